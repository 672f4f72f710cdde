"""This module turns circles, arcs and contours into polygons."""

import math
from collections.abc import Sequence

import numpy as np
import shapely

from geometry.copper import Shape

Point = tuple[float, float]
SIDES = 128  # A circle has this many chords, which miss it by 0.03% of its radius.


def circle(x: float, y: float, radius: float) -> list[Point]:
    angles = np.arange(SIDES) * math.pi / (SIDES // 2)
    return list(zip(x + radius * np.cos(angles), y + radius * np.sin(angles), strict=True))


def disc(diameter: float, x: float = 0, y: float = 0) -> Shape:
    return shapely.Polygon(circle(x, y, diameter / 2) if diameter > 0 else None)


def arc(start: Point, end: Point, centre: Point, *, clockwise: bool) -> list[Point]:
    """Return the points of an arc, which is a whole circle if its ends are equal.

    It meets `start` and `end` exactly, though rounding has put them at different radii.
    """
    middle = complex(*centre)
    ends = np.array([complex(*start), complex(*end)]) - middle
    first, last = np.angle(ends)
    sense = -1 if clockwise else 1
    sweep = math.tau if start == end else (sense * (last - first)) % math.tau
    steps = np.linspace(0, 1, math.ceil(sweep / math.tau * SIDES - 1e-6) + 1)[1:-1]
    radii = np.interp(steps, (0, 1), np.abs(ends))
    between = middle + radii * np.exp(1j * (first + sense * sweep * steps))
    return [start, *zip(between.real, between.imag, strict=True), end]


def enclosed(corners: Sequence[Sequence[float]]) -> Shape:
    """Return the area within a contour by the even-odd rule, so that it may cut in to its holes."""
    if len(corners) < 3:
        return shapely.Polygon()
    contour = shapely.Polygon(corners)
    if contour.is_valid:
        return contour
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([contour.exterior])]))
    x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
    shapely.prepare(contour)
    return shapely.union_all(faces[shapely.contains_xy(contour, x, y)])
