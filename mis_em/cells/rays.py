"""The direction in which a source lights each cell, and what the cells transmit there."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.cells.library import CellLibrary


class Rays(NamedTuple):
    """A source lights a surface along these direction cosines [x or y, row, column]."""

    cosines: Real
    shared: tuple[float, float]
    """The thin models take the wave to cross the air in this direction."""

    def rows(self, library: CellLibrary, frequency_ghz: float, in_y: bool) -> Iterator[Complex]:
        """Yield each row's [column, state, output, input], with x and y swapped if lit `in_y`."""
        u, v = self.cosines[:: -1 if in_y else 1]
        theta, shared = (np.degrees(np.arcsin(np.hypot(*each))) for each in ((u, v), self.shared))
        air = library.air_gain(frequency_ghz, shared) / library.air_gain(frequency_ghz, theta)
        along = library.along_rays(frequency_ghz, theta, np.degrees(np.arctan2(v, u)))
        found = map(along, np.arange(theta.size).reshape(theta.shape))
        return map(np.multiply, found, air[..., None, None, None])
