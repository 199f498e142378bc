"""Every option of a run, once: the flags, the study file's keys and Python's keywords."""

import os
from collections.abc import Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Real
from typing import Any, TypeVar

from riskmap.errors import RiskmapError, one_of, suggest

Group = TypeVar("Group")


def option(kind: str | tuple[str, ...], example: object, text: str, many: bool = False) -> Any:
    """Declare an option of kind text, number, either, place (a file or a name) or a choice."""
    metadata = {"kind": kind, "example": example, "help": text, "many": many}
    return field(default=() if many else None, metadata=metadata)


@dataclass(frozen=True)
class ReadOptions:
    """How to read the curves."""

    imt: str | None = option("text", "PGA", "The measure to take, or its name if none is stated.")
    unit: str | None = option("text", "g", "The file's unit: g, m/s2, cm/s2, %g, g/10 or another.")
    scale: float | None = option("number", 1.1, "A factor on all levels, as for max. direction.")
    investigation_time: float | None = option("number", 50, "The years that probabilities span.")
    columns: str | None = option(
        "text",
        "T{return_period}ag",
        "The curve's headings, with {return_period}, {level}, {rate} or {probability}.",
    )
    headings: str | None = option(
        ("level", "return_period", "rate", "probability"),
        "return_period",
        "What the numbers in the headings are.",
    )
    values: str | None = option(
        ("rate", "probability", "return_period"), "rate", "What the hazard values in the cells are."
    )
    level_column: str | None = option("text", "pga", "The levels, in a long table.")
    hazard_column: str | None = option("text", "afe", "The hazard values, in a long table.")
    name_column: str | None = option("text", "town", "The sites' names.")
    lon_column: str | None = option("text", "x", "The longitude or easting.")
    lat_column: str | None = option("text", "y", "The latitude or northing.")
    input_crs: str | None = option("text", "EPSG:4326", "The CRS of the sites' coordinates.")
    layer: str | None = option("text", "curves", "The sheet of a workbook, or a GIS file's layer.")
    encoding: str | None = option("text", "cp1250", "The encoding of text that is not Unicode.")
    decimal: str | None = option((".", ","), ",", "The decimal mark, where it is ambiguous.")
    credit: str | None = option("text", "National model", "The data's credit, for every output.")


@dataclass(frozen=True)
class CriteriaOptions:
    """What the design must meet. These change the preset."""

    preset: str | None = option(
        ("romania", "asce7", "luco", "france", "italy"), "romania", "Criteria to start from."
    )
    beta: float | None = option("number", 0.6, "The dispersion of a lognormal capacity.")
    fractile: float | None = option("number", 0.1, "The chance of failure at the design level.")
    return_period: str | float | None = option("either", 2475, "The period, as 475 or 10%/50.")
    companion: str | float | None = option("either", 475, "A second period, or none.")
    target: str | float | None = option("either", 5e-4, "Failures a year: 5e-4, 1%/50 or max.")
    capacity: str | None = option(
        "text", "weibull:8", "lognormal, weibull:SHAPE, gengamma:P:C or normal:COV."
    )


@dataclass(frozen=True)
class MapOptions:
    """Where and how to draw."""

    boundary: Any = option("place", "romania", "A vector file of polygons, or romania.")
    crs: str | None = option("text", "EPSG:3844", "The maps' CRS. Default: one fit for the region.")
    resolution: str | float | None = option(
        "either", "1km", "The cell size: 1km, 500m, 0.05deg, or a number in the CRS's unit."
    )
    interpolation: str | None = option(
        ("spline", "linear", "idw"), "spline", "The interpolator. Default: spline."
    )
    max_distance: float | None = option("number", 50, "Map this many km beyond the outer sites.")
    zone_step: float | None = option("number", 0.05, "The step of the zones, in the maps' unit.")


@dataclass(frozen=True)
class QuestionOptions:
    """Further results."""

    areas: Any = option("place", "counties.gpkg", "Polygons to summarise. Default: the boundary's.")
    areas_field: str | None = option("text", "name", "The field that names the areas.")
    design: Any = option("place", "zones.gpkg", "Today's design values: a column, or a zone file.")
    design_field: str | None = option("text", "ag", "The zone file's field of design values.")
    design_unit: str | None = option("text", "g", "The unit of the design values.")
    fragility: tuple[Any, ...] = option(
        "place", "thesis-concrete", "A fragility file, thesis-concrete or thesis-steel.", many=True
    )


SECTIONS: dict[str, Any] = {
    "curves": ReadOptions,
    "criteria": CriteriaOptions,
    "map": MapOptions,
    "questions": QuestionOptions,
}


def given(group: Any) -> dict[str, Any]:
    """Return the options of a group that were set."""
    values = {entry.name: getattr(group, entry.name) for entry in fields(group)}
    return {name: value for name, value in values.items() if is_set(value)}


def is_set(value: object) -> bool:
    """Tell a value from the default of an option."""
    return value is not None and not (isinstance(value, tuple) and not value)


def pick(group: type[Group], keywords: Mapping[str, Any]) -> Group:
    """Build one group from those of the keywords that belong to it."""
    entries = [entry for entry in fields(group) if is_set(keywords.get(entry.name))]  # type: ignore[arg-type]
    return group(**{entry.name: _checked(entry, keywords[entry.name]) for entry in entries})


def refuse_unknown(keywords: Mapping[str, Any], *groups: Any) -> None:
    """Stop at a keyword that none of the groups has."""
    known = [entry.name for group in groups for entry in fields(group)]
    for name in keywords:
        if name not in known:
            raise RiskmapError(f"There is no option {name!r} here. {suggest(name, known)}")


def _checked(entry: Field[Any], value: Any) -> Any:
    kind = entry.metadata["kind"]
    if entry.metadata["many"]:
        return tuple(value) if isinstance(value, list | tuple) else (value,)
    if isinstance(kind, tuple):
        return one_of(entry.name, str(value).replace("-", "_"), kind)
    if entry.name.endswith("crs") and (isinstance(value, int) or hasattr(value, "to_wkt")):
        return str(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    fits = {
        "text": isinstance(value, str),
        "number": is_number,
        "either": is_number or isinstance(value, str),
        "place": isinstance(value, str | os.PathLike) or hasattr(value, "geometry"),
    }
    if not fits[kind]:
        example = entry.metadata["example"]
        raise RiskmapError(f"{entry.name} cannot be {value!r}. Give a value such as {example!r}.")
    return float(value) if is_number and not isinstance(value, int) else value
