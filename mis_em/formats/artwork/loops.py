"""Loose lines and arcs, joined end to end."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from geometry.copper import Shape
from mis_em.errors import InputError
from mis_em.formats.artwork.artwork import near
from mis_em.formats.artwork.curves import enclosed

_WIDEST_GAP_MM = 0.005  # Ends that were written with few decimals miss each other.


def closed_contours(lines: Sequence[tuple[str, Shape]]) -> list[Shape]:
    """What each loop encloses. Each line comes with the name of its kind."""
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
