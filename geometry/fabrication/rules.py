"""This module measures the narrowest trace and space of a copper layer."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from geometry.copper import PRECISION_MM, Shape, segments

_FIRST_REACH_MM = 0.25  # The search doubles its reach from here.
_FACING_COSINE = -0.5  # Edges face each other if their normals are over 120 degrees apart.


def narrowest(copper: Shape, outline: Shape, widest_mm: float = math.inf) -> dict[str, float]:
    """Return the least width of a "trace" and of a "space", between edges that face each other.

    Copper that reaches the `outline` goes on beyond it. A width is infinite if none was found, and
    the search may end at `widest_mm`.
    """
    sides, ring = segments(copper)
    edges = np.asarray(shapely.linestrings(sides))
    places = np.flatnonzero(~shapely.covers(outline.boundary.buffer(2 * PRECISION_MM), edges))
    edges, along = edges[places], sides[places, 1] - sides[places, 0]
    last = np.bincount(ring)[ring] - 1  # A ring's last edge is this far from its first.
    inwards = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)

    found, tree = {"trace": math.inf, "space": math.inf}, shapely.STRtree(edges)
    reach = min(_FIRST_REACH_MM, widest_mm)
    while math.inf in found.values() and reach < min(outline.length, 2 * widest_mm):
        a, b = tree.query(edges, "dwithin", reach)
        facing = (a < b) & (_dot(inwards[a], inwards[b]) < _FACING_COSINE)
        a, b = a[facing], b[facing]
        ends = shapely.get_coordinates(shapely.shortest_line(edges[a], edges[b]))
        across = ends[1::2] - ends[::2]
        width = np.linalg.norm(across, axis=1)
        # The two sides of a sharp tip meet too, but as neighbours on one ring.
        first, second = places[a], places[b]
        apart = second - first
        tip = (ring[first] == ring[second]) & ((apart == 1) | (apart == last[first]))
        for kind, side in (("trace", 1), ("space", -1)):
            into = np.minimum(side * _dot(inwards[a], across), -side * _dot(inwards[b], across))
            ours = (into > PRECISION_MM) | ((width < PRECISION_MM) & ~tip)
            found[kind] = float(width[ours].min(initial=math.inf).round(6))
        reach *= 2
    return found


def _dot(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray((a * b).sum(axis=1))
