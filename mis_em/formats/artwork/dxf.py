"""This module reads one layer of a DXF file."""

from __future__ import annotations

import io
import itertools
import logging
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from ezdxf.document import Drawing
from ezdxf.entities.dxfentity import DXFTagStorage
from ezdxf.lldxf.encoding import decode_dxf_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.math import Matrix44
from shapely.affinity import affine_transform

from geometry.copper import Shape, polygons
from mis_em.errors import InputError
from mis_em.formats.artwork.artwork import Artwork
from mis_em.formats.artwork.contours import closed_contours
from mis_em.formats.artwork.dxf_entities import trace
from mis_em.text import read_bytes, read_text

_INSUNITS_MM = {
    1: 25.4,
    2: 304.8,
    4: 1.0,
    5: 10.0,
    6: 1e3,
    8: 25.4e-6,
    9: 0.0254,
    12: 1e-6,
    13: 1e-3,
}
_NEVER_COPPER = ("POINT", "VIEWPORT", "ATTDEF")
_MOST_ENTITIES = 20_000
_FLAT_MM = 1e-4
_LAYER_CODE = 8
_SAME_AREA_SHARE = 2e-3  # A contour and a hatch's edge that differ by less trace one curve.

# ezdxf logs each oddity of a file's tables, which would reach the terminal.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


class _Placed(NamedTuple):
    """An entity is placed on a layer, with the transform from its block to the drawing in mm."""

    entity: Any
    layer: str
    to_mm: Matrix44


def read_dxf(path: Path, layer: str | None = None, unit_mm: float | None = None) -> Artwork:
    """Read one layer, which needs no name if it is alone. `unit_mm` overrides the file's unit."""
    raw = read_bytes(path)
    text = None if raw.startswith(b"AutoCAD Binary DXF") else _stripped(read_text(path))
    try:
        if text is None:
            document = Drawing.load(binary_tags_loader(raw))
        else:
            document = Drawing.read(io.StringIO(text))
        # ezdxf gives a file with no header a default one, in metres.
        if not unit_mm and (b"$INSUNITS" in raw or "$INSUNITS" in (text or "")):
            unit_mm = _INSUNITS_MM.get(document.units)
        entities = _exploded(document.modelspace(), "0", Matrix44.scale(unit_mm or 1.0))
        placed = list(itertools.islice(entities, _MOST_ENTITIES + 1))
        if len(placed) > _MOST_ENTITIES:
            raise InputError(f"it has over {_MOST_ENTITIES:,} entities. Export one cell.")
        return _artwork(_on_layer(placed, layer), has_unit=unit_mm is not None)
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from None
    except RecursionError:
        raise InputError(f"{path.name}: a block holds itself") from None
    except Exception as error:  # ezdxf meets a damaged file with errors of many kinds.
        reason = " ".join(str(error).split())[:200] or "it ends early"
        raise InputError(f"{path.name} is not a valid DXF file: {reason}") from None


def _stripped(text: str) -> str:
    """Strip every line, since ezdxf does not know a section's name that has a space after it."""
    return "".join(line.strip() + "\n" for line in text.strip().split("\n"))


def _exploded(entities: Iterable[Any], inherited: str, to_mm: Matrix44) -> Iterator[_Placed]:
    """Yield the visible entities of every block. ezdxf's `explode` skips what it cannot scale."""
    for entity in entities:
        layer = decode_dxf_unicode(_layer(entity))
        layer = inherited if layer == "0" else layer
        if entity.dxf.hasattr("invisible") and entity.dxf.invisible:
            continue
        yield _Placed(entity, layer, to_mm)
        if entity.dxftype() != "INSERT":
            continue
        block = entity.block()
        if block is None or block.block.is_xref:
            raise InputError(f"the block {entity.dxf.name} is not in the file. Bind or explode it.")
        if entity.has_extension_dict and "ACAD_FILTER" in entity.get_extension_dict():
            raise InputError(f"the block {entity.dxf.name} is clipped. Explode and trim it.")
        yield from _exploded((a for a in entity.attribs if not a.is_invisible), layer, to_mm)
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            yield from _exploded(block, layer, copy.matrix44() * to_mm)


def _layer(entity: Any) -> str:
    """Return an entity's layer. ezdxf keeps only the raw tags of a kind that it does not know."""
    if isinstance(entity, DXFTagStorage):
        return next((str(tag.value) for tag in entity.xtags if tag.code == _LAYER_CODE), "0")
    return str(entity.dxf.layer)


def _on_layer(placed: list[_Placed], layer: str | None) -> list[_Placed]:
    """Keep the entities that could be copper on the named layer, or on the only one."""
    drawn = [each for each in placed if each.entity.dxftype() not in (*_NEVER_COPPER, "INSERT")]
    names = sorted({each.layer.casefold(): each.layer for each in drawn}.values())
    if not names:
        raise InputError("nothing is drawn in its model space. A bare face is {}.")
    if layer is None and len(names) > 1:
        raise InputError(f"choose one of its layers with dxf_layer: {', '.join(names)}")
    chosen = [each for each in drawn if each.layer.casefold() == (layer or names[0]).casefold()]
    if not chosen:
        raise InputError(
            f"nothing is drawn on the layer {layer!r}, only on {', '.join(names)}. "
            "A bare face is {}."
        )
    return chosen


def _artwork(placed: list[_Placed], *, has_unit: bool) -> Artwork:
    """Trace the entities of one flat layer into fills and closed contours."""
    lines: list[tuple[str, Shape]] = []
    fills, corners = [], []
    for entity, _, to_mm in placed:
        traced = trace(entity)
        paths = [np.array([v.xyz for v in to_mm.transform_vertices(p)]) for p in traced.lines if p]
        corners += paths
        if traced.fill is None:
            long_enough = (path for path in paths if np.ptp(path, axis=0).any())
            lines += [(entity.dxftype(), shapely.LineString(path[:, :2])) for path in long_enough]
        elif traced.fill.area:
            (a, d, *_), (b, e, *_), _, (x, y, *_) = to_mm.rows()
            fills += polygons(affine_transform(traced.fill, (a, b, d, e, x, y)))
    if not lines and not fills:
        raise InputError(f"nothing on the layer {placed[0].layer} has any size")
    low, high = np.concatenate(corners).min(axis=0), np.concatenate(corners).max(axis=0)
    if not np.isfinite([low, high]).all():
        raise InputError("a coordinate is not a finite number")
    if high[2] - low[2] > _FLAT_MM:
        raise InputError(
            f"the layer {placed[0].layer} is not flat: z runs from {low[2]:g} to {high[2]:g} mm. "
            "Export each copper layer as a 2D drawing in the xy plane."
        )
    contours = _without_edges(closed_contours(lines), fills)
    return Artwork((*low[:2], *high[:2]), tuple(fills), contours, has_unit=has_unit)


def _without_edges(contours: list[Shape], fills: list[shapely.Polygon]) -> tuple[Shape, ...]:
    """Drop the contours that only bound a hatch, since the hatch says which side is copper."""
    rings = shapely.get_rings(np.array(fills, object))
    edges = shapely.STRtree([shapely.Polygon(ring) for ring in rings])

    def is_an_edge(contour: Shape) -> bool:
        nearby = edges.geometries[edges.query(contour)]
        return any((contour ^ edge).area < _SAME_AREA_SHARE * contour.area for edge in nearby)

    return tuple(contour for contour in contours if not is_an_edge(contour))
