"""The options for turning station records into hazard curves."""

from dataclasses import dataclass

from riskmap.options import option

FAMILIES = ("weibull", "gengamma", "gamma", "rayleigh", "maxwell", "gumbel", "lognormal")
METHODS = ("mle", "lsq", "moments")
# The options for reading curves that also serve for records.
READING = (
    "name_column",
    "lon_column",
    "lat_column",
    "input_crs",
    "layer",
    "encoding",
    "decimal",
    "credit",
)
# F = (rank − a)/(n + 1 − 2a)
PLOTTING_POSITIONS = {
    "median": 0.3,
    "weibull": 0.0,
    "hazen": 0.5,
    "gringorten": 0.44,
    "blom": 0.375,
}


@dataclass(frozen=True)
class StationOptions:
    """How to read and fit the records of stations."""

    measure: str | None = option("text", "Snow water equivalent", "What the records measure.")
    unit: str | None = option("text", "mm", "Their unit, after --scale.")
    scale: float | None = option("number", 0.1, "A factor on every value.")
    family: str | None = option(FAMILIES, "weibull", "The distribution. Default: weibull.")
    method: str | None = option(METHODS, "mle", "The estimator. Default: mle.")
    threshold: float | None = option("number", 20, "The records are all events above this level.")
    years: float | None = option("number", 33, "The years over which such events were observed.")
    min_years: int | None = option("whole", 15, "The fewest years to fit. Default: 15.")
    where: str | None = option("text", "country_code=3", "Keep only the rows with COLUMN=VALUE.")
    value_column: str | None = option("text", "gust", "The values, in a long table.")
    year_column: str | None = option("text", "winter", "The years, in a long table.")
