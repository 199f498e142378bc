"""One site's curve as straight segments in log-log, with the rules for its ends.

A curve of n knots lives in the rows of a work array. Column j holds knot j and the segment on
its left, so column 0 has the lower tail and column n the upper one.
"""

import math

import numpy as np

from riskmap import vectormath
from riskmap.compiled import helper, inline
from riskmap.risk.status import LOW_HAZARD, OK, UNUSABLE, ZERO_HAZARD

X, Y, SLOPE, OUTSIDE, START, END, PEAK, ROWS = range(8)
LANES = 8  # loops run over whole vectors, so that no scalar remainder is left
CLIFF = 1e15  # the slope after a zero rate: nothing lies beyond, yet the derivative is right
VERTICAL = 1e6  # slopes above this are drops at one level, and never continue an end
NUDGE = 1e-10  # the width given to such a drop
NOISE = 1e-6  # rises this small in ln H are float32 noise
SAME_PERIOD = 1e-3  # in ln H: 475 years and 10% in 50 differ by this much


def work_array(levels: int) -> np.ndarray:
    """Allocate the rows that one thread reuses for all its sites."""
    return np.zeros((ROWS, levels + 3 * LANES))


@inline
def padded(count: int) -> int:
    """Round up to whole vectors."""
    return (count + LANES - 1) // LANES * LANES


@inline
def _gather(log_levels: np.ndarray, rates: np.ndarray, work: np.ndarray) -> tuple[int, float, int]:
    """Copy the usable points; return their count, the first zero rate's level, and a status."""
    count, zero_at, zero_levels = 0, math.inf, 0
    for index in range(len(rates)):
        x, rate = log_levels[index], rates[index]
        if abs(x) < math.inf and 1e-300 < rate < math.inf:
            if zero_at < math.inf:
                return 0, zero_at, UNUSABLE
            work[X, count], work[Y, count] = x, rate
            count += 1
        elif rate < 0 or x == math.inf:
            return 0, zero_at, UNUSABLE
        elif x == -math.inf:
            zero_levels += 1
        elif rate <= 1e-300 and x < zero_at:
            zero_at = x
    if count == 0 and (zero_at < math.inf or zero_levels > 0):
        saturated = False
        for index in range(len(rates)):
            saturated |= rates[index] == math.inf
        return 0, zero_at, UNUSABLE if saturated else ZERO_HAZARD
    return count, zero_at, OK if count + (zero_at < math.inf) >= 2 else UNUSABLE


@helper
def load(
    log_levels: np.ndarray, rates: np.ndarray, lowest_start: float, work: np.ndarray
) -> tuple[int, int]:
    """Fill X, Y, SLOPE and OUTSIDE; return the number of knots and a status.

    The curve is `low_hazard` if its first ln H is below `lowest_start`.
    """
    count, zero_at, status = _gather(log_levels, rates, work)
    if status != OK:
        return 0, status
    for j in range(padded(count)):
        work[Y, j] = vectormath.log(abs(work[Y, j]))
    x, y = work[X, 0], work[Y, 0]
    first, last = 0.0, 0.0
    for j in range(1, count):
        width, drop = work[X, j] - x, y - work[Y, j]
        if width < NUDGE or drop < 0:
            if width < -NOISE or drop < -NOISE:
                return 0, UNUSABLE
            width, drop = max(width, NUDGE), max(drop, 0.0)
            work[X, j], work[Y, j] = x + width, y - drop
        x, y = work[X, j], work[Y, j]
        slope = drop / width
        work[SLOPE, j], work[OUTSIDE, j] = slope, 0.0
        if drop > 1e-12 and slope < VERTICAL:
            first, last = first if first > 0 else slope, slope
    if work[Y, 0] < lowest_start - SAME_PERIOD:
        return 0, LOW_HAZARD
    if last == 0:
        return 0, UNUSABLE
    work[SLOPE, 0], work[OUTSIDE, 0] = first, 1.0
    work[SLOPE, count], work[OUTSIDE, count] = last, 1.0
    if zero_at < math.inf:
        width = max(zero_at - x, NUDGE)
        work[X, count], work[Y, count], work[OUTSIDE, count] = x + width, y - last * width, 0.0
        count += 1
        work[SLOPE, count], work[OUTSIDE, count] = CLIFF, 0.0
    return count, OK


@helper
def log_level(work: np.ndarray, count: int, y: float) -> float:
    """Return the ln level at which ln H is `y`: the highest, if the curve is flat there."""
    j = 0
    while j < count and work[Y, j] >= y:
        j += 1
    knot = max(j - 1, 0)
    return work[X, knot] + (work[Y, knot] - max(y, -1e4)) / work[SLOPE, j]


@helper
def log_rate(work: np.ndarray, count: int, x: float) -> float:
    """Return ln H at the ln level `x`."""
    j = 0
    while j < count and work[X, j] < x:
        j += 1
    knot = max(j - 1, 0)
    return work[Y, knot] - work[SLOPE, j] * (x - work[X, knot])


@inline
def beyond_ends(work: np.ndarray, count: int, y: float) -> bool:
    """Tell whether the level with this ln H lies on a continued end."""
    below = work[OUTSIDE, count] > 0 and y < work[Y, count - 1] - SAME_PERIOD
    return below or y > work[Y, 0] + SAME_PERIOD
