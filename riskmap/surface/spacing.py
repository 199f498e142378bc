"""How sites lie: their spacing, whether they form a grid, and the ground that they cover."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

LONGEST_EDGE = 3  # spacings; sites farther apart than this do not cover the ground between them


@dataclass(frozen=True)
class Lattice:
    """One node of a regular grid, and its steps."""

    x: float
    y: float
    dx: float
    dy: float


@dataclass(frozen=True)
class Spacing:
    """`near` is the usual distance to the next site, and `wide` that to the third where sparse."""

    near: float
    wide: float
    even: bool

    @classmethod
    def of(cls, points: np.ndarray) -> "Spacing":
        """Measure distinct points."""
        distances = KDTree(points).query(points, k=min(4, len(points)))[0]
        low, near, high = np.percentile(distances[:, 1], [20, 50, 80])
        wide = np.percentile(distances[:, -1], 90, method="lower")
        even = bool(len(points) >= 9 and high < 1.1 * low)
        sparse = distances[distances[:, -1] > LONGEST_EDGE * wide, -1]
        if len(sparse) >= 10 and not even:  # a dense city within a sparse country
            wide = np.percentile(sparse, 90, method="lower")
        return cls(float(near), float(wide), even)


def find_lattice(x: np.ndarray, y: np.ndarray) -> Lattice | None:
    """Return the regular grid on which all points lie and of which they fill a fair part."""
    steps = []
    for values in (np.unique(x), np.unique(y)):
        gaps = np.diff(values)
        gaps = gaps[gaps > 1e-6 * np.ptp(values)]
        if not len(gaps) or np.ptp(values) > 1e5 * np.median(gaps):
            return None
        step = np.ptp(values) / np.rint(gaps / np.median(gaps)).sum()
        offsets = (values - values[0]) / step
        if np.abs(offsets - np.rint(offsets)).max() > 0.02:
            return None
        steps.append(float(step))
    nodes = np.rint(np.column_stack([(x - x.min()) / steps[0], (y - y.min()) / steps[1]]))
    nodes = np.unique(nodes, axis=0)
    # Rounded coordinates of scattered sites lie on a grid too, but have no neighbours on it.
    if len(nodes) < 4 or np.median(KDTree(nodes).query(nodes, k=3)[0][:, 2]) > 1:
        return None
    return Lattice(float(x.min()), float(y.min()), *steps)


def is_flat(points: np.ndarray) -> bool:
    """Tell whether the points lie on one line, or so nearly that they span no surface."""
    if len(points) < 3:
        return True
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return bool(spread[1] < 0.02 * spread[0])


def isolated(points: np.ndarray, spacing: Spacing) -> np.ndarray:
    """Mark a few strays far from all the rest, which would stretch the map over empty ground."""
    far = KDTree(points).query(points, k=2)[0][:, 1] > 10 * spacing.wide
    return far & (far.sum() <= min(0.02 * len(far), 5))


def covered(points: np.ndarray, spacing: Spacing, longest: float) -> shapely.Geometry:
    """Return the triangles between neighbouring sites, with any sites that belong to none."""
    if is_flat(points):
        return shapely.multipoints(points)
    triangles = Delaunay(points - points.mean(axis=0)).simplices
    corners = points[triangles]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    triangles = triangles[edges.max(axis=1) <= min(LONGEST_EDGE * spacing.wide, longest)]
    # The outline is the edges that belong to one triangle only.
    pairs = np.sort(np.stack([triangles, np.roll(triangles, 1, axis=1)], axis=2).reshape(-1, 2))
    codes, counts = np.unique(pairs.astype(np.int64) @ [len(points), 1], return_counts=True)
    outer = np.column_stack(np.divmod(codes[counts == 1], len(points)))
    area = shapely.build_area(shapely.node(shapely.multilinestrings(points[outer])))
    alone = np.setdiff1d(np.arange(len(points)), triangles)
    return shapely.geometrycollections([area, shapely.multipoints(points[alone])])


def grown(
    ground: shapely.Geometry, margin: float, spacing: Spacing, square: bool
) -> shapely.Geometry:
    """Widen the covered ground, and fill holes too small to be real gaps in the data."""
    style = {"join_style": "mitre", "cap_style": "square", "mitre_limit": 1.5} if square else {}
    area = shapely.union_all(shapely.buffer(shapely.get_parts(ground), margin, **style))
    smallest = (2 * LONGEST_EDGE * min(margin, spacing.wide / 2)) ** 2
    filled = [
        shapely.Polygon(p.exterior, [r for r in p.interiors if shapely.Polygon(r).area > smallest])
        for p in shapely.get_parts(area)
    ]
    return shapely.union_all(filled)
