"""The options of a study: the flags, the study file's keys and Python's keywords."""

from dataclasses import dataclass
from typing import Any

from riskmap.options import option

AXES = ("beta", "fractile", "return_period", "target")  # the criteria that a sweep varies
NAMED_FRAGILITIES = ("thesis-concrete", "thesis-steel")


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
    design_unit: str | None = option("text", "g", "Their unit, if their heading has none.")
    fragility: tuple[Any, ...] = option(
        "place", "thesis-concrete", "A fragility file, thesis-concrete or thesis-steel.", many=True
    )


@dataclass(frozen=True)
class EnsembleOptions:
    """Many realisations in place of one set of curves."""

    weights: Any = option("place", "realizations.csv", "A table of the files' weights, or equal.")
    quantile: tuple[float, ...] = option(
        "number", 0.84, "A quantile to map. Default: 0.16, 0.5 and 0.84.", many=True
    )


SECTIONS: dict[str, Any] = {
    "curves": ReadOptions,
    "criteria": CriteriaOptions,
    "map": MapOptions,
    "questions": QuestionOptions,
    "ensemble": EnsembleOptions,
}
