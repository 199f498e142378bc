"""Tables with a row for each site: ours, OpenQuake's, the USGS's, and levels by return period."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from riskmap.errors import RiskmapError, some
from riskmap.files import cells
from riskmap.files.places import PlaceColumns
from riskmap.files.table import Table
from riskmap.hazard.curves import MOST_LEVELS, HazardCurves
from riskmap.hazard.headings import Point, match_template, read_heading
from riskmap.hazard.meaning import Meaning
from riskmap.hazard.measures import known_measure, measure_in_name, measure_name
from riskmap.hazard.periods import spelled_rate
from riskmap.options.study import ReadOptions

SAMPLE_ROWS = 500
MEASURE_KEYS = ("imt", "measure", "intensitymeasure")


@dataclass(frozen=True)
class Plan:
    """How to read one measure. It is drawn from the first rows, and then serves every block."""

    columns: list[int]
    numbers: np.ndarray
    axis: str
    holds: str
    meaning: Meaning
    places: PlaceColumns
    not_carried: frozenset[int]

    def read(self, table: Table) -> HazardCurves:
        """Return the curves in these rows."""
        meaning = replace(self.meaning, warnings=[*table.warnings, *self.meaning.warnings])
        values = table.matrix(self.columns, infinite=self.holds in ("rate", "return_period"))
        if self.axis != "level":
            levels, rates = values, meaning.annual(self.numbers, self.axis)
        elif self.holds == "probability":
            refuse_improbable(table, values, self.columns)
            levels, rates = self.numbers, meaning.probabilities(self.numbers, values)
        else:
            levels, rates = self.numbers, meaning.annual(values, self.holds)
        extra = self.places.carried(table, self.not_carried)
        return meaning.curves(levels, rates, self.places.read(table), extra)


def refuse_improbable(table: Table, values: np.ndarray, columns: list[int]) -> None:
    """Stop at a probability above 1, which means that the columns are something else."""
    if (values > 1 + 1e-6).any():
        row, index = np.argwhere(values > 1 + 1e-6)[0]
        problem = f"{values[row, index]:g} is not a probability. Give fractions from 0 to 1."
        table.fail(row, columns[index], problem)


def stated_facts(table: Table) -> dict[str, str]:
    """Return what the lines above the headings say, in every OpenQuake style."""
    stated = dict(table.stated)
    kind = re.search(r"(?im)^\W*(mean|std|max|quantile-[\d.]+|rlz-\d+)\s*(,|$)", table.preamble)
    name = Path(table.source).name
    kind = kind or re.search(r"(?i)curves?-(mean|std|max|rlz-\d+|[\d.]+(?=-))", name)
    if kind:
        stated.setdefault("kind", kind[1].lower())
    return stated


def plans(table: Table, options: ReadOptions, keep: str | None = None) -> list[Plan]:
    """Understand a table; no plans if it is not wide. The column `keep` is always carried."""
    places = PlaceColumns.find(table, options)
    points = _points(table, options, places)
    if places.name is None and _is_batch(table):
        places = replace(places, name=0, used=places.used | {0})
    by_measure: dict[str | None, list[Point]] = {}
    for point in points:
        by_measure.setdefault(point.imt, []).append(point)
    by_measure = {imt: own for imt, own in by_measure.items() if len(own) > 1}
    if len(by_measure) > 1:
        by_measure.pop(None, None)
    kept = {i for i, name in enumerate(table.headings) if keep and name.lower() == keep.lower()}
    used = frozenset(point.column for own in by_measure.values() for point in own) - kept
    return [_plan(table, options, places, own, used) for own in by_measure.values()]


def read_wide(table: Table, options: ReadOptions, keep: str | None) -> list[HazardCurves]:
    """Return each measure's curves; none if the table is not wide."""
    found = plans(table, options, keep)
    column = table.find(MEASURE_KEYS)
    if len(found) != 1 or column is None:
        return [plan.read(table) for plan in found]
    plan, names = found[0], np.array([measure_name(text) or "" for text in table.texts(column)])
    return [
        replace(
            plan,
            meaning=replace(plan.meaning, stated={**plan.meaning.stated, "imt": name}),
            not_carried=plan.not_carried | {column},
        ).read(table.take(np.flatnonzero(names == name)))
        for name in dict.fromkeys(names.tolist())
    ]


