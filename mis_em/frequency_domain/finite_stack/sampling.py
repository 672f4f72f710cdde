"""Choose how finely a stack is sampled, and say how close its copper layers may then lie.

docs/theory.md gives the rule, under "The spacing". The constants here were chosen by judgement,
except where one says otherwise. docs/validation.md compares the result with Meep's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from geometry.cell_array import CellArray, period_ratio
from geometry.copper import Shape
from geometry.surroundings import Surroundings

MOST_FINE_LAYERS = 2500
"""Beyond so many cells times layers, a cell gets two samples a side, since three cost too much."""
_MORE_SAMPLES = 5
"""A cell of several small islands gets so many a side. With them, a board of four patches to a
cell comes within 4% of Meep's field, from 7% with three."""
_MOST_SAMPLES = 6
"""No cell gets more a side. Boards of unlike periods need one spacing that divides them all."""
_CLOSEST_FINE, _CLOSEST_COARSE = 0.16, 0.25


class Sampling(NamedTuple):
    step_mm: float
    """The samples lie this far apart, which is Δ in docs/theory.md."""
    rows: int | None
    """A y-periodic stack has so many samples in its period along y. Any other has None."""
    closest: float
    """A board's copper layers must lie at least so many periods apart."""

    @classmethod
    def of(cls, arrays: Sequence[CellArray], surroundings: Surroundings) -> Sampling:
        """Choose from the copper alone, so that a sweep of the boards' other values has no jump."""
        ratio, y_periodic = period_ratio([each.period_mm for each in arrays]), surroundings.is_strip
        layers = sum(each.states.size * len(each.shapes[0]) for each in arrays)
        usual = 3 if y_periodic or layers <= MOST_FINE_LAYERS else 2
        has_room = y_periodic or 3 * layers <= MOST_FINE_LAYERS
        wanted = [_MORE_SAMPLES if has_room and _has_small_islands(a) else usual for a in arrays]
        count = min(math.ceil(max(np.divide(wanted, ratio))), most_in_common_period(ratio))
        # Islands couple to each other without the samples, but to a grating only through them.
        islands = all(map(_has_only_islands, arrays))
        rows = (count if max(ratio) == 1 and not islands else 1) if y_periodic else None
        is_fine = islands or (rows or count * min(ratio)) >= 3
        step_mm = arrays[0].period_mm / ratio[0] / count
        return cls(step_mm, rows, _CLOSEST_FINE if is_fine else _CLOSEST_COARSE)

    @property
    def sample_area(self) -> float:
        """Return the mm² of one sample. A y-periodic stack's is per mm along y."""
        return self.step_mm / self.rows if self.rows else self.step_mm**2

    def gain_scale(self, k: float, power: float) -> complex:
        """Return the factor that makes |far field|² the realised gain (docs/theory.md, eq. 35)."""
        spreading = np.sqrt(1j * k / 4) if self.rows else 1j * k / np.sqrt(4 * np.pi)
        return complex(spreading * self.sample_area / np.sqrt(power))


def most_in_common_period(ratio: Sequence[int]) -> int:
    """Return the most samples in the greatest common divisor of periods that have this `ratio`."""
    return _MOST_SAMPLES // max(ratio)


def is_small_islands(shape: Shape, period_mm: float) -> bool:
    """Say whether a shape is several small islands, whose fields are those of smaller cells."""
    bounds = shapely.bounds(shapely.get_parts(shape))
    return len(bounds) > 1 and bool((bounds[:, 2:] - bounds[:, :2]).max() < period_mm / 2)


def _has_small_islands(array: CellArray) -> bool:
    return any(is_small_islands(shape, array.period_mm) for shape in set(sum(array.shapes, ())))


def _has_only_islands(array: CellArray) -> bool:
    # Copper that joins its neighbour's begins at the cell's lowest edges. This test reads the
    # drawing, so within a pixel of them it may differ from `CopperLayer.touches_boundary`.
    shapes = {shape for state in array.shapes for shape in state if not shape.is_empty}
    return all(min(shape.bounds[:2]) > 1e-6 for shape in shapes)
