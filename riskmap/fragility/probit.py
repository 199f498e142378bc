"""Fit P = Φ(b0 + b1·ln a) to counts, for one limit state or for several with one slope."""

import math

import numpy as np
from scipy import optimize, special

from riskmap.errors import RiskmapError


class NoFit(RiskmapError):
    """Counts that determine no fragility."""


def refusal(
    levels: np.ndarray, trials: np.ndarray, failures: np.ndarray, shared: bool
) -> str | None:
    """Say why one limit state cannot be fitted. With a shared slope, separation is no obstacle."""
    failed, stood = levels[failures > 0], levels[failures < trials]
    if not len(failed):
        return "there are no exceedances. Add higher intensities."
    if not len(stood):
        return "there are only exceedances. Add lower intensities."
    if len(np.unique(levels[trials > 0])) < 2:
        return "all cases have one intensity. Add other intensities."
    if failed.max() <= stood.min():
        return "exceedances fall as the intensity rises (b1 ≤ 0). Check the columns."
    if stood.max() <= failed.min() and not shared:
        return (
            f"there is perfect separation: every case below {failed.min():g} stands, and every "
            f"case above {stood.max():g} fails, so β would be zero. Add intensities near these, "
            "or more records."
        )
    return None


def fit_counts(
    levels: np.ndarray, trials: np.ndarray, failures: np.ndarray, method: str
) -> tuple[np.ndarray, float]:
    """Return the median of each row of `failures`, and their common β."""
    reasons = [refusal(levels, trials, row, False) for row in failures]
    hopeless = [reason for row in failures if (reason := refusal(levels, trials, row, True))]
    if hopeless or all(reasons):
        raise NoFit((hopeless or reasons)[0])
    states, used = len(failures), trials > 0
    centre = np.average(np.log(levels), weights=trials)
    x = np.log(levels[used]) - centre
    design = np.column_stack([np.repeat(np.eye(states), len(x), axis=0), np.tile(x, states)])
    data = design, np.tile(trials[used], states), failures[:, used].ravel()
    *intercepts, slope = {"glm": _glm, "mle": _likelihood, "lsq": _least_squares}[method](*data)
    if not slope > 1e-6:
        raise NoFit("exceedances do not rise with the intensity (b1 ≤ 0). Check the columns.")
    log_medians = centre - np.array(intercepts) / slope
    if slope > 1e4 or slope < 0.1 or np.abs(log_medians).max() > 50:
        raise NoFit(f"the fit gives β = {1 / slope:.3g}, which means nothing. Add more cases.")
    return np.exp(log_medians), float(1 / slope)


def _terms(z: np.ndarray, trials: np.ndarray, failures: np.ndarray) -> tuple:
    """Return the log-likelihood, its derivative in each z, and each z's Fisher information."""
    log_p, log_q = special.log_ndtr(z), special.log_ndtr(-z)
    log_density = -0.5 * z**2 - 0.5 * math.log(2 * math.pi)
    up, down = np.exp(log_density - log_p), np.exp(log_density - log_q)
    stood = trials - failures
    return failures @ log_p + stood @ log_q, failures * up - stood * down, trials * up * down


def _glm(design: np.ndarray, trials: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Iteratively reweighted least squares, halving any step that lowers the likelihood."""
    b = np.zeros(design.shape[1])
    value, score, weights = _terms(design @ b, trials, failures)
    for _ in range(500):
        step = np.linalg.lstsq(design.T * weights @ design, design.T @ score)[0]
        while True:
            if np.abs(step).max() < 1e-9 * (1 + np.abs(b).max()):
                return b
            trial = _terms(design @ (b + step), trials, failures)
            if trial[0] >= value:
                break
            step /= 2
        b, (value, score, weights) = b + step, trial
    raise NoFit("the GLM does not converge. Add more cases, or try --method mle.")


def _likelihood(design: np.ndarray, trials: np.ndarray, failures: np.ndarray) -> np.ndarray:
    def cost(b: np.ndarray) -> tuple[float, np.ndarray]:
        value, score, _ = _terms(design @ b, trials, failures)
        return -value / trials.sum(), -design.T @ score / trials.sum()

    return optimize.minimize(cost, np.zeros(design.shape[1]), jac=True, method="BFGS", tol=1e-10).x


def _least_squares(design: np.ndarray, trials: np.ndarray, failures: np.ndarray) -> np.ndarray:
    """Minimise the squared errors in the fractions, each weighted by its number of cases."""

    def errors(b: np.ndarray) -> np.ndarray:
        return np.sqrt(trials) * (special.ndtr(design @ b) - failures / trials)

    start = _glm(design, trials, failures)
    return optimize.least_squares(errors, start, xtol=1e-12, ftol=1e-12, gtol=1e-12).x