def _points(table: Table, options: ReadOptions, places: PlaceColumns) -> list[Point]:
    if options.columns:
        points = match_template(options.columns, table.headings)
        if len(points) < 2:
            raise RiskmapError(
                f"{table.source}: --columns {options.columns!r} matches {len(points)} of the "
                f"headings {some(table.headings, 8)}. A curve needs two or more: change it."
            )
        return points
    free = [(index, text) for index, text in enumerate(table.headings) if index not in places.used]
    points = [point for index, text in free if (point := read_heading(index, text))]
    # Headings that say what their cells hold outrank the rest, which are then extra columns.
    marked = [p for p in points if p.axis == "level" and p.holds]
    points = marked if len(marked) > 1 else points
    taken = {point.column for point in points}
    for index, text in free if len(points) > 1 else []:
        # A damaged heading must not quietly turn a point into an extra column.
        broken = cells.is_error(text) or re.fullmatch(r"(?i)-?inf(inity)?|nan|n/a", text)
        prefixed = re.match(r"(?i)(poe|rate)-[\d.]", text)
        if index not in taken and (prefixed or (broken and {index - 1, index + 1} & taken)):
            raise RiskmapError(
                f"{table.source}: the heading {text!r} of column {index + 1} names no point of "
                "the curve. Correct it, or remove the column."
            )
    return points


def _plan(
    table: Table,
    options: ReadOptions,
    places: PlaceColumns,
    points: list[Point],
    used: frozenset[int],
) -> Plan:
    if len(points) > MOST_LEVELS:
        raise RiskmapError(
            f"{table.source}: has {len(points):,} levels, over the limit of {MOST_LEVELS:,}. "
            "Thin them, or choose some with --columns."
        )
    stated = stated_facts(table)
    meaning = Meaning(table.source, "", stated, options, warnings=list(places.warnings))
    bare = [point for point in points if point.axis is None]
    if bare and len(bare) < len(points):  # beside RP475, a bare 2475 is years too
        axis = _mixed_axis(table, bare, points)
    else:
        axis = points[0].axis or options.headings or _bare_axis(table, points, meaning)
    if len({point.axis for point in points if point.axis}) > 1:
        raise RiskmapError(
            f"{table.source}: the headings {some(table.headings[p.column] for p in points)} are "
            "of different kinds. Choose the curve's columns with --columns."
        )
    numbers = np.array([_number(table, point, axis) for point in points])
    if len(np.unique(numbers)) < len(numbers):
        twice = [
            table.headings[p.column]
            for p, n in zip(points, numbers, strict=True)
            if (numbers == n).sum() > 1
        ]
        raise RiskmapError(
            f"{table.source}: the headings {some(twice)} name the same point. Remove one, or "
            "choose the curve's columns with --columns."
        )
    found_units = {point.unit for point in points if point.unit}
    if len(found_units) > 1:
        raise RiskmapError(f"{table.source}: mixes the units {some(found_units)}. Use only one.")
    if found_units and (axis != "level" or points[0].unit == "g"):
        stated.setdefault("unit", found_units.pop())
    if points[0].imt:
        stated["imt"] = points[0].imt
    holds = "level" if axis != "level" else _holds(table, points, places, meaning)
    meaning.format = meaning.format or f"table of levels by {axis.replace('_', ' ')}"
    axis = "rate" if axis == "return_period" else axis
    return Plan([point.column for point in points], numbers, axis, holds, meaning, places, used)


def _number(table: Table, point: Point, axis: str) -> float:
    """Return a heading's number, with a return period as its rate."""
    number: float | None = point.number
    if axis == "return_period" and point.axis != "rate":
        number = spelled_rate(point.text, bare=True) or (point.number and 1 / point.number)
    most = 1 if axis == "probability" else np.inf
    if number is None or not 0 <= number < most or (number == 0 and axis != "level"):
        raise RiskmapError(
            f"{table.source}: the heading {table.headings[point.column]!r} cannot be a "
            f"{axis.replace('_', ' ')}. Correct it, or say what the headings are with --headings."
        )
    return number


def _mixed_axis(table: Table, bare: list[Point], points: list[Point]) -> str:
    if all(point.axis in (None, "rate") for point in points):
        if all(point.number >= 2 for point in bare):
            return "return_period"
        if all(point.number <= 0.05 for point in bare):
            return "rate"
    raise RiskmapError(
        f"{table.source}: it is unclear what the heading {table.headings[bare[0].column]!r} means "
        "beside the others. Rename it, or choose the curve's columns with --columns."
    )


def _sample(table: Table, points: list[Point]) -> np.ndarray:
    head = table.take(np.arange(min(len(table), SAMPLE_ROWS)))
    return head.matrix([point.column for point in points], infinite=True)


def _trend(numbers: np.ndarray, values: np.ndarray) -> float:
    """Return the typical log-log slope of the cells against the headings, end to end."""
    slopes = []
    for row in values:
        good = np.flatnonzero((row > 0) & np.isfinite(row) & (numbers > 0))
        if len(good) > 1:
            low, high = good[np.argmin(numbers[good])], good[np.argmax(numbers[good])]
            if numbers[high] > numbers[low]:
                rise = np.log(row[high]) - np.log(row[low])
                slopes.append(rise / (np.log(numbers[high]) - np.log(numbers[low])))
    return float(np.median(slopes)) if slopes else np.nan


