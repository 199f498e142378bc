"""The minimum, mean and maximum of each raster in each polygon."""

from collections.abc import Sequence

import geopandas
import numpy as np
import shapely

from riskmap.errors import RiskmapError, suggest
from riskmap.files import cells
from riskmap.surface.grid import Grid
from riskmap.surface.surfaces import Surfaces

STATISTICS = {"min": "minimum", "mean": "mean", "max": "maximum"}


def field_named(frame: geopandas.GeoDataFrame, name: str, flag: str) -> str:
    """Find a layer's field in any letter case."""
    fields = {str(field).casefold(): field for field in frame.columns if field != "geometry"}
    if name.casefold() not in fields:
        raise RiskmapError(f"{flag}: the layer has no {name!r}. {suggest(name, fields.values())}")
    return fields[name.casefold()]


def area_names(frame: geopandas.GeoDataFrame, field: str | None) -> list[str]:
    """Return the field asked for, or the likeliest field of names, or else numbers."""
    if field is None:
        texts = [name for name in frame.columns if frame[name].dtype.kind == "O"]
        texts = [name for name in texts if name != "geometry"]
        texts.sort(key=lambda n: (n.lower() != "name", "nam" not in n.lower(), -frame[n].nunique()))
        if not texts:
            return [str(number) for number in range(1, len(frame) + 1)]
        field = texts[0]
    names = frame[field_named(frame, field, "--areas-field")]
    return [cells.clean(str(name)) for name in names.astype(object).fillna("")]


def summarise(
    surfaces: Surfaces, columns: Sequence[str], names: list[str], shapes: np.ndarray
) -> geopandas.GeoDataFrame:
    """Return a row for each polygon, from the cells whose centres it holds, weighted by area.

    A polygon too small to hold a centre takes the cells that it touches.
    """
    grid, crs = surfaces.region.grid, surfaces.region.projection.crs
    heights = np.cos(np.radians(grid.y)) if crs.is_geographic else np.ones(grid.height)
    table = {f"{c}_{name}": np.full(len(shapes), np.nan) for c in columns for name in STATISTICS}
    covered = np.zeros(len(shapes))
    for index, shape in enumerate(shapes):
        rows, across = _cells_in(shape, grid)
        inside = surfaces.mask[rows, across]
        rows, across = rows[inside], across[inside]
        for column in columns:
            values = surfaces.padded[column][rows, across].astype(float)
            known = ~np.isnan(values)
            if known.any():
                table[f"{column}_min"][index] = values[known].min()
                table[f"{column}_mean"][index] = np.average(
                    values[known], weights=heights[rows[known]]
                )
                table[f"{column}_max"][index] = values[known].max()
                if column == columns[0]:
                    mapped = shapely.intersection(shape, surfaces.region.mapped).area / shape.area
                    covered[index] = round(mapped * known.mean(), 3)
    data = {"name": names, "mapped_share": covered, **table}
    return geopandas.GeoDataFrame(data, geometry=list(shapes), crs=crs)


def _cells_in(shape: shapely.Geometry, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    if not shape.intersects(shapely.box(*grid.bounds)):
        return np.zeros(0, int), np.zeros(0, int)
    west, south, east, north = shape.bounds
    left, top = (
        max(int((west - grid.west) / grid.dx), 0),
        max(int((grid.north - north) / grid.dy), 0),
    )
    right = min(int((east - grid.west) / grid.dx) + 1, grid.width)
    bottom = min(int((grid.north - south) / grid.dy) + 1, grid.height)
    corner = grid.west + left * grid.dx, grid.north - top * grid.dy
    window = Grid(*corner, grid.dx, grid.dy, max(bottom - top, 1), max(right - left, 1))
    burnt = window.burn([shape])
    rows, columns = np.nonzero(burnt if burnt.any() else window.burn([shape], touching=True))
    return np.minimum(rows + top, grid.height - 1), np.minimum(columns + left, grid.width - 1)
