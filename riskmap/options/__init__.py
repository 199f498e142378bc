"""Options, declared once in groups that the command line, study files and Python all read."""

import os
from collections.abc import Mapping
from dataclasses import Field, field, fields
from numbers import Integral, Real
from typing import Any, TypeVar

from riskmap.errors import RiskmapError, one_of, suggest

Group = TypeVar("Group")


def option(kind: str | tuple[str, ...], example: object, text: str, many: bool = False) -> Any:
    """Declare an option of kind text, number, whole, either, flag, place (a file) or a choice."""
    metadata = {"kind": kind, "example": example, "help": text, "many": many}
    return field(default=() if many else None, metadata=metadata)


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


def listed(value: Any) -> list[Any]:
    """Take one value or several."""
    is_many = isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) == 1
    return list(value) if is_many else [value]


def _checked(entry: Field[Any], value: Any) -> Any:
    if entry.metadata["many"]:
        return tuple(_checked_one(entry, each) for each in listed(value))
    return _checked_one(entry, value)


def _checked_one(entry: Field[Any], value: Any) -> Any:
    kind = entry.metadata["kind"]
    if isinstance(kind, tuple):
        return one_of(entry.name, str(value).replace("-", "_"), kind)
    if entry.name.endswith("crs") and (isinstance(value, int) or hasattr(value, "to_wkt")):
        return str(value)
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    fits = {
        "text": isinstance(value, str),
        "flag": isinstance(value, bool),
        "number": is_number,
        "either": is_number or isinstance(value, str),
        "whole": is_number and isinstance(value, Integral),
        "place": isinstance(value, str | os.PathLike) or hasattr(value, "iloc"),
    }
    if not fits[kind]:
        example = entry.metadata["example"]
        raise RiskmapError(f"{entry.name} cannot be {value!r}. Give a value such as {example!r}.")
    if is_number:  # NumPy's numbers cannot be written to a study file
        return int(value) if isinstance(value, Integral) else float(value)
    return value
