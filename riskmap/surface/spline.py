"""A thin-plate spline that scales: local splines, blended by a partition of unity.

A few hundred sites get one spline. More are divided by a quadtree into overlapping square
patches, each with a spline through its nearest sites. A patch's weight falls smoothly to zero
at its edge and it fits every site within, so the blend is smooth and passes through all sites.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from riskmap import vectormath
from riskmap.compiled import kernel
from riskmap.progress import progress

ONE_PATCH = 600
PATCH_SITES = 72
OVERLAP = 1.4  # a patch's half-width over its quadtree cell's
OVERSHOOT = 0.25  # how far a patch may pass its sites' values, as a share of their range
CHUNK = 100_000  # basis values at a time, which stay in the cache


@dataclass(frozen=True)
class Patch:
    """A square, its sites, and their spline in coordinates about its centre."""

    centre: np.ndarray
    half: float
    sites: np.ndarray
    radius: float
    local: np.ndarray
    inverse: np.ndarray

    def weight(self, values: np.ndarray, axis: int) -> np.ndarray:
        """Return the weight's factor along one axis."""
        return np.maximum(1 - ((values - self.centre[axis]) / self.half) ** 2, 0) ** 3


def interpolate(
    points: np.ndarray, values: np.ndarray, x: np.ndarray, y: np.ndarray, wanted: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return (F, rows, columns) surfaces of (N, F) values, and the leave-one-out residuals."""
    out = np.zeros((values.shape[1], *wanted.shape), np.float32)
    total = np.zeros(wanted.shape, np.float32)
    residuals, residual_weights = np.zeros(values.shape), np.zeros(len(values))
    for patch in progress(_patches(points, x, y), "Interpolating patches"):
        own = values[patch.sites]
        coefficients = patch.inverse @ (own - own.mean(axis=0))
        low, high = own.min(axis=0), own.max(axis=0)
        low, high = low - OVERSHOOT * (high - low), high + OVERSHOOT * (high - low)
        # Rippa's identity: a site's residual without it is its coefficient over the diagonal.
        with np.errstate(divide="ignore", invalid="ignore"):
            left_out = own - coefficients[: len(own)] / np.diag(patch.inverse)[:, None]
        weights = patch.weight(points[patch.sites, 0], 0) * patch.weight(points[patch.sites, 1], 1)
        residuals[patch.sites] += weights[:, None] * (np.clip(left_out, low, high) - own)
        residual_weights[patch.sites] += weights
        coefficients[len(own)] += own.mean(axis=0)
        for rows, columns, weight in _blocks(patch, x, y, wanted):
            basis = np.empty((len(coefficients), *weight.shape))
            east, north = x[columns] - patch.centre[0], y[rows] - patch.centre[1]
            _fill_basis(patch.local, east / patch.radius, north / patch.radius, basis)
            surface = coefficients.T @ basis.reshape(len(basis), -1)
            np.clip(surface, low[:, None], high[:, None], out=surface)
            out[:, rows, columns] += surface.reshape(-1, *weight.shape) * weight
            total[rows, columns] += weight
    with np.errstate(divide="ignore", invalid="ignore"):
        out /= total
        return out, residuals / residual_weights[:, None]


def _patches(points: np.ndarray, x: np.ndarray, y: np.ndarray) -> Iterator[Patch]:
    low = np.minimum(points.min(axis=0), [x[0], y[-1]])
    high = np.maximum(points.max(axis=0), [x[-1], y[0]])
    centres, half, tree = ((low + high) / 2)[None], (high - low).max() / 2, KDTree(points)
    count = len(points) if len(points) <= ONE_PATCH else PATCH_SITES
    while len(centres):
        distances, sites = tree.query(centres, k=count)
        done = (distances[:, -1] >= OVERLAP * half * np.sqrt(2)) | (count == len(points))
        for centre, radius, own in zip(
            centres[done], distances[done, -1], sites[done], strict=True
        ):
            local = (points[own] - centre) / radius
            yield Patch(centre, OVERLAP * half, own, radius, local, _inverse(local))
        half /= 2
        quarters = half * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        centres = (centres[~done, None] + quarters).reshape(-1, 2)


def _inverse(local: np.ndarray) -> np.ndarray:
    """Return the matrix from values at the sites to the spline's coefficients."""
    count = len(local)
    squares = (local[:, 0, None] - local[:, 0]) ** 2 + (local[:, 1, None] - local[:, 1]) ** 2
    system = np.zeros((count + 3, count + 3))
    system[:count, :count] = squares * np.log(squares + 1e-300)
    system[:count, count], system[:count, count + 1 :] = 1, local
    system[count:, :count] = system[:count, count:].T
    system[[-2, -1], [-2, -1]] = -1e-10  # keeps the tilt across a line of sites determined
    return np.linalg.inv(system)[:, :count]


def _blocks(
    patch: Patch, x: np.ndarray, y: np.ndarray, wanted: np.ndarray
) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """Yield bands of the patch's cells, trimmed to those wanted, with their weights."""
    left, right = np.searchsorted(x, patch.centre[0] + np.array([-1, 1]) * patch.half)
    top, bottom = len(y) - np.searchsorted(
        y[::-1], patch.centre[1] + np.array([1, -1]) * patch.half
    )
    step = max(CHUNK // (len(patch.sites) * max(right - left, 1)), 1)
    for start in range(top, bottom, step):
        rows = slice(start, min(start + step, bottom))
        needed = np.flatnonzero(wanted[rows, left:right].any(axis=0))
        if len(needed):
            columns = slice(left + needed[0], left + needed[-1] + 1)
            yield rows, columns, np.outer(patch.weight(y[rows], 1), patch.weight(x[columns], 0))


@kernel
def _fill_basis(sites: np.ndarray, x: np.ndarray, y: np.ndarray, out: np.ndarray) -> None:
    """Fill r²·ln r² for each site, then 1, x and y, at each cell."""
    count = len(sites)
    for row in range(len(y)):
        for site in range(count):
            east, north = sites[site, 0], (y[row] - sites[site, 1]) ** 2 + 1e-300
            line = out[site, row]
            for column in range(len(x)):
                square = (x[column] - east) * (x[column] - east) + north
                line[column] = square * vectormath.log(square)
        for column in range(len(x)):
            out[count, row, column], out[count + 1, row, column] = 1.0, x[column]
            out[count + 2, row, column] = y[row]
