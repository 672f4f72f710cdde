"""This module draws a Gerber aperture about its own origin.

gerbonara's own shapes are wrong for turned polygons and for thermals, so only its numbers are used.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from gerbonara import apertures
from shapely.affinity import rotate, translate

from geometry.copper import Shape, rectangle
from mis_em.errors import InputError
from mis_em.formats.artwork.curves import SIDES, disc, enclosed

_THERMAL = 7


def painted(strokes: Iterable[tuple[bool, Shape]]) -> Shape:
    """Paint shapes in turn: each dark one (True) adds to the image, and each clear one cuts it."""
    image: Shape = shapely.Polygon()
    drawn = (stroke for stroke in strokes if stroke[1].area)
    for is_dark, run in itertools.groupby(drawn, key=lambda stroke: stroke[0]):
        paint = shapely.union_all([shape for _, shape in run])
        image = image | paint if is_dark else image - paint
    return image


@functools.lru_cache(256)
def aperture_shape(aperture: Any) -> Shape:
    match aperture:
        case apertures.CircleAperture():
            solid = disc(aperture.diameter)
        case apertures.RectangleAperture():
            solid = rectangle(aperture.w, aperture.h)
        case apertures.ObroundAperture():
            width = min(aperture.w, aperture.h)
            x, y = (aperture.w - width) / 2, (aperture.h - width) / 2
            solid = shapely.LineString([(-x, -y), (x, y)]).buffer(width / 2, SIDES // 4)
        case apertures.PolygonAperture():
            solid = _turned(_regular(aperture.n_vertices, aperture.diameter), aperture.rotation)
        case apertures.ApertureMacroInstance():
            given = dict(enumerate(aperture.parameters, start=1))
            values = dict.fromkeys(range(1, min(aperture.macro.num_parameters, 999) + 1), 0) | given
            return painted(_primitive(each, values) for each in aperture.macro.primitives)
        case _:
            raise InputError("it draws before it selects an aperture")
    return painted([(True, solid), (False, disc(aperture.hole_dia or 0))])


def _primitive(primitive: Any, values: dict[int, float]) -> tuple[bool, Shape]:
    """Return whether a macro's primitive is dark, and its shape for these values of $1, $2, …."""
    fields = [getattr(primitive, field.name) for field in dataclasses.fields(primitive)[1:]]
    terms = (term for field in fields for term in (field if isinstance(field, tuple) else [field]))
    numbers = [term.calculate(values) for term in terms]
    if primitive.code == _THERMAL:
        numbers = [1, *numbers[:6]]  # It has no exposure, though gerbonara names one.
    exposure, *sizes, angle_deg = numbers
    match primitive.code, sizes:
        case 1, (diameter, x, y):
            shape = disc(diameter, x, y)
        case 20, (width, x0, y0, x1, y1):
            shape = shapely.LineString([(x0, y0), (x1, y1)]).buffer(width / 2, cap_style="flat")
        case 21, (width, height, x, y):
            shape = translate(rectangle(width, height), x, y)
        case 4, (_, *corners):
            shape = enclosed(np.reshape(corners, (-1, 2)).tolist())
        case 5, (corners, x, y, diameter):
            shape = translate(_regular(corners, diameter), x, y)
        case 7, (x, y, outer, inner, gap):
            clear = disc(inner), rectangle(2 * outer, gap), rectangle(gap, 2 * outer)
            shape = translate(painted([(True, disc(outer)), *((False, c) for c in clear)]), x, y)
        case _:
            raise InputError(f"the aperture macro primitive {primitive.code} is not supported")
    return bool(exposure), _turned(shape, angle_deg)


def _regular(corners: float, diameter: float) -> Shape:
    if not 3 <= corners <= SIDES:
        raise InputError(f"a polygon aperture has {corners:g} corners")
    points = diameter / 2 * np.exp(2j * np.pi * np.arange(corners) / corners)
    return shapely.Polygon(np.stack([points.real, points.imag], axis=1))


def _turned(shape: Shape, angle_deg: float) -> Shape:
    return rotate(shape, angle_deg, origin=(0, 0))
