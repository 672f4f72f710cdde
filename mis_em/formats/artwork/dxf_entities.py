"""This module traces the lines and filled areas of one DXF entity, in its block's coordinates."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import shapely
from ezdxf.math import Vec3
from ezdxf.path import Path, from_hatch_boundary_path, make_path
from ezdxf.render.trace import TraceBuilder

from geometry.copper import Shape
from mis_em.errors import InputError
from mis_em.formats.artwork.curves import SIDES, circle, enclosed

_SAG = 1e-4  # A chord misses its curve by this share of the curve's size, less than a circle's do.
_NESTED, _OUTERMOST = 0, 1  # These are two styles of HATCH. The third fills its islands too.
_SPLINE_FRAME = 16  # A vertex with this flag is a control point, which is not drawn.


class Traced(NamedTuple):
    lines: list[list[Vec3]]
    """The lines are bare contours, or else the centre line or the edges of the `fill`."""
    fill: Shape | None = None


def trace(entity: Any) -> Traced:
    kind = entity.dxftype()
    if kind == "CIRCLE":
        x, y, z = entity.dxf.center
        ring = [entity.ocs().to_wcs(Vec3(*each, z)) for each in circle(x, y, entity.dxf.radius)]
        return Traced([[*ring, ring[0]]])
    if kind in ("ARC", "ELLIPSE"):
        size = entity.dxf.radius if kind == "ARC" else entity.dxf.major_axis.magnitude
        return Traced([list(entity.flattening(2 * _SAG * abs(size))) if size else []])
    if kind == "SPLINE":
        spline = entity.construction_tool()
        return Traced([list(spline.flattening(_sag(spline.control_points)))])
    if kind in ("SOLID", "TRACE", "3DFACE"):
        corners = entity.wcs_vertices(close=True)
        return Traced([corners], _area(corners))
    if kind in ("HATCH", "MPOLYGON"):
        return _hatch(entity)
    if kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        kind = "POLYLINE mesh"
    if kind in ("LINE", "LWPOLYLINE", "POLYLINE"):
        return _polyline(entity)
    raise InputError(
        f"its {kind} cannot be read as copper. Explode it into closed contours, "
        "or move it to another layer."
    )


def _polyline(entity: Any) -> Traced:
    """Trace a line or a polyline, which is filled if it has a width."""
    if entity.dxftype() == "POLYLINE":
        entity.vertices[:] = [v for v in entity.vertices if not v.dxf.flags & _SPLINE_FRAME]
    middle = _flattened(make_path(entity))
    if not middle or not getattr(entity, "has_width", False):
        return Traced([middle])
    ocs = entity.ocs()
    height = ocs.from_wcs(middle[0]).z
    faces = [
        _area(ocs.to_wcs(Vec3(corner.x, corner.y, height)) for corner in face)
        for face in TraceBuilder.from_polyline(entity, segments=SIDES).faces()
    ]
    if not all(face.area for face in faces):
        raise InputError(f"its {entity.dxftype()} has a width along only a part of its length")
    return Traced([middle], shapely.union_all(faces))


def _hatch(entity: Any) -> Traced:
    """Trace a hatch as solid copper, whatever its pattern."""
    ocs, height = entity.ocs(), entity.dxf.elevation.z
    paths = (from_hatch_boundary_path(each, ocs, height) for each in entity.paths)
    loops = [_flattened(part) for path in paths for part in path.sub_paths()]
    areas = [area for loop in loops if (area := _area(loop)).area]
    if not areas:
        raise InputError(f"its {entity.dxftype()} has no boundary")
    style = entity.dxf.hatch_style if entity.dxftype() == "HATCH" else _NESTED
    if style != _NESTED:
        deepest = 2 if style == _OUTERMOST else 1
        areas = [a for a in areas if sum(b.covers(a) for b in areas) <= deepest]
    return Traced(loops, functools.reduce(shapely.symmetric_difference, areas))


def _flattened(path: Path) -> list[Vec3]:
    if not len(path):
        return []
    return list(path.flattening(_sag(path.control_vertices()), segments=2))


def _sag(points: Iterable[Vec3]) -> float:
    """Return how far a chord may miss the curve that has these control points."""
    left, bottom, right, top = shapely.MultiPoint([(p[0], p[1]) for p in points]).bounds
    return _SAG * max(right - left, top - bottom) or 1.0


def _area(corners: Iterable[Vec3]) -> Shape:
    return enclosed([(corner.x, corner.y) for corner in corners])
