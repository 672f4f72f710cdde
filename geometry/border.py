"""The bare laminate around a board's cells, and its positioning holes."""

from __future__ import annotations

import math

import numpy as np
import shapely

from geometry.copper import Shape, rectangle, size_mm

HOLE_PITCH_MM, NARROWEST_BORDER_MM = 6.0, 1.2


def hole_mm(border_mm: float) -> float:
    """Their diameter, which is a usual drill's."""
    return min(2.0, math.floor(border_mm / 0.15 + 1e-9) / 10)


def holes_mm(aperture: Shape, border_mm: float) -> list[tuple[float, float]]:
    """Their centres, on the lattice of the 6 mm cells' centres where the border has room."""
    if not border_mm:
        return []
    outside, axes = min(HOLE_PITCH_MM, border_mm) / 2, []
    for low, size in zip(aperture.bounds[:2], size_mm(aperture), strict=True):
        count = int(size / HOLE_PITCH_MM + 1e-9)
        along = size / 2 + (np.arange(count) - (count - 1) / 2) * HOLE_PITCH_MM
        axes.append((np.array([-outside, *along, size + outside]) + low).tolist())
    xs, ys = axes
    return [(x, y) for y in ys for x in (xs if y in (ys[0], ys[-1]) else (xs[0], xs[-1]))]


def laminate(aperture: Shape, border_mm: float, *, strip: bool = False) -> Shape:
    """The board's outline less its holes. Of a `strip`, the one row that repeats along y.

    A row of another height than the holes' pitch gets one hole a side, with its share of the area.
    """
    if not border_mm:
        return aperture
    (width, height), (x, y) = size_mm(aperture), aperture.centroid.coords[0]
    centres, radius_mm = holes_mm(aperture, border_mm), hole_mm(border_mm) / 2
    if strip:
        centres = [(centres[end][0], y) for end in (0, -1)]
        radius_mm *= min(height / HOLE_PITCH_MM, 2) ** 0.5
    outline = rectangle(width + 2 * border_mm, height + 2 * border_mm * (not strip))
    return shapely.affinity.translate(outline, x, y) - shapely.MultiPoint(centres).buffer(radius_mm)
