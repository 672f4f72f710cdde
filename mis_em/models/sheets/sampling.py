"""How finely the cells are sampled, and how close their layers may then lie."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from geometry.copper import Shape
from mis_em.cells.family import CellFamily
from mis_em.models.scene import Scene

MOST_FINE_LAYERS = 2500  # cells times layers, beyond which three samples a cell cost too much
_OF_DIVIDED = 5  # samples along such a cell
_MOST_SAMPLES = 6  # along a cell. Boards of unlike periods need one step between theirs.


class Sampling(NamedTuple):
    step_mm: float
    rows: int
    """Of samples in a strip's period along y."""
    closest: float
    """The least distance between a board's layers that it serves, in periods."""

    @classmethod
    def of(cls, scene: Scene) -> Sampling:
        """It depends on the copper alone, so that a sweep of the boards has no jump."""
        families, squares = [each.family for each in scene.surfaces], scene.shared_squares
        layers = sum(each.states.size * each.family.layers for each in scene.surfaces)
        fewest = 3 if scene.strip or layers <= MOST_FINE_LAYERS else 2
        has_room = scene.strip or 3 * layers <= MOST_FINE_LAYERS
        wanted = [_OF_DIVIDED if has_room and _has_divided(each) else fewest for each in families]
        count = min(math.ceil(max(np.divide(wanted, squares))), most_in_a_square(squares))
        # Islands couple to each other without the samples, but to a grating only through them.
        islands = all(map(_has_only_islands, families))
        rows = count if scene.strip and max(squares) == 1 and not islands else 1
        fewest = rows if scene.strip else count * min(squares)
        return cls(scene.shared_mm / count, rows, 0.16 if islands or fewest >= 3 else 0.25)


def most_in_a_square(squares: Sequence[int]) -> int:
    """Samples along a square that the cells share, of which each cell has so many a side."""
    return _MOST_SAMPLES // max(squares)


def is_divided(shape: Shape, period_mm: float) -> bool:
    """Into small islands side by side, whose fields are as fine as those of smaller cells."""
    bounds = shapely.bounds(shapely.get_parts(shape))
    return len(bounds) > 1 and bool((bounds[:, 2:] - bounds[:, :2]).max() < period_mm / 2)


def _has_divided(family: CellFamily) -> bool:
    return any(is_divided(shape, family.period_mm) for shape in set(sum(family.shapes, ())))


def _has_only_islands(family: CellFamily) -> bool:
    """Copper that joins its neighbour's begins at the cell's lowest edges."""
    shapes = {shape for state in family.shapes for shape in state if not shape.is_empty}
    return all(min(shape.bounds[:2]) > 1e-6 for shape in shapes)
