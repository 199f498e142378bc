"""Recognise a source of curves, and hand it to its reader."""

import hashlib
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from riskmap.errors import OtherContent, RiskmapError, some
from riskmap.files.tables import container, open_zip, read_table
from riskmap.files.text import as_path, checksum
from riskmap.hazard.curves import HazardCurves
from riskmap.hazard.long import read_long
from riskmap.hazard.measures import known_measure, measure_in_name, measure_name, spectral_period
from riskmap.hazard.ragged import read_ragged
from riskmap.hazard.wide import read_wide
from riskmap.options import pick, refuse_unknown
from riskmap.options.study import ReadOptions
from riskmap.progress import progress, warn

# In a folder, only these are opened.
SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".xml", ".nrml", ".parquet", ".xlsx", ".xls", ".ods"),
    *(".gpkg", ".geojson", ".shp", ".fgb"),
)
NOT_CURVES = ("readme", "licen", "hazard_map", "hazard_uhs", "quantile_map", "quantile_uhs")


def read_curves(source: Any, **options: Any) -> HazardCurves:
    """Read one measure from a file, a folder, a zip, a DataFrame or a GeoDataFrame.

    The options are the command line's, such as ``imt="PGA"``, ``unit="g/10"``,
    ``investigation_time=50`` or ``columns="T{return_period}ag"``.
    """
    refuse_unknown(options, ReadOptions)
    curves = only_measure(read_measures(source, pick(ReadOptions, options)))
    warn(curves.warnings)
    return curves


def only_measure(found: list[HazardCurves]) -> HazardCurves:
    """Insist on one measure."""
    if len(found) > 1:
        raise RiskmapError(
            f"{found[0]._origin.source}: comes with several measures: "
            f"{some((curves.imt for curves in found), 20)}. Choose one with --imt."
        )
    return found[0]


def read_measures(source: Any, options: ReadOptions, keep: str | None = None) -> list[HazardCurves]:
    """Return one set of curves for each measure, by rising period."""
    if isinstance(source, str | os.PathLike):
        path = as_path(source)
        is_folder = path.is_dir() or container(path) == "zip"
        found = _read_folder(path, options, keep) if is_folder else read_file(path, options, keep)
    else:
        found = _read_table(source, options, keep)
    wanted = measure_name(options.imt)
    chosen = [c for c in found if not wanted or (c.imt or "").casefold() == wanted.casefold()]
    if not chosen:
        raise RiskmapError(
            f"{source if isinstance(source, str | Path) else 'The table'}: has no {wanted}, only "
            f"{some(dict.fromkeys(c.imt for c in found), 20)}. Change --imt."
        )
    by_measure: dict[str | None, list[HazardCurves]] = {}
    for curves in chosen:
        by_measure.setdefault(curves.imt, []).append(curves)
    chosen = [_mean_of(rivals) for rivals in by_measure.values()]
    return sorted(
        chosen, key=lambda c: (spectral_period(c.imt) is None, spectral_period(c.imt) or 0)
    )


def read_file(path: Path, options: ReadOptions, keep: str | None = None) -> list[HazardCurves]:
    """Return every set of curves in one file."""
    if container(path) == "xml" and path.suffix.lower() not in (".kml", ".gml"):
        from riskmap.hazard.nrml import read_nrml

        found = read_nrml(path, options)
    else:
        found = _read_table(path, options, keep)
    digest = checksum(path)
    for curves in found:
        curves._origin = replace(curves._origin, checksum=digest)
    return found


def array_checksum(curves: HazardCurves) -> str:
    """Return the SHA-256 of the file, or of the numbers where there was none."""
    arrays = [a for a in (curves.levels, curves.rates, curves.lon, curves.lat) if a is not None]
    return curves._origin.checksum or hashlib.sha256(b"".join(map(bytes, arrays))).hexdigest()


def files_in(folder: Path) -> list[Path]:
    """List the files below a folder that may be curves, leaving out riskmap's own results."""
    files = []
    for parent, folders, names in os.walk(folder):
        if "run.json" in names and Path(parent) != folder:
            folders.clear()
            continue
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += [
            Path(parent, name)
            for name in names
            if name.lower().endswith(SUFFIXES)
            and not name.lower().startswith((".", "~$", *NOT_CURVES))
        ]
    return sorted(files)


def _read_table(source: Any, options: ReadOptions, keep: str | None) -> list[HazardCurves]:
    table = read_table(source, options.layer, options.encoding, options.decimal)
    if options.level_column or options.hazard_column:
        return read_long(table, options)
    found = read_ragged(table, options) or read_wide(table, options, keep)
    return found or read_long(table, options)


@contextmanager
def _unpacked(path: Path) -> Iterator[Path]:
    if path.is_dir():
        yield path
        return
    with open_zip(path) as archive, tempfile.TemporaryDirectory() as folder:
        try:
            archive.extractall(folder)  # this keeps every member inside the folder
        except (
            zipfile.BadZipFile,
            zlib.error,
            RuntimeError,
            OSError,
            EOFError,
            ValueError,
        ) as error:
            raise RiskmapError(f"{path}: cannot be unpacked ({error}). Zip it again.") from None
        yield Path(folder)


def _read_folder(path: Path, options: ReadOptions, keep: str | None) -> list[HazardCurves]:
    found: list[HazardCurves] = []
    skipped = []
    with _unpacked(path) as folder:
        files = files_in(folder)
        for file in progress(files, "Reading files", len(files)):
            try:
                names = (
                    measure_in_name(file.name),
                    *map(known_measure, (file.stem, file.parent.name)),
                )
                imt = next(filter(None, names), options.imt)
                found += read_file(file, replace(options, imt=imt), keep)
            except OtherContent:
                skipped.append(file.relative_to(folder))
            except RiskmapError as error:
                raise RiskmapError(str(error).replace(str(folder), str(path))) from None
    if not found:
        raise RiskmapError(f"{path}: holds no hazard curves. Pass one of its files to see why.")
    notes = [f"{path}: passed over, as not hazard curves: {some(skipped)}."] * bool(skipped)
    for curves in found:
        texts = (curves._origin.source, *curves._origin.warnings, *notes)
        source, *warnings = (text.replace(str(folder), str(path)) for text in texts)
        curves._origin = replace(curves._origin, source=source, warnings=tuple(warnings))
    return found


def _mean_of(rivals: list[HazardCurves]) -> HazardCurves:
    """Choose among several sets of one measure: the mean, or nshmp-haz's total."""
    if len(rivals) == 1:
        return rivals[0]
    means = [
        curves
        for curves in rivals
        if curves._origin.kind == "mean" or Path(curves._origin.source).stem in ("total", "curves")
    ]
    if len(means) != 1:
        raise RiskmapError(
            f"{some(c._origin.source for c in means or rivals)}: all hold "
            f"{rivals[0].imt or 'an unnamed measure'}, and no single one is the mean. Pass the one "
            "to use or, for realisations, use `riskmap ensemble`."
        )
    origin = means[0]._origin
    note = f"{origin.source}: taken as the mean, among {len(rivals)} sets of {means[0].imt}."
    means[0]._origin = replace(origin, warnings=(*origin.warnings, note))
    return means[0]
