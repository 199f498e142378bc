"""The exact integral in plain scalar Numba: the kernel's twin in the tests, and its baseline.

It shares no code with riskmap, and takes curves that fall strictly until they reach zero.
"""

import math

import numba
import numpy as np


@numba.njit(cache=True)
def _between(low: float, high: float) -> float:
    """Return Φ(high) − Φ(low), from the nearer tail."""
    if low > 0:
        low, high = -high, -low
    return 0.5 * (math.erfc(-high / math.sqrt(2)) - math.erfc(-low / math.sqrt(2)))


@numba.njit(cache=True)
def _rate(x: np.ndarray, y: np.ndarray, end: float, mu: float, beta: float) -> tuple[float, float]:
    total, fall, last = 0.0, 0.0, len(y) - 2
    for i in range(last + 1):
        k = (y[i] - y[i + 1]) / (x[i + 1] - x[i])
        low, high = -math.inf if i == 0 else x[i], end if i == last else x[i + 1]
        mass = _between((low - mu) / beta + k * beta, (high - mu) / beta + k * beta)
        if mass > 0:
            part = math.exp(y[i] - k * (mu - x[i]) + (k * beta) ** 2 / 2 + math.log(mass))
            total, fall = total + part, fall + k * part
    return total, fall


@numba.njit(cache=True)
def solve(
    levels: np.ndarray, rates: np.ndarray, beta: float, z: float, period: float, target: float
) -> np.ndarray:
    """Return each site's uniform-risk level, for z = Φ⁻¹(fractile)."""
    out, x = np.empty(len(rates)), np.log(levels)
    for site in range(len(rates)):
        count = np.count_nonzero(rates[site])
        y, end = np.log(rates[site, :count]), x[count] if count < len(x) else math.inf
        mu = np.interp(math.log(period), -y, x[:count]) - beta * z
        for _ in range(50):
            total, fall = _rate(x, y, end, mu, beta)
            step = math.log(total / target) * total / fall
            mu += step
            if abs(step) < 1e-8:
                break
        out[site] = math.exp(mu + beta * z)
    return out
