"""Hazard curves at sites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskmap.errors import RiskmapError
from riskmap.files import arrays
from riskmap.hazard import measures, rounding, units

MOST_LEVELS = 2000


@dataclass(frozen=True)
class Origin:
    """Where curves came from, and how they were understood."""

    source: str = "the curves"
    format: str = "arrays"
    kind: str | None = None  # mean, quantile-0.85, rlz-003
    file_unit: str | None = None
    investigation_time: float | None = None
    scale: float = 1.0
    region: str | None = None  # the boundary that they come with
    native: tuple[np.ndarray, np.ndarray, str] | None = None  # x, y and CRS, if not WGS 84
    checksum: str | None = None
    caveat: str | None = None  # a warning that stays with the curves when they are written
    warnings: tuple[str, ...] = ()


class HazardCurves:
    """Annual rates of exceeding levels of one measure, at N sites.

    Parameters
    ----------
    levels, rates : arrays of shape (L,), shared by all sites, or (N, L), in either order of
        level. NaN is a missing point. A zero rate is data.
    lon, lat : degrees in WGS 84. Maps need them; `solve` does not.
    names : the sites' names.
    imt, unit : the measure and the unit of the levels. Accelerations are converted to g.
    extra : further columns by heading, which are carried into the outputs.
    credit : where the curves come from, for every output.

    >>> HazardCurves([0.981, 9.81], [[1e-2, 1e-5], [2e-2, 1e-4]], imt="pga", unit="m/s2")
    <HazardCurves: 2 sites, 2 levels of PGA in g>
    """

    def __init__(
        self,
        levels: Any,
        rates: Any,
        *,
        lon: Any = None,
        lat: Any = None,
        names: Any = None,
        imt: str | None = None,
        unit: str | None = None,
        extra: Mapping[str, Any] | None = None,
        credit: str = "",
    ) -> None:
        self.unit, factor = units.standard(unit)
        self.imt = measures.measure_name(imt)
        self.credit = credit
        self.levels, self.rates = _ordered(
            _floats("levels", levels) * factor, _floats("rates", rates)
        )
        self.lon, self.lat = _places(lon, lat, len(self))
        given = {**({} if names is None else {"name": names}), **dict(extra or {})}
        self._extra = {str(key): _column(key, values, len(self)) for key, values in given.items()}
        if "name" in self._extra:
            self._extra["name"] = pc.cast(self._extra["name"], pa.string())
        self._origin = Origin(file_unit=unit)

    def __len__(self) -> int:
        return len(self.rates) if self.rates.ndim == 2 else len(self.levels)

    def __repr__(self) -> str:
        what = f" of {self.imt}" * bool(self.imt) + f" in {self.unit}" * bool(self.unit)
        return f"<HazardCurves: {len(self):,} sites, {self.rates.shape[-1]} levels{what}>"

    @property
    def names(self) -> list[str] | None:
        """The sites' names, if they have any."""
        return arrays.to_texts(self._extra["name"]) if "name" in self._extra else None

    @property
    def warnings(self) -> list[str]:
        """What was doubtful in the file."""
        return list(self._origin.warnings)

    def _labels(self) -> list[str] | None:
        """Return the names or, failing those, a column of identifiers."""
        ids = [name for name in self._extra if name.lower().endswith("id")]
        return self.names or (arrays.to_texts(self._extra[ids[-1]]) if ids else None)

    def _take(self, sites: Any) -> "HazardCurves":
        """Return the curves at these positions, without their origin."""
        sites = np.asarray(sites)
        levels, rates = (a[sites] if a.ndim == 2 else a for a in (self.levels, self.rates))
        lon, lat = (None if a is None else a[sites] for a in (self.lon, self.lat))
        extra = {key: column.take(sites) for key, column in self._extra.items()}
        about: dict[str, Any] = {"imt": self.imt, "unit": self.unit, "credit": self.credit}
        return HazardCurves(levels, rates, lon=lon, lat=lat, extra=extra, **about)

    def _site_columns(self, reserved: Iterable[str] = ()) -> dict[str, pa.Array]:
        """Return the extra columns and the coordinates, renaming any that a result would hide."""
        taken, columns = {"lon", "lat", *reserved}, {}
        for heading, column in self._extra.items():
            while heading in taken:
                heading += "_input"
            taken.add(heading)
            columns[heading] = column
        if self.lon is not None and self.lat is not None:
            columns |= {"lon": arrays.from_numbers(self.lon), "lat": arrays.from_numbers(self.lat)}
        return columns


def _floats(name: str, values: Any) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype(float), np.nan)
        return np.array(values, dtype=float, order="C", ndmin=1)
    except (TypeError, ValueError) as error:
        raise RiskmapError(f"{name} must be a regular array of numbers: {error}.") from None


def _ordered(levels: np.ndarray, rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Check the shapes, and order each curve from its low levels to its high ones."""
    sites = {len(array) for array in (levels, rates) if array.ndim == 2}
    if max(levels.ndim, rates.ndim) > 2 or levels.shape[-1] != rates.shape[-1] or len(sites) > 1:
        raise RiskmapError(
            f"levels have the shape {levels.shape} and rates {rates.shape}. Give each as (L,) or "
            "(N, L), with one row for each site."
        )
    if not 2 <= levels.shape[-1] <= MOST_LEVELS or sites == {0}:
        raise RiskmapError(
            f"Curves need at least one site, and 2 to {MOST_LEVELS:,} levels; these have the shape "
            f"{rates.shape}. Thin the levels, or choose the columns with --columns."
        )
    if levels.ndim == 1:
        wrong = ~np.isfinite(levels) | (levels < 0)
        if wrong.any() or len(np.unique(levels)) < len(levels):
            raise RiskmapError(
                f"The levels {levels.tolist()[:8]} must be finite, distinct and not negative. "
                "Remove the repeated or wrong one, and give levels, not their logarithms."
            )
        rates, order = np.atleast_2d(rates), np.argsort(levels)
        if (np.diff(order) < 0).any():
            levels, rates = levels[order], np.ascontiguousarray(rates[:, order])
        return levels, rounding.flatten(rates)
    if rates.ndim == 1:
        order = np.argsort(-rates, kind="stable")
        return np.ascontiguousarray(-rounding.flatten(-levels[:, order])), rates[order]
    if not (levels[:, 1:] > levels[:, :-1]).all():
        order = np.lexsort((-rates, levels))
        levels, rates = (np.take_along_axis(array, order, 1) for array in (levels, rates))
    return levels, rounding.flatten(rates)


def _places(lon: Any, lat: Any, count: int) -> tuple[np.ndarray | None, np.ndarray | None]:
    if lon is None and lat is None:
        return None, None
    east, north = _floats("lon", lon), _floats("lat", lat)
    if lon is None or lat is None or not east.shape == north.shape == (count,):
        raise RiskmapError(f"Give both lon and lat, with one value for each of {count:,} sites.")
    if (wrong := (np.abs(north) > 90) | (np.abs(east) > 360)).any():
        site = int(np.argmax(wrong))
        raise RiskmapError(
            f"Site {site + 1}: longitude {east[site]:g}, latitude {north[site]:g} is not on Earth. "
            "Give degrees, and check that they are not swapped."
        )
    return np.where(east > 180, east - 360, east), north


def _column(heading: str, values: Any, count: int) -> pa.Array:
    values = [values] if isinstance(values, str) else values
    if not hasattr(values, "__len__") or len(values) != count:
        raise RiskmapError(f"The column {heading!r} needs one value for each of {count:,} sites.")
    return arrays.from_any(values)
