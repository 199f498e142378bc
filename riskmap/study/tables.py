"""`riskmap solve`: the table alone. A large CSV is streamed, so its size costs no memory."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np
import pyarrow as pa

from riskmap.files import arrays, delimited
from riskmap.files.tables import container
from riskmap.files.text import as_path
from riskmap.hazard import wide
from riskmap.hazard.curves import HazardCurves
from riskmap.hazard.measures import measure_name
from riskmap.options.study import CriteriaOptions, ReadOptions
from riskmap.progress import progress
from riskmap.risk.criteria import Criteria, from_options
from riskmap.risk.solution import Solution, share_counts, status_warnings
from riskmap.risk.solver import highest_failure_rate, solve, with_highest_target
from riskmap.study.config import Study, is_path
from riskmap.study.sources import load_measures, preset_doubts
from riskmap.threads import in_order

Result = TypeVar("Result")
STREAM_ABOVE = 16 * 1024**2
MOST_WARNINGS = 20


@dataclass
class Tally:
    """What the blocks of one measure add up to."""

    imt: str | None
    unit: str | None
    credit: str
    criteria: Criteria
    counts: Counter = field(default_factory=Counter)
    shares: np.ndarray = field(default_factory=lambda: np.zeros(101, int))
    far: int = 0
    notes: dict[str, None] = field(default_factory=dict)

    def __str__(self) -> str:
        measure = f"{self.imt or 'Levels'} in {self.unit or 'a unit not stated'}"
        return f"{measure}. Criteria: {self.criteria}. {self.credit}".strip()

    def add(self, solution: Solution) -> None:
        """Count a block in."""
        self.counts.update(solution.status_counts)
        self.shares += share_counts(solution["extrapolated_share"])
        self.far += solution._far_beyond()
        if len(self.notes) < MOST_WARNINGS:
            self.notes |= dict.fromkeys(solution.curves.warnings)

    @property
    def warnings(self) -> list[str]:
        """As `Solution.warnings`, over all blocks."""
        return [*self.notes, *status_warnings(self.counts, self.shares, self.far)]


def solved_tables(study: Study, tallies: list[Tally]) -> Iterator[pa.Table]:
    """Yield blocks of the table, filling in a tally for each measure on the way."""
    options, choices = study.group(ReadOptions), study.group(CriteriaOptions)
    criteria = from_options(choices)

    def start(solution: Solution) -> None:
        curves, notes = solution.curves, dict.fromkeys(preset_doubts(solution.curves, choices))
        tallies.append(
            Tally(curves.imt, curves.unit, curves.credit, solution.criteria, notes=notes)
        )

    stream = _Stream.of(study.source, options)
    if stream is None:
        solutions = [solve(curves, criteria) for curves in load_measures(study.source, options)]
        for solution in solutions:
            start(solution)
            tallies[-1].add(solution)
        yield _stacked(solutions)
        return
    if criteria.target == "max":
        highest = max(stream.map(lambda curves: highest_failure_rate(curves, criteria)))
        criteria = with_highest_target(criteria, highest)

    def solve_block(curves: HazardCurves) -> tuple[Solution, pa.Table]:
        solution = solve(curves, criteria)
        return solution, solution._table()

    for solution, table in stream.map(solve_block):
        if not tallies:
            start(solution)
        tallies[0].add(solution)
        yield table


def _stacked(solutions: list[Solution]) -> pa.Table:
    """Put several measures one below the other, with columns that say which is which."""
    tables = [solution._table() for solution in solutions]
    if len(tables) == 1:
        return tables[0]
    for index, (table, solution) in enumerate(zip(tables, solutions, strict=True)):
        renamed = {name: f"{name}_input" for name in ("imt", "unit") if name in table.column_names}
        table = table.rename_columns(renamed)
        for name in ("unit", "imt"):
            texts = [getattr(solution.curves, name) or ""] * len(table)
            table = table.add_column(0, name, arrays.from_texts(texts))
        tables[index] = table
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except pa.ArrowException:  # an extra column is text in one file and numbers in another
        texts_only = [t.cast(pa.schema([(n, pa.string()) for n in t.column_names])) for t in tables]
        return arrays.typed(pa.concat_tables(texts_only, promote_options="default"))


@dataclass(frozen=True)
class _Stream:
    """A CSV with one measure and a row for each site, whose blocks can be solved apart."""

    path: str
    dialect: delimited.Dialect
    plan: wide.Plan
    decimal: str | None

    @classmethod
    def of(cls, source: object, options: ReadOptions) -> "_Stream | None":
        if not is_path(source) or options.level_column or options.hazard_column:
            return None
        path = as_path(source)
        if not path.is_file() or path.stat().st_size < STREAM_ABOVE or container(path) != "text":
            return None
        dialect = delimited.stream(path, options.encoding, options.decimal)
        first = (
            next(delimited.blocks(path, dialect, delimited.HEAD_BYTES), None) if dialect else None
        )
        if dialect is None or first is None:
            return None
        head = replace(dialect.parse(first), decimal=options.decimal)
        wanted = measure_name(options.imt)
        plans = [
            plan
            for plan in wide.plans(head, options)
            if not wanted or (measure_name(plan.meaning.stated.get("imt")) or wanted) == wanted
        ]
        if len(plans) != 1 or head.find(wide.MEASURE_KEYS) is not None:
            return None
        # Every block must give the same columns, even one that is empty under a blank heading.
        blank = {
            i for i, heading in enumerate(head.headings) if not heading and not any(head.texts(i))
        }
        headings = [
            h or ("" if i in blank else f"column_{i + 1}") for i, h in enumerate(head.headings)
        ]
        dialect = replace(dialect, layout=replace(dialect.layout, headings=headings))
        plan = replace(plans[0], not_carried=plans[0].not_carried | blank)
        return cls(str(path), dialect, plan, options.decimal)

    def map(self, work: Callable[[HazardCurves], Result]) -> Iterator[Result]:
        """Parse and work on blocks in parallel, and yield the results in order."""
        places = self.plan.places
        numeric = tuple(i for i in (*self.plan.columns, places.x, places.y) if i is not None)

        def one(block: delimited.Block) -> list[Result]:
            table = self.dialect.parse(block, () if self.decimal == "," else numeric)
            table.decimal = self.decimal
            return [work(self.plan.read(table))] if len(table) else []

        blocks = delimited.blocks(as_path(self.path), self.dialect)
        for results in progress(in_order(one, blocks), "Blocks of 8 MB solved"):
            yield from results
