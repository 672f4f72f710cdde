"""Turn polygons into pictures on square pixels, and pictures into rectangles."""

from __future__ import annotations

import numpy as np
import shapely

from geometry.arrays import Bitmap
from geometry.copper import Shape
from geometry.errors import InputError

Rectangle = tuple[int, int, int, int]
"""A rectangle is x0, y0, x1 and y1, in pixels."""


def is_multiple(length: float, step: float) -> bool:
    return abs(length / step - round(length / step)) < 1e-6


def to_pixels(length_mm: float, grid_mm: float, what: str) -> int:
    """Count pixels, refusing a length that they would round."""
    if not is_multiple(length_mm, grid_mm):
        raise InputError(f"{what} ({length_mm:g} mm) is not a multiple of {grid_mm:g} mm")
    return round(length_mm / grid_mm)


def rasterise(shape: Shape, pixel_mm: float, side: int) -> Bitmap:
    """Mark the pixels [y, x] whose centres lie on the shape. The first's corner is the origin."""
    centres = (np.arange(side) + 0.5) * pixel_mm
    return np.asarray(shapely.intersects_xy(shape, centres, centres[:, None]))


def merge_rectangles(bitmap: Bitmap) -> list[Rectangle]:
    """Cover the set pixels of `bitmap[y, x]` exactly, with few rectangles that do not overlap."""
    along_x = _merge_runs(bitmap)
    along_y = [(x0, y0, x1, y1) for y0, x0, y1, x1 in _merge_runs(bitmap.T)]
    return sorted(along_x if len(along_x) <= len(along_y) else along_y)


def _merge_runs(bitmap: Bitmap) -> list[Rectangle]:
    """Join each row's runs of pixels with the identical runs of the rows that follow."""
    rectangles: list[Rectangle] = []
    first_row: dict[tuple[int, int], int] = {}
    for y, row in enumerate(np.pad(bitmap, ((0, 1), (1, 1)))):
        edges = np.flatnonzero(row[1:] != row[:-1]).tolist()
        runs = set(zip(edges[::2], edges[1::2], strict=True))
        for x0, x1 in first_row.keys() - runs:
            rectangles.append((x0, first_row.pop((x0, x1)), x1, y))
        for run in runs:
            first_row.setdefault(run, y)
    return rectangles
