"""A study: its source and options, from keywords or from a study file, and back to one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from riskmap.errors import RiskmapError, naming
from riskmap.files.text import as_path
from riskmap.files.toml import check_keys, read_toml
from riskmap.options import given, is_set, listed, pick, refuse_unknown
from riskmap.options.study import NAMED_FRAGILITIES, SECTIONS, CriteriaOptions

Group = TypeVar("Group")
FORMAT = 1
FILE_NAME = "study.toml"
# Values of these options that name something built in, and not a file.
NAMES = {
    "boundary": ("romania",),
    "areas": ("romania",),
    "weights": ("equal",),
    "fragility": NAMED_FRAGILITIES,
}
PLACES = (*NAMES, "design")
_TOP = ("source", "out")


@dataclass(frozen=True)
class Study:
    """`source` is None for Romania, or a path, several paths, a DataFrame or `HazardCurves`."""

    source: Any
    out: Any
    options: dict[str, Any]

    @classmethod
    def of(cls, source: Any, out: Any, keywords: Mapping[str, Any]) -> "Study":
        """Take a source or a study file. Keywords take precedence over the file."""
        refuse_unknown(keywords, *SECTIONS.values())
        options = {
            k: v for group in SECTIONS.values() for k, v in given(pick(group, keywords)).items()
        }
        if not (is_path(source) and as_path(source).suffix.lower() == ".toml"):
            return cls(source, out, options)
        stored = _load(as_path(source))
        replaced = [entry.name for entry in fields(CriteriaOptions)] if "preset" in options else []
        replaced += ["beta"] if options.get("capacity", "lognormal") != "lognormal" else []
        kept = {key: value for key, value in stored.options.items() if key not in replaced}
        return cls(stored.source, stored.out if out is None else out, kept | options)

    def group(self, kind: type[Group]) -> Group:
        """Return one group of options."""
        return pick(kind, self.options)

    def files(self) -> list[Path]:
        """Return the files that it names."""
        values = [
            (key, v) for key in PLACES if key in self.options for v in _each(self.options[key])
        ]
        values += [("source", value) for value in _each(self.source)]
        return [_file_part(value) for key, value in values if _is_file(key, value)]

    def text(self, folder: Path, stored: Path) -> str:
        """Return the study file for `folder`. Layers held in memory are written to `stored`."""

        def written(key: str, value: Any) -> Any:
            if isinstance(value, tuple | list):
                return [written(key, each) for each in value]
            if hasattr(value, "iloc"):
                return _store(value, stored, key)
            return (
                _relative(value, folder)
                if key in (*PLACES, "source") and _is_file(key, value)
                else value
            )

        data: dict[str, Any] = {"format": FORMAT, "out": "."}
        if self.source is not None:
            data["source"] = written("source", self.source)
        for section, kind in SECTIONS.items():
            if values := given(self.group(kind)):
                data[section] = {key: written(key, value) for key, value in values.items()}
        remark = "# Repeat this run with: riskmap run study.toml --overwrite\n"
        return remark + tomli_w.dumps(data)


def is_path(value: Any) -> bool:
    """Tell a path from data."""
    return isinstance(value, str | os.PathLike)


def template(source: str | None, folder: Path) -> str:
    """Return a study file with every key, commented out."""
    first = {"source": "curves.csv" if source is None else _relative(source, folder)}
    lines = [
        "# A riskmap study. Run it with: riskmap run THIS_FILE",
        "# Paths are relative to this file. Remove the # before a key to set it.",
        f"format = {FORMAT}\n",
        "# The hazard curves: a file, a folder or a zip. Without it, Romania's built-in curves.",
        "# " * (source is None) + tomli_w.dumps(first),
        '# The folder for the results.\nout = "maps"',
    ]
    for section, kind in SECTIONS.items():
        lines.append(f"\n[{section}]")
        for entry in fields(kind):
            about, example = entry.metadata, entry.metadata["example"]
            choices = (
                f" One of: {' '.join(about['kind'])}" if isinstance(about["kind"], tuple) else ""
            )
            value = tomli_w.dumps({"x": example}).removeprefix("x = ").strip()
            lines += [
                f"# {about['help']}{choices}",
                f"# {entry.name} = {f'[{value}]' if about['many'] else value}",
            ]
    return "\n".join(lines) + "\n"


def _load(path: Path) -> Study:
    data = read_toml(path, "study file", FORMAT)
    homes = {e.name: f"under [{name}]" for name, kind in SECTIONS.items() for e in fields(kind)}
    homes |= dict.fromkeys(_TOP, "above the first [section]")
    check_keys(data, [*_TOP, *SECTIONS], str(path), homes)
    options: dict[str, Any] = {}
    for section, kind in SECTIONS.items():
        where, table = f"{path}, [{section}]", data.get(section, {})
        check_keys(table, [entry.name for entry in fields(kind)], where, homes)
        with naming(where):
            options |= given(pick(kind, table))

    def located(key: str, value: Any) -> Any:
        if isinstance(value, tuple | list) and key != "out":
            return tuple(located(key, each) for each in value)
        if not isinstance(value, str):
            raise RiskmapError(f"{path}: {key} is {value!r}. Give a path in quotes.")
        beside = str(path.parent / as_path(value.replace("\\", "/")))
        is_column = key == "design" and not _is_file(key, beside)
        return value if is_column or value.lower() in NAMES.get(key, ()) else beside

    source, out = (located(key, data[key]) if key in data else None for key in _TOP)
    return Study(source, out, {k: located(k, v) if k in PLACES else v for k, v in options.items()})


def _each(value: Any) -> list[Any]:
    return listed(value) if is_set(value) and not hasattr(value, "iloc") else []


def _file_part(value: Any) -> Path:
    """Drop the layer from ``file.gpkg:layer``."""
    path = as_path(value)
    return path if path.exists() else Path(str(path).rpartition(":")[0] or path)


def _is_file(key: str, value: Any) -> bool:
    if not is_path(value) or (isinstance(value, str) and value.lower() in NAMES.get(key, ())):
        return False
    return key != "design" or _file_part(value).is_file()


def _relative(path: Any, folder: Path) -> str:
    try:
        return Path(os.path.relpath(as_path(path).resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return as_path(path).resolve().as_posix()


def _store(frame: Any, folder: Path, key: str) -> str:
    name = f"input_{key}.parquet"
    (frame.to_frame("geometry") if frame.ndim == 1 else frame).to_parquet(folder / name)
    return name
