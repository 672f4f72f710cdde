"""A cell's shapes become the copper that is both simulated and exported."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from geometry.arrays import Bitmap
from geometry.copper import Shape, merge, polygons
from mis_em.errors import InputError
from solver_bridge.mesh.pixels import is_multiple, merge_rectangles, rasterise, to_pixels

Point = tuple[float, float]
_CHORDS = 32  # to a quarter of a circle, which they miss by 0.03% of its radius


class Outline(NamedTuple):
    """A polygon, by the even-odd rule, less its holes."""

    corners: Sequence[Point]
    holes: Sequence[Sequence[Point]] = ()


def circle(x: float, y: float, radius: float) -> list[Point]:
    angles = np.arange(4 * _CHORDS) * math.pi / (2 * _CHORDS)
    return list(zip(x + radius * np.cos(angles), y + radius * np.sin(angles), strict=True))


def draw(
    rectangles: Sequence[Sequence[float]],
    outlines: Sequence[Outline],
    period_mm: float,
    pixel_mm: float | None,
) -> Shape:
    """One layer of a cell. With `pixel_mm`, an outline takes the pixels whose centres it holds."""
    for x0, y0, x1, y1 in rectangles:
        if not (0 <= x0 < x1 <= period_mm and 0 <= y0 < y1 <= period_mm):
            raise InputError(
                f"the rectangle {[x0, y0, x1, y1]} must be [x0, y0, x1, y1] with x0 < x1 and "
                f"y0 < y1, all from 0 to {period_mm:g} mm"
            )
        if pixel_mm and (off := [c for c in (x0, y0, x1, y1) if not is_multiple(c, pixel_mm)]):
            raise InputError(
                f"a rectangle's edge ({off[0]:g} mm) is not a multiple of {pixel_mm:g} mm. "
                "With no pixel_mm, every shape is exact."
            )
    for outline in outlines:
        if np.min(outline.corners) < -1e-9 or np.max(outline.corners) > period_mm + 1e-9:
            raise InputError(
                f"a polygon or circle leaves the cell, which spans 0 to {period_mm:g} mm"
            )
    boxes = [shapely.box(x0, y0, x1, y1) for x0, y0, x1, y1 in rectangles]
    if pixel_mm is None:
        return merge([*boxes, *map(_exact, outlines)])
    size = to_pixels(period_mm, pixel_mm, "period_mm")
    copper = rasterise(merge(boxes), pixel_mm, size)
    for corners, holes in outlines:
        outer, *inner = (
            _inside(np.divide(each, pixel_mm).tolist(), size) for each in (corners, *holes)
        )
        if not (inside := outer & ~np.any(inner, axis=0)).any():
            raise InputError(f"a polygon is too thin for {pixel_mm:g} mm pixels")
        copper |= inside
    return to_shape(copper, pixel_mm)


def _exact(outline: Outline) -> Shape:
    outer, *holes = (
        merge(polygons(shapely.make_valid(shapely.Polygon(each))))
        for each in (outline.corners, *outline.holes)
    )
    if not (shape := outer - merge(holes) if holes else outer).area:
        raise InputError("a polygon has no area")
    return shape


def to_shape(pixels: Bitmap, pixel_mm: float) -> Shape:
    return merge(shapely.box(*np.multiply(each, pixel_mm)) for each in merge_rectangles(pixels))


def _inside(polygon: list[Point], size: int) -> Bitmap:
    """By the even-odd rule. A centre on an edge counts, so that symmetric shapes stay so."""
    y, x = np.mgrid[:size, :size] + 0.5
    inside, on_edge = np.zeros((2, size, size), bool)
    for (x0, y0), (x1, y1) in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        inside ^= ((y0 > y) != (y1 > y)) & (side * (y1 - y0) > 0)
        on_edge |= (np.abs(side) < 1e-9) & ((x - x0) * (x - x1) + (y - y0) * (y - y1) < 1e-9)
    covered: Bitmap = inside | on_edge
    return covered
