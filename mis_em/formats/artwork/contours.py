"""This module joins loose lines and arcs into contours, and tells copper from holes among them."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geometry.copper import PRECISION_MM, Shape, merge
from mis_em.errors import InputError
from mis_em.formats.artwork.curves import enclosed

_WIDEST_GAP_MM = 0.005  # Ends that were written with few decimals miss each other.
_CHORD_AREA_SHARE = 1e-3  # Two tracings of one curve may differ by this share of its area.


def closed_contours(lines: Sequence[tuple[str, Shape]]) -> list[Shape]:
    """Return the area within each loop of lines. A line comes with its kind's name, for errors."""
    if not lines:
        return []
    drawn = [line for _, line in lines]
    left, bottom, right, top = shapely.total_bounds(drawn)
    gap_mm = min(_WIDEST_GAP_MM, max(right - left, top - bottom) / 1000)
    # Exact joints come first, as the gap may be longer than the pieces of a fine curve.
    chains = _joined([line for line in drawn if not line.is_closed], 1e-7)
    loops = [line for line in (*drawn, *chains) if line.is_closed]
    loops += _joined([chain for chain in chains if not chain.is_closed], gap_mm)
    contours = []
    for loop in loops:
        if not loop.is_closed or not (inside := enclosed(loop.coords[:])).area:
            end = shapely.Point(loop.coords[0])
            kind, _ = min(lines, key=lambda each: each[1].distance(end))
            raise InputError(
                f"the {kind} at {near(end)} is not part of one closed contour: it ends or "
                "branches there. Close it, give it a width, or move it to another layer."
            )
        contours.append(inside)
    return contours


def _joined(lines: Sequence[Shape], gap_mm: float) -> list[Shape]:
    """Snap together the ends that lie within `gap_mm`, drop repeated lines, and chain the rest."""
    if not lines:
        return []
    corners = [shapely.get_coordinates(line) for line in lines]
    ends = np.concatenate([each[[0, -1]] for each in corners])
    tree = KDTree(ends)
    _, joint = connected_components(tree.sparse_distance_matrix(tree, gap_mm), directed=False)
    _, first = np.unique(joint, return_index=True)
    for each, moved in zip(corners, ends[first[joint]].reshape(-1, 2, 2), strict=True):
        each[[0, -1]] = moved
    snapped = (shapely.normalize(shapely.LineString(each)) for each in corners)
    distinct = {
        line.wkb: line for line in snapped if line.length > 2 * gap_mm or not line.is_closed
    }
    merged = shapely.line_merge(shapely.MultiLineString(list(distinct.values())))
    return list(shapely.get_parts(merged))


def nested(contours: Sequence[Shape]) -> Shape:
    """Return the copper that the contours outline.

    A contour within another is a hole in it. Those that only overlap are joined.
    """
    ordered = sorted(contours, key=lambda each: -each.area)
    tree = shapely.STRtree(ordered)
    around: dict[int, set[int]] = {}
    for i, contour in enumerate(ordered):
        outer = {j for j in tree.query(contour) if j in around and holds(ordered[j], contour)}
        is_drawn_twice = any(holds(contour, ordered[j]) for j in outer)
        if not is_drawn_twice:
            around[i] = outer
    holes: dict[int, list[Shape]] = {i: [] for i in around}
    outermost = []
    for i in reversed(around):
        cut = merge(holes[i])
        if sum(hole.area for hole in holes[i]) - cut.area > PRECISION_MM * 10 * cut.length:
            raise InputError(
                f"contours cross each other inside the one near {near(ordered[i])}, so each may "
                "be copper or a hole. Unite or subtract them in the drawing."
            )
        shape = ordered[i] - cut if holes[i] else ordered[i]
        for parent in around[i].difference(*(around[j] for j in around[i])):
            holes[parent].append(shape)
        if not around[i]:
            outermost.append(shape)
    return merge(outermost)


def near(shape: Shape) -> str:
    """Name a point of the shape, by which a user can find it in the drawing."""
    x, y = np.round(shapely.get_coordinates(shape)[0], 4) + 0
    return f"({x:g}, {y:g}) mm"


def holds(outer: Shape, inner: Shape) -> bool:
    """Tell whether `inner` lies within `outer`, but for the chords of two tracings of one curve."""
    return outer.area > 0.99 * inner.area and (inner - outer).area <= _CHORD_AREA_SHARE * inner.area
