"""riskmap inspect"""

from typing import Any

import click

from riskmap.cli.shared import flags, print_facts, source_argument
from riskmap.options.study import CriteriaOptions, ReadOptions


@click.command("inspect")
@source_argument
@flags(ReadOptions, CriteriaOptions)
def command(source: str | None, **options: Any) -> None:
    """Say how curves are understood, and what is doubtful.

    \b
      riskmap inspect hazard_curve-mean-PGA.csv
    """
    from riskmap.risk.criteria import from_options
    from riskmap.study.config import Study
    from riskmap.study.inspection import describe
    from riskmap.study.sources import load_measures

    study = Study.of(source, None, options)
    criteria = from_options(study.group(CriteriaOptions))
    for index, curves in enumerate(load_measures(study.source, study.group(ReadOptions))):
        click.echo("\n" * bool(index), nl=False)
        print_facts(describe(curves, criteria))