def _bare_axis(table: Table, points: list[Point], meaning: Meaning) -> str:
    """Decide what bare numbers are, where the cells leave no doubt.

    Levels rise with the return period. Otherwise the cells fall, and since rates fall faster
    than levels grow, the steeper of the two directions is the rates.
    """
    options, values = meaning.options, _sample(table, points)
    numbers = np.array([point.number for point in points])
    timed = options.investigation_time is not None or "investigation_time" in meaning.stated
    years = np.array([1 / (spelled_rate(point.text, bare=True) or -1) for point in points])
    if options.values or _is_batch(table):
        return "level"
    if years.min() >= 1 and years.max() >= 20 and _trend(years, values) > 0:
        if np.diff(np.sort(years)).max() > 1 or len(years) < 4:  # not a run of calendar years
            return "return_period"
    elif re.search(r"hazard_(map|uhs)", Path(table.source).name) and numbers.max() < 1:
        return "probability"
    else:
        trend, many = _trend(numbers, values), len(points) >= 8
        engine = points[0].imt is not None and timed
        if (trend <= -1 and numbers.max() > 0.05) or (engine and (many or trend <= -1)):
            return "level"
        if not trend >= 0 and numbers.max() >= 1 and (many or engine):
            return "level"
        if -1 < trend < 0 and numbers.max() < 1 and not engine:
            if timed:
                return "probability"
            if numbers.max() <= 0.05 and numbers.min() < 0.005:
                meaning.warnings.append(
                    f"{table.source}: headings such as {points[0].text} are read as annual rates. "
                    "If they are probabilities over a span, pass --investigation-time."
                )
                return "rate"
    raise RiskmapError(
        f"{table.source}: the headings {some(table.headings[p.column] for p in points)} could be "
        "levels, return periods, annual rates or probabilities. Say which with --headings; for "
        "probabilities, give their span too, as in --headings probability --investigation-time 50. "
        "For yearly maxima, use `riskmap curves`."
    )


def _holds(table: Table, points: list[Point], places: PlaceColumns, meaning: Meaning) -> str:
    """Decide what the cells under levels are, and name the format."""
    options, stated, own = meaning.options, meaning.stated, {point.holds for point in points}
    if len(own) > 1 or (options.values and own not in ({None}, {options.values})):
        raise RiskmapError(
            f"{table.source}: the headings hold {' and '.join(sorted(map(str, own)))}, which "
            "conflicts. Leave --values out, or choose the curve's columns with --columns."
        )
    holds = own.pop() or options.values
    timed = options.investigation_time is not None or "investigation_time" in stated
    if points[0].holds == "probability" or (points[0].imt and not options.columns):
        meaning.format, meaning.engine = "OpenQuake CSV", True
        if "imt" not in stated and (imt := measure_in_name(Path(table.source).name)):
            stated["imt"] = imt
        return holds or "probability"
    if holds or timed:
        holds = holds or "probability"
        meaning.format = "riskmap CSV" if points[0].holds else f"table of {holds} by level"
        return holds
    is_batch = _is_batch(table)
    if options.columns or not (is_batch or table.find(["lon"]) == places.x is not None):
        raise RiskmapError(
            f"{table.source}: does not say whether its cells are annual rates or probabilities. "
            "Pass --values rate, or --values probability with --investigation-time."
        )
    values = _sample(table, points)
    if np.nanmax(values, initial=0) <= 1 and ((values > 0.98).sum(axis=1) > 1).any():
        raise RiskmapError(
            f"{table.source}: the cells level off at 1, as probabilities do, but no span is given. "
            "Pass --investigation-time, or --values rate if they are annual rates."
        )
    meaning.engine = True
    if is_batch:
        meaning.format = "USGS calculator batch"
        stated.setdefault("unit", options.unit or "g")
        return "rate"
    meaning.format = "USGS nshmp-haz CSV"
    folders = [known_measure(folder.name) for folder in Path(table.source).resolve().parents][:3]
    if imt := next(filter(None, folders), None) or measure_in_name(Path(table.source).name):
        stated.setdefault("imt", imt)
    if not any(folders):  # outside the engine's own folders, the layout is the only evidence
        meaning.warnings.append(
            f"{table.source}: has the layout of nshmp-haz, so its cells are read as annual rates. "
            "If they are probabilities, pass --investigation-time."
        )
    return "rate"


def _is_batch(table: Table) -> bool:
    """Tell the USGS calculator's file: ``sa`` and the levels, then a titled row for each curve."""
    return bool(table.headings) and cells.key(table.headings[0]) == "sa"
