"""The USGS iteration on all sites at once: levels at a ratio of 1.05, trapezoids, 1% in risk."""

import numpy as np


def solve(
    levels: np.ndarray, rates: np.ndarray, beta: float, z: float, period: float, target: float
) -> np.ndarray:
    """Return each site's uniform-risk level, for z = Φ⁻¹(fractile)."""
    x, y = np.log(levels), np.log(np.maximum(rates, 1e-300))
    fine = np.r_[np.arange(x[0], x[-1], np.log(1.05)), x[-1]]
    left = np.minimum(np.searchsorted(x, fine, "right") - 1, len(x) - 2)
    share = (fine - x[left]) / np.diff(x)[left]
    widths = np.diff(np.exp(fine))
    weights = (np.r_[widths, 0] + np.r_[0, widths]) / 2 / np.exp(fine) / beta / np.sqrt(2 * np.pi)
    hazard = np.exp(y[:, left] * (1 - share) + y[:, left + 1] * share) * weights

    def error(design: np.ndarray, sites: np.ndarray) -> np.ndarray:
        density = np.exp(-0.5 * ((fine - design[:, None]) / beta + z) ** 2)
        return np.log(np.einsum("ij,ij->i", density, hazard[sites]) / target)

    sites, knot = np.arange(len(y)), np.argmax(y < -np.log(period), axis=1)
    above, below = y[sites, knot - 1], y[sites, knot]
    design = x[knot - 1] + (above + np.log(period)) / (above - below) * np.diff(x)[knot - 1]
    miss = error(design, sites)
    slope = -np.ones(len(y))
    for _ in range(6):
        sites = np.flatnonzero(np.abs(np.expm1(miss)) >= 0.01)
        step = -miss[sites] / slope[sites]
        design[sites] += step
        new = error(design[sites], sites)
        slope[sites], miss[sites] = (new - miss[sites]) / step, new
    return np.exp(design)
