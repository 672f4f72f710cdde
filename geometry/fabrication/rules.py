"""The narrowest trace and space of a copper layer."""

import itertools
import math

import numpy as np

from geometry.grid import Bitmap


def narrowest(shape: Bitmap) -> float:
    """The least width of the set pixels, in pixels. Shapes that reach the edge go on beyond it.

    A neck lies across a run of pixels, or between two inner corners that face each other.
    """
    least = min(_shortest_run(shape), _shortest_run(shape.T))
    for turned in (shape, shape[::-1]):
        low, high = ~turned[:-1, :-1], ~turned[1:, 1:]
        sides = turned[1:, :-1] & turned[:-1, 1:]
        lower, upper = low & sides, high & sides
        if not (lower.any() and upper.any()):
            continue
        rows, columns = lower.shape
        reach = int(min(least, 32))
        for dy, dx in itertools.product(
            range(min(reach + 1, rows)), range(min(reach + 1, columns))
        ):
            # Corners that are apart face each other only across copper.
            first, second = (lower & ~high, upper & ~low) if dx or dy else (lower, upper)
            if (
                math.hypot(dx, dy) < least
                and (first[: rows - dy, : columns - dx] & second[dy:, dx:]).any()
            ):
                least = math.hypot(dx, dy)
    return least


def _shortest_run(shape: Bitmap) -> float:
    rows, columns = np.nonzero(shape[:, 1:] != shape[:, :-1])
    bounded = (rows[1:] == rows[:-1]) & shape[rows[:-1], columns[:-1] + 1]
    return float(np.diff(columns)[bounded].min()) if bounded.any() else math.inf
