"""Peak displacements of elastic and inelastic oscillators, by Newmark's average acceleration.

A backbone is a linear spring beside two elastic-perfectly plastic ones, which gives kinematic
hardening. Each step's equation is then piecewise linear, and is solved exactly with no
iteration, so that a block of oscillators runs in vector lanes.
"""

import math
from collections.abc import Sequence

import numpy as np

from riskmap.compiled import kernel
from riskmap.fragility.idealise import Backbone
from riskmap.fragility.records import Record
from riskmap.hazard.units import GRAVITY

STEPS_PER_PERIOD = 100
LANES = 32
# Offsets in a block: the constants of each oscillator, then its state.
(SCALE, LINEAR, K1, K2, YIELD1, YIELD2, DRAG, LIMIT, NEITHER, ONLY1, ONLY2, BOTH) = range(
    0, 12 * LANES, LANES
)
U, V, A, F1, F2, PEAK, SIZE = range(12 * LANES, 19 * LANES, LANES)


def peak_displacements(
    record: Record,
    oscillators: Sequence[Backbone],
    scales: np.ndarray,
    damping: float,
    step: float | None = None,
) -> np.ndarray:
    """Return peaks in m, for each scale and oscillator.

    A peak is infinite where a softening oscillator loses all its strength, and NaN where a step
    has no unique solution. The step divides the record's own, and is at most `step`, or by
    default a hundredth of the shortest period.
    """
    step = step or min(backbone.period for backbone in oscillators) / STEPS_PER_PERIOD
    substeps = math.ceil(record.step / step - 1e-9)
    dt = record.step / substeps
    distinct = {backbone: index for index, backbone in enumerate(dict.fromkeys(oscillators))}
    first, second, third = GRAVITY * np.array([backbone.slopes for backbone in distinct]).T
    near, far = np.array([backbone.corners for backbone in distinct]).T
    k1, k2, viscous = first - second, second - third, 2 * damping * np.sqrt(first)
    inertia = 4 / dt**2 + 2 * viscous / dt + third
    solvable = inertia > 0
    inertia = np.where(solvable, inertia, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        limit = np.where(third < 0, (k1 * near + k2 * far) / -third, np.inf)
    flexibilities = 1 / np.array([inertia + k1 + k2, inertia + k2, inertia + k1, inertia])
    constants = [third, k1, k2, k1 * near, k2 * far, 4 / dt + viscous, limit, *flexibilities]
    table = np.vstack(
        [np.repeat(-GRAVITY * scales, len(distinct)), np.tile(constants, len(scales))]
    )
    peaks = _integrate(np.ascontiguousarray(record.acceleration), substeps, dt, table)
    peaks = peaks.reshape(len(scales), -1)
    peaks = np.where(solvable, np.where(peaks > limit, np.inf, peaks), np.nan)
    return peaks[:, [distinct[backbone] for backbone in oscillators]]


def response_spectrum(record: Record, periods: np.ndarray, damping: float = 0.05) -> np.ndarray:
    """Return the pseudo-spectral acceleration in g."""
    stiffness = (2 * np.pi / periods) ** 2 / GRAVITY
    spectrum = np.empty(len(periods))
    for start in range(0, len(periods), LANES):  # long periods need not take the short ones' step
        block = stiffness[start : start + LANES]
        oscillators = [Backbone.elastic(float(k)) for k in block]
        spectrum[start : start + LANES] = (
            block * peak_displacements(record, oscillators, np.ones(1), damping)[0]
        )
    return spectrum


@kernel
def _integrate(ground: np.ndarray, substeps: int, dt: float, table: np.ndarray) -> np.ndarray:
    count = table.shape[1]
    peaks, s = np.empty(count), np.empty(SIZE)
    rate = 2.0 / dt
    for start in range(0, count, LANES):
        s[U:] = 0.0
        for j in range(LANES):
            for row in range(len(table)):
                s[row * LANES + j] = table[row, min(start + j, count - 1)]
            s[A + j] = s[SCALE + j] * ground[0]
        for sample in range(1, len(ground)):
            rise = (ground[sample] - ground[sample - 1]) / substeps
            for substep in range(1, substeps + 1):
                load = ground[sample - 1] + rise * substep
                for j in range(LANES):
                    u, v, f1, f2 = s[U + j], s[V + j], s[F1 + j], s[F2 + j]
                    push = s[SCALE + j] * load + s[DRAG + j] * v + s[A + j]
                    push -= s[LINEAR + j] * u + f1 + f2
                    way, size = math.copysign(1.0, push), abs(push)
                    room1, room2 = s[YIELD1 + j] - way * f1, s[YIELD2 + j] - way * f2
                    # The resistance is the least of four lines, by which springs yield, so the
                    # move is the greatest of their four solutions.
                    move = max(size * s[NEITHER + j], (size - room1) * s[ONLY1 + j])
                    move = max(move, (size - room2) * s[ONLY2 + j])
                    move = way * max(move, (size - room1 - room2) * s[BOTH + j])
                    move = move if s[PEAK + j] <= s[LIMIT + j] else 0.0
                    s[F1 + j] = min(max(f1 + s[K1 + j] * move, -s[YIELD1 + j]), s[YIELD1 + j])
                    s[F2 + j] = min(max(f2 + s[K2 + j] * move, -s[YIELD2 + j]), s[YIELD2 + j])
                    s[U + j], s[V + j] = u + move, rate * move - v
                    s[A + j] = rate * (rate * move - 2.0 * v) - s[A + j]
                    s[PEAK + j] = max(s[PEAK + j], abs(u + move))
        for j in range(min(LANES, count - start)):
            peaks[start + j] = s[PEAK + j]
    return peaks
