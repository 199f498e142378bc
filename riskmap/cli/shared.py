"""Flags made from the groups of options, and output that several commands print."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import fields
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])
TYPES = {"number": float, "whole": int}

source_argument = click.argument("source", metavar="[CURVES]", required=False)
overwrite_flag = click.option("--overwrite", is_flag=True, help="Replace an earlier result.")
scheduler_flag = click.option(
    "--scheduler", "client", metavar="ADDRESS", help="Work on this Dask cluster."
)


def flags(*groups: Any, without: Iterable[str] = ()) -> Callable[[Command], Command]:
    """Add a flag for each option of these groups."""

    def decorate(command: Command) -> Command:
        for entry in reversed([entry for group in groups for entry in fields(group)]):
            if entry.name in without:
                continue
            kind, settings = entry.metadata["kind"], {"multiple": entry.metadata["many"]}
            if kind == "flag":
                settings = {"is_flag": True, "default": None}
            elif isinstance(kind, tuple):
                settings["metavar"] = "|".join(kind)
            else:
                settings |= {"type": TYPES.get(kind, str), "metavar": _placeholder(kind)}
            name = "--" + entry.name.replace("_", "-")
            command = click.option(name, help=entry.metadata["help"], **settings)(command)
        return command

    return decorate


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    """Print two aligned columns."""
    facts = list(facts)
    width = max(len(name) for name, _ in facts)
    for name, text in facts:
        click.echo(f"{name:<{width}}  {text}".rstrip())


def print_tables(tables: Iterable[Any]) -> None:
    """Print Arrow tables as UTF-8 CSV, whatever the console's encoding."""
    from riskmap.files.writing import write_csv

    write_csv(tables, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def print_run(run: Any) -> None:
    """Summarise what `riskmap.run` wrote."""
    import numpy as np

    from riskmap.risk.solution import count_line

    for solution, part in zip(run.solutions, run.record["measures"], strict=True):
        facts = [(part["imt"] or "Sites", count_line(solution.status_counts))]
        facts.append(("Criteria", str(solution.criteria)))
        for column in list(part["maps"])[:3]:
            low, high = np.nanmin(solution[column]), np.nanmax(solution[column])
            unit = "" if "coefficient" in column else part["unit"] or ""
            facts.append((column, f"{low:.3g} to {high:.3g} {unit}"))
        if error := part["leave_one_out"].get(next(iter(part["maps"]))):
            facts.append(
                ("Leave-one-out error", f"median {error['median']:.2%}, RMS {error['rms']:.2%}")
            )
        print_facts([*facts, ("Report", str(run.folder / part["folder"] / "report.html"))])
        click.echo()
    for credit in dict.fromkeys(solution.curves.credit for solution in run.solutions):
        click.echo(f"{credit}\n" * bool(credit), nl=False)
    click.echo(f"Wrote {len(run.record['files']) + 1} files to {run.folder}")


def _placeholder(kind: str) -> str:
    return {"number": "NUMBER", "whole": "N", "place": "FILE", "either": "VALUE"}.get(kind, "TEXT")
