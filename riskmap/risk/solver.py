"""Check the input, call the kernel on every site, and name its results."""

import math
from dataclasses import replace

import numpy as np

from riskmap.errors import RiskmapError
from riskmap.hazard.curves import HazardCurves
from riskmap.risk import kernel, segments
from riskmap.risk.capacity import Capacity
from riskmap.risk.criteria import Criteria
from riskmap.risk.solution import Solution
from riskmap.threads import over_slices

SITES_PER_TASK = 8192
PERIOD_COLUMNS = (
    "uniform_hazard",
    "uniform_risk",
    "risk_coefficient",
    "return_period",
    "failure_rate",
)


def solve(curves: HazardCurves, criteria: Criteria | None = None) -> Solution:
    """Find at each site the design level whose annual failure rate is the target.

    Without `criteria` it takes the preset ``romania``. A bad curve never raises: it gets a
    `status` and empty values.

    >>> curves = HazardCurves([0.1, 1.0], [1e-2, 1e-5])
    >>> solution = solve(curves, Criteria.preset("asce7"))
    >>> print(solution["uniform_hazard_2475"].round(4), solution["risk_coefficient_2475"].round(4))
    [0.2914] [1.0038]
    """
    criteria = Criteria.preset() if criteria is None else criteria
    if not isinstance(curves, HazardCurves) or not isinstance(criteria, Criteria):
        raise RiskmapError(
            f"solve takes HazardCurves and Criteria, not {type(curves).__name__} and "
            f"{type(criteria).__name__}. Make them with read_curves and Criteria.preset."
        )
    if criteria.target == "max":
        criteria = with_highest_target(criteria, highest_failure_rate(curves, criteria))
    capacity = criteria._capacity
    margin, shape = capacity.margin(criteria.fractile), capacity.shape()
    periods = math.log(criteria.return_period), math.log(criteria.companion or 1)
    settings = (criteria.beta, margin, math.log(criteria.target), *periods)
    log_levels, rates = _arrays(curves)
    rows = kernel.COMPANION + (len(PERIOD_COLUMNS) if criteria.companion else 0)
    out, statuses = np.empty((rows, len(curves))), np.empty(len(curves), np.int8)

    def work(start: int, stop: int) -> None:
        scratch = segments.work_array(rates.shape[1])
        kernel.solve_sites(log_levels, rates, settings, shape, start, stop, scratch, out, statuses)

    over_slices(work, len(curves), SITES_PER_TASK)
    return Solution(curves, criteria, _named(out, criteria), statuses)


def highest_failure_rate(curves: HazardCurves, criteria: Criteria) -> float:
    """Return the worst site's failure rate under uniform-hazard design, or 0 if none has one."""
    trial = solve(curves, replace(criteria, target=1 / criteria.return_period, companion=None))
    rates = trial[criteria._column("failure_rate")]
    return float(np.max(rates, where=~np.isnan(rates), initial=0))


def with_highest_target(criteria: Criteria, highest: float) -> Criteria:
    """Put the highest failure rate in the place of ``max``."""
    if not 0 < highest < 1:
        raise RiskmapError(
            f"The target 'max' needs a highest failure rate between 0 and 1, and the curves give "
            f"{highest:g}. Give a number, for example --target 5e-4."
        )
    return replace(criteria, target=highest)


def failure_rates(
    curves: HazardCurves, medians: np.ndarray | float, capacity: Capacity
) -> tuple[np.ndarray, np.ndarray]:
    """Return each site's λ for a given median capacity, and the share of it extrapolated."""
    log_levels, rates = _arrays(curves)
    with np.errstate(divide="ignore", invalid="ignore"):
        mu = np.log(np.broadcast_to(medians, len(curves)), dtype=float)
    out, shape = np.empty((2, len(curves))), capacity.shape()

    def work(start: int, stop: int) -> None:
        scratch = segments.work_array(rates.shape[1])
        kernel.rate_sites(log_levels, rates, mu, capacity.a, shape, start, stop, scratch, out)

    over_slices(work, len(curves), SITES_PER_TASK)
    return out[0], out[1]


def log_rates_at(curves: HazardCurves, log_levels: np.ndarray) -> np.ndarray:
    """Return ln H at an (N, M) array of ln levels, with the ends continued as in `solve`."""
    own_levels, rates = _arrays(curves)
    at = np.array(log_levels, dtype=float, order="C")
    out = np.empty_like(at)
    kernel.sample_sites(own_levels, rates, at, segments.work_array(rates.shape[1]), out)
    return out


def companion_fractile(criteria: Criteria, hazard_ratio: np.ndarray) -> np.ndarray:
    """Return the chance of failure at the companion's level, for a design at the reference's."""
    capacity = criteria._capacity
    return capacity.failure_probability(np.log(hazard_ratio) - capacity.margin(criteria.fractile))


def _arrays(curves: HazardCurves) -> tuple[np.ndarray, np.ndarray]:
    """Return ln levels and rates as 2-D arrays; the kernel takes +inf for a negative level."""
    levels = np.atleast_2d(curves.levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_levels = np.log(levels)
    log_levels[levels < 0] = np.inf
    return log_levels, np.atleast_2d(curves.rates)


def _named(out: np.ndarray, criteria: Criteria) -> dict[str, np.ndarray]:
    columns = {criteria._column(name): out[row] for row, name in enumerate(PERIOD_COLUMNS)}
    if criteria.companion:
        period = f"{criteria.companion:.0f}"
        for row, name in enumerate(PERIOD_COLUMNS, start=kernel.COMPANION):
            columns[f"{name}_{period}"] = out[row]
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = out[kernel.COMPANION + kernel.HAZARD] / out[kernel.HAZARD]
            columns[f"fractile_{period}"] = companion_fractile(criteria, ratio)
    columns["median_capacity"] = out[kernel.MEDIAN]
    columns["hazard_slope"] = out[kernel.HAZARD_SLOPE]
    columns["extrapolated_share"] = out[kernel.SHARE]
    return columns
