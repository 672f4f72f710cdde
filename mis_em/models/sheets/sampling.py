"""How finely the cells are sampled, and how close their layers may then lie."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from mis_em.cells.family import CellFamily
from mis_em.models.scene import Scene

_MOST_FINE_LAYERS = 2500  # cells times layers, beyond which three samples a cell cost too much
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
        resonant = list(map(_is_resonant, families))
        # Synthesised cells are wide for their boards, so their layers couple along y too.
        if scene.strip and max(squares) == 1 and any(each.is_synthesised for each in families):
            rows = 5 if all(resonant) else 3  # With five, a grating does not converge.
            served = all(resonant) or not any(resonant)
            return cls(scene.shared_mm / rows, rows, 0.16 if served else 0.25)
        layers = sum(each.states.size * each.family.layers for each in scene.surfaces)
        fewest = 3 if scene.strip or layers <= _MOST_FINE_LAYERS else 2
        count = min(math.ceil(fewest / min(squares)), most_in_a_square(squares))
        return cls(scene.shared_mm / count, 1, 0.25 if any(resonant) else 0.2)


def most_in_a_square(squares: Sequence[int]) -> int:
    """Samples along a square that the cells share, of which each cell has so many a side."""
    return _MOST_SAMPLES // max(squares)


def _is_resonant(family: CellFamily) -> bool:
    """Whether it was synthesised with no gratings, which run from edge to edge."""
    lowest = (shape.bounds[:2] for shape in family.shapes[0] if not shape.is_empty)
    return family.is_synthesised and all(min(each) > 1e-6 for each in lowest)
