"""A half turn about z can map one job onto another, which then need not be simulated."""

from typing import Any

import numpy as np

from geometry.grid import Bitmap
from solver_bridge.job import Job

_PLACED = ("slabs", "sheets", "hood", "domain")


def half_turn_sign(first: Job, second: Job) -> int:
    """1 or -1 if `first`, turned and with its source times that sign, is `second`; else 0."""
    a, b = first.spec, second.spec
    if any(a[key] != b[key] for key in a if key not in _PLACED):
        return 0
    turned_slabs = [slab | {"box": _turn(slab["box"], a)} for slab in a["slabs"]]
    if turned_slabs != b["slabs"] or _turn(a["domain"], a) != b["domain"]:
        return 0
    if [sheet["z"] for sheet in a["sheets"]] != [sheet["z"] for sheet in b["sheets"]]:
        return 0
    for ours, theirs in zip(a["sheets"], b["sheets"], strict=True):
        if not np.array_equal(_paint(ours, a)[::-1, ::-1], _paint(theirs, b)):
            return 0
    turned = -first.current[:, ::-1, ::-1]
    for sign in (1, -1):
        if np.abs(sign * turned - second.current).max() <= 1e-6 * np.abs(turned).max():
            return sign
    return 0


def _turn(box: list[int], spec: dict[str, Any]) -> list[int]:
    x0, y0, z0, x1, y1, z1 = box
    columns, rows = spec["aperture"]
    return [columns - x1, rows - y1, z0, columns - x0, rows - y0, z1]


def _paint(sheet: dict[str, Any], spec: dict[str, Any]) -> Bitmap:
    left, bottom, _, right, top, _ = spec["domain"]
    metal = np.zeros((right - left, top - bottom), bool)
    for x0, y0, x1, y1 in sheet["rectangles"]:
        metal[x0 - left : x1 - left, y0 - bottom : y1 - bottom] = True
    return metal
