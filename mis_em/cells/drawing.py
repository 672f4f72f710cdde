"""A cell's shapes become the copper that is both simulated and exported."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely.affinity import rotate, scale, translate

from geometry.arrays import Bitmap
from geometry.copper import PRECISION_MM, Shape, merge, polygons
from mis_em.errors import InputError
from mis_em.formats.artwork.curves import Point
from solver_bridge.mesh.pixels import is_multiple, merge_rectangles, rasterise, to_pixels

Rectangle = tuple[float, float, float, float]


class Outline(NamedTuple):
    """This is a polygon, filled by the even-odd rule, less its holes."""

    corners: Sequence[Point]
    holes: Sequence[Sequence[Point]] = ()


@dataclass(frozen=True)
class Canvas:
    """This is a cell to draw in. Every `Shape` is measured from its lowest corner."""

    period_mm: float
    pixel_mm: float | None = None
    low_mm: float = 0.0
    """The lowest corner has this x and y, in the coordinates of rectangles and outlines."""
    crops: bool = False
    """This says whether copper outside the cell is cut off. Otherwise it is refused."""

    @property
    def cell(self) -> Shape:
        return shapely.box(0, 0, self.period_mm, self.period_mm)

    def turned(self, shape: Shape, angle_deg: float, *, mirror: bool) -> Shape:
        centre = (self.period_mm / 2, self.period_mm / 2)
        return rotate(scale(shape, -1 if mirror else 1, origin=centre), angle_deg, centre)

    def within(self, shape: Shape) -> Shape:
        if not self.crops and shape.area and not self.cell.buffer(2 * PRECISION_MM).covers(shape):
            raise InputError(
                f"its copper leaves the cell, which spans {_span(self.low_mm, self.period_mm)}. "
                "With crop = true it is cut off at the edge."
            )
        return merge(polygons(shape & self.cell))

    def finished(self, shape: Shape, *, inverted: bool) -> Shape:
        """Put a shape on the pixels, if there are any. An opening takes those its copper would."""
        if self.pixel_mm:
            outlines = [
                Outline(_corners(each.exterior), [_corners(hole) for hole in each.interiors])
                for each in polygons(shape)
            ]
            shape = draw((), outlines, self.period_mm, self.pixel_mm)
        return merge(polygons(self.cell - shape)) if inverted else shape


def draw(
    rectangles: Sequence[Rectangle],
    outlines: Sequence[Outline],
    period_mm: float,
    pixel_mm: float | None,
    low_mm: float = 0,
) -> Shape:
    """Draw one layer of a cell. With `pixel_mm`, an outline takes the pixels centred in it."""
    low, high, span = low_mm - 1e-9, low_mm + period_mm + 1e-9, _span(low_mm, period_mm)
    for edges in rectangles:
        if min(edges) < low or max(edges) > high:
            looks_centred = min(edges) < 0 and low_mm == 0
            hint = '. To measure from the middle, set origin = "centre".' * looks_centred
            raise InputError(f"the rectangle {list(edges)} must lie from {span}{hint}")
        if pixel_mm and (off := [c for c in edges if not is_multiple(c - low_mm, pixel_mm)]):
            raise InputError(
                f"a rectangle's edge ({off[0] - low_mm:g} mm from the cell's) is not a multiple "
                f"of {pixel_mm:g} mm. With no pixel_mm, every shape is exact."
            )
    for outline in outlines:
        if np.min(outline.corners) < low or np.max(outline.corners) > high:
            raise InputError(f"a polygon or circle leaves the cell, which spans {span}")
    if pixel_mm is None:
        return united(rectangles, outlines, low_mm)
    size = to_pixels(period_mm, pixel_mm, "period_mm")
    copper = rasterise(united(rectangles, (), low_mm), pixel_mm, size)
    for corners, holes in outlines:
        outer, *inner = (
            _inside((np.subtract(each, low_mm) / pixel_mm).tolist(), size)
            for each in (corners, *holes)
        )
        if not (inside := outer & ~np.any(inner, axis=0)).any():
            raise InputError(f"a polygon is too thin for {pixel_mm:g} mm pixels")
        copper |= inside
    return to_shape(copper, pixel_mm)


def united(rectangles: Sequence[Rectangle], outlines: Sequence[Outline], low_mm: float) -> Shape:
    """Return the exact union of rectangles and outlines, wherever they lie."""
    for x0, y0, x1, y1 in rectangles:
        if not (x0 < x1 and y0 < y1):
            raise InputError(
                f"the rectangle {[x0, y0, x1, y1]} must be [x0, y0, x1, y1] with x0 < x1 and "
                "y0 < y1"
            )
    shapes = [*(shapely.box(*each) for each in rectangles), *map(_exact, outlines)]
    return merge(translate(each, -low_mm, -low_mm) for each in shapes)


def _span(low_mm: float, period_mm: float) -> str:
    return f"{low_mm:g} to {low_mm + period_mm:g} mm"


def _corners(ring: shapely.LinearRing) -> list[Point]:
    return [(x, y) for x, y in ring.coords[:-1]]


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
    """Mark the pixels [y, x] whose centres lie in a polygon, by the even-odd rule.

    A centre on an edge counts, so that symmetric shapes stay symmetric.
    """
    y, x = np.mgrid[:size, :size] + 0.5
    inside, on_edge = np.zeros((2, size, size), bool)
    for (x0, y0), (x1, y1) in zip(polygon, polygon[1:] + polygon[:1], strict=True):
        side = (x1 - x0) * (y - y0) - (y1 - y0) * (x - x0)
        inside ^= ((y0 > y) != (y1 > y)) & (side * (y1 - y0) > 0)
        on_edge |= (np.abs(side) < 1e-9) & ((x - x0) * (x - x1) + (y - y0) * (y - y1) < 1e-9)
    covered: Bitmap = inside | on_edge
    return covered
