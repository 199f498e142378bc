"""Write every file of one measure's result."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from riskmap.export import styles
from riskmap.export.figures import styled
from riskmap.export.geopackage import write_geopackage
from riskmap.export.geotiff import write_geotiff
from riskmap.export.layers import vector_layers
from riskmap.export.maps import Sheet
from riskmap.export.project import write_project
from riskmap.export.report import write_report
from riskmap.export.result import Result
from riskmap.files.writing import write_frame, write_tables
from riskmap.hazard.read import array_checksum
from riskmap.hazard.write import write_curves
from riskmap.progress import progress
from riskmap.threads import in_order, thread_count

PACKAGE = "riskmap.gpkg"
CURVES = "curves.parquet"
MOST_THREADS = 4  # each holds a few copies of a raster


def write_outputs(result: Result, folder: Path) -> dict[str, Any]:
    """Write the files, and return this measure's part of the record."""
    folder.mkdir(exist_ok=True)
    with styled():
        done = in_order(lambda job: job(), _jobs(result, folder), min(thread_count(), MOST_THREADS))
        for _ in progress(done, "Writing files"):
            pass
    solution, region = result.solution, result.surfaces.region
    origin, grid = solution.curves._origin, region.grid
    return {
        "imt": solution.curves.imt,
        "unit": solution.curves.unit,
        "credit": result.credit,
        "input": {
            "source": Path(origin.source).name,
            "sha256": array_checksum(solution.curves),
            "format": origin.format,
            "unit": origin.file_unit,
            "investigation_time": origin.investigation_time,
            "scale": origin.scale,
        },
        "criteria": asdict(solution.criteria),
        "status_counts": solution.status_counts,
        "crs": region.projection.crs.to_string(),
        "cell_size": [grid.dx, grid.dy],
        "shape": grid.shape,
        "interpolation": result.surfaces.method,
        "leave_one_out": result.surfaces.errors,
        "zone_step": result.zones[""].step,
        "maps": {quantity.column: quantity.label for quantity in result.mapped},
        "warnings": result.warnings,
    }


def _jobs(result: Result, folder: Path) -> Iterator[Callable[[], object]]:
    """Yield work for other threads. Matplotlib draws here, on one thread, between the yields."""
    colours = result.scales
    yield partial(_write_tables, result, folder)
    yield partial(write_report, result, folder / "report.html")
    sheet = Sheet(result)
    for quantity in result.mapped:
        name = quantity.column
        style = styles.qml(styles.raster_style(colours[name]))
        (folder / f"{name}.qml").write_text(style, encoding="utf-8")
        yield partial(write_geotiff, result, quantity, folder / f"{name}.tif")
        yield sheet.prepare(quantity, folder / f"{name}.png")


def _write_tables(result: Result, folder: Path) -> None:
    write_tables([result.solution._table()], folder / "sites.csv")
    write_curves(result.solution.curves, folder / CURVES)
    if result.areas is not None:
        write_frame(result.areas.drop(columns="geometry"), folder / "areas.csv")
    layers = vector_layers(result)
    write_geopackage(result, layers, folder / PACKAGE)
    write_project(result, layers, PACKAGE, folder / "riskmap.qgs")
    lines = [
        f"{result.measure}: uniform-risk maps. Open report.html, or riskmap.qgs in QGIS.",
        f"Criteria: {result.solution.criteria}.",
        result.credit,
        *(f"Warning: {warning}" for warning in result.warnings),
        "\n".join(f"{quantity.column}: {quantity.label}" for quantity in result.quantities),
    ]
    (folder / "README.txt").write_text(
        "\n\n".join(lines) + "\n", encoding="utf-8", errors="replace"
    )
