"""The result at every site."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from riskmap.errors import RiskmapError, suggest
from riskmap.files import arrays
from riskmap.hazard.curves import HazardCurves
from riskmap.risk import status
from riskmap.risk.criteria import Criteria

if TYPE_CHECKING:
    import pandas as pd

FAR_BEYOND = 10
REASONS = {
    "low_hazard": "their curves start below the reference rate or the target",
    "unusable": "their curves rise, never fall, or have under two usable points",
    "divergent": "the risk integral diverges, because toward level zero the hazard grows at least "
    "as fast as the capacity's lower tail falls. Extend the curves to lower levels, or choose a "
    "narrower capacity",
}


class UnknownColumn(RiskmapError, KeyError):
    """A column that a solution lacks."""

    __str__ = Exception.__str__


class Solution:
    """Columns of results in the order of the sites, as `riskmap.solve` returns them.

    `curves` and `criteria` are what was solved; a target of ``max`` has become its number.
    """

    def __init__(
        self,
        curves: HazardCurves,
        criteria: Criteria,
        values: Mapping[str, np.ndarray],
        codes: np.ndarray,
    ) -> None:
        self.curves = curves
        self.criteria = criteria
        self._values = dict(values)
        self._codes = codes

    @property
    def columns(self) -> list[str]:
        """The names of the results."""
        return [*self._values, "status"]

    def __getitem__(self, column: str) -> np.ndarray:
        if column == "status":
            return np.array(status.NAMES, dtype=object)[self._codes]
        if column in self._values:
            return self._values[column]
        if column not in self.curves._site_columns(reserved=self.columns):
            raise UnknownColumn(f"There is no column {column!r}. {suggest(column, self.columns)}")
        return self.to_frame()[column].to_numpy()

    def __contains__(self, column: object) -> bool:
        return column in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self._codes)

    def __repr__(self) -> str:
        return f"<Solution: {count_line(self.status_counts)}; {self.criteria}>"

    @property
    def status_counts(self) -> dict[str, int]:
        """How many sites have each status."""
        counts = np.bincount(self._codes, minlength=len(status.NAMES))
        return dict(zip(status.NAMES, counts.tolist(), strict=True))

    @property
    def warnings(self) -> list[str]:
        """What is doubtful in the curves and in the results."""
        shares = self._values["extrapolated_share"]
        notes = status_warnings(self.status_counts, share_counts(shares), self._far_beyond())
        return [*self.curves.warnings, *notes]

    def to_frame(self) -> "pd.DataFrame":
        """Return the sites, their extra columns and every result."""
        return arrays.typed(self._table()).to_pandas()

    def _table(self) -> pa.Table:
        """Return what `to_frame` does, with the extra columns still as they were read."""
        columns = self.curves._site_columns(reserved=self.columns)
        columns |= {name: arrays.from_numbers(values) for name, values in self._values.items()}
        columns["status"] = arrays.from_texts(status.NAMES).take(arrays.from_numbers(self._codes))
        return arrays.table(columns)

    def _far_beyond(self) -> int:
        """Count the sites whose level is far above all that their curve gives."""
        highest = np.fmax.reduce(self.curves.levels, axis=-1)
        column = self.criteria._column
        level = np.fmax(self[column("uniform_hazard")], self[column("uniform_risk")])
        return int((level > FAR_BEYOND * highest).sum())

    def _with(self, values: Mapping[str, np.ndarray]) -> "Solution":
        return Solution(self.curves, self.criteria, {**self._values, **values}, self._codes)


def count_line(counts: Mapping[str, int]) -> str:
    """Word the counts, as ``200 sites: 198 ok, 2 extrapolated``."""
    total = sum(counts.values())
    parts = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
    return f"{total:,} site{'s' * (total != 1)}: {parts}"


def share_counts(shares: np.ndarray) -> np.ndarray:
    """Count the extrapolated shares by whole percent, in a form that adds up over blocks."""
    return np.bincount(np.rint(100 * shares[~np.isnan(shares)]).astype(int), minlength=101)


def status_warnings(counts: Mapping[str, int], shares: np.ndarray, far: int) -> list[str]:
    """Say how much rests on extrapolation, and why sites are empty."""
    total, warnings = sum(counts.values()), []
    if counts["extrapolated"]:
        median = np.searchsorted(np.cumsum(shares), shares.sum() / 2)
        warnings.append(
            f"{counts['extrapolated']:,} of {total:,} sites ({counts['extrapolated'] / total:.0%}) "
            "rest on extrapolation: a reported level, or over 10% of the risk, lies beyond the "
            f"curve's ends. Over all solved sites, that part of the risk is a median {median}%, "
            f"and at most {np.flatnonzero(shares)[-1]}%. Longer curves would settle it."
        )
    if far:
        warnings.append(
            f"At {far:,} of them, a level is over {FAR_BEYOND} times the highest on the curve, and "
            "has no physical meaning. Compute those curves to higher levels."
        )
    for name, reason in REASONS.items():
        if counts[name]:
            warnings.append(
                f"{counts[name]:,} of {total:,} sites are {name}, with no values: {reason}."
            )
    return warnings
