"""This module checks that an exported DXF still draws its board.

Boards can be made from a DXF, but none is simulated, so an edit to one must not go unnoticed.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.spatial import KDTree

from geometry.arrays import Real
from geometry.fabrication.differences import SAME_MM
from geometry.fabrication.dxf import layer_shapes
from geometry.fabrication.parts import Part
from mis_em.exchange.boards.returned.inventory import File

_NUMBER = re.compile(r"[+-]?\d+\.?\d*(e[+-]?\d+)?", re.I)


def draws_a_board(dxf: File) -> bool:
    """Tell whether a DXF file has the layers that an export writes."""
    return {"L1", "OUTLINE"} <= _corners(dxf).keys()


def part_drawn(dxf: File, parts: Sequence[Part]) -> Part | None:
    """Return the part that has the DXF file's very corners on each layer, if any has."""
    found = _corners(dxf)
    for part in parts:
        shapes = layer_shapes(part.panel) | {"HOLES": shapely.MultiPoint(part.panel.holes_mm)}
        own = {name: at for name in shapes if (at := shapely.get_coordinates(shapes[name])).size}
        if own.keys() == found.keys() and all(_coincide(own[n], found[n]) for n in own):
            return part
    return None


def _coincide(first: Real, second: Real) -> bool:
    """Tell whether every point of each set has one of the other set at the same place."""
    pairs = (first, second), (second, first)
    return all(KDTree(a).query(b)[0].max() <= SAME_MM for a, b in pairs)


def _corners(dxf: File) -> dict[str, Real]:
    """Return the points on each layer of a DXF file, as [point, x or y].

    The file is pairs of lines, a code and its value. Code 8 is a layer, 10 an x, and 20 a y.
    """
    entities = dxf.text.partition("\nENTITIES\n")[2].partition("\nENDSEC")[0]
    lines, layer, x = [line.strip() for line in entities.split("\n")], "", 0.0
    corners: dict[str, list[tuple[float, float]]] = {}
    for code, value in zip(lines[::2], lines[1::2], strict=False):
        if code == "8":
            layer = value
        elif code == "10" and _NUMBER.fullmatch(value):
            x = float(value)
        elif code == "20" and _NUMBER.fullmatch(value):
            corners.setdefault(layer, []).append((x, float(value)))
    return {layer: np.nan_to_num(each) for layer, each in corners.items()}
