"""A surface holds the phases that are wanted of it, and the cells that realise them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from geometry.arrays import Bitmap, Complex, Real
from geometry.cell_array import NO_CELL as NO_CELL
from geometry.copper import Copper
from mis_em.cells.family import CellFamily
from mis_em.cells.library import CellLibrary

States = NDArray[np.int_]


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


@dataclass(frozen=True, eq=False)
class Surface:
    """The phasors `wanted` are by element and the `states` by cell, each [row, column].

    If the surface is `lit_in_y`, its cells are mirrored in the line x = y. With no `rays` to its
    cells, they are taken at normal incidence.
    """

    family: CellFamily
    library: CellLibrary
    wanted: Complex
    states: States
    common_phase_deg: float
    lit_in_y: bool
    rays: Rays | None = None

    @property
    def drawn(self) -> CellFamily:
        """Return the family as it lies on the board."""
        return self.family.transposed if self.lit_in_y else self.family

    def copper(self, height_mm: float) -> list[Copper]:
        """Lay out each copper layer. A strip's one row repeats to `height_mm`."""
        period_mm, layers = self.family.period_mm, zip(*self.drawn.shapes, strict=True)
        states = np.tile(self.states, (round(height_mm / period_mm) // len(self.states), 1))
        return [Copper.tiled(cells, states, period_mm) for cells in layers]

    @property
    def wanted_of_cells(self) -> Complex:
        rows, columns = np.floor_divide(self.states.shape, self.wanted.shape)
        return self.wanted.repeat(rows, axis=0).repeat(columns, axis=1)

    def jones(self, frequency_ghz: float) -> Complex:
        """Return each cell's transmission, as [row, column, output, input]."""
        jones = self._as_drawn(frequency_ghz)
        return jones[..., ::-1, ::-1] if self.lit_in_y else jones

    def phase_error_deg(self, frequency_ghz: float) -> Real:
        """Return each cell's phase less its designed and common phase, or NaN for no cell."""
        output = int(self.library.turns_polarisation(frequency_ghz))
        real = self._as_drawn(frequency_ghz)[..., output, 0]
        common = np.exp(1j * np.radians(self.common_phase_deg))
        error = np.angle(real / self.wanted_of_cells / common, deg=True)
        return np.where(self.states == NO_CELL, np.nan, error)

    def _as_drawn(self, frequency_ghz: float) -> Complex:
        """Return the transmissions [row, column, output, input] before any mirror in x = y."""
        if self.rays is None or not self.library.solves_angles:
            jones = np.asarray(self.library.transmission(frequency_ghz)[self.states])
        else:
            rows = self.rays.rows(self.library, frequency_ghz, self.lit_in_y)
            pairs = zip(rows, self.states, strict=True)
            jones = np.array([row[range(len(states)), states] for row, states in pairs])
        if (is_bare := self.states == NO_CELL).any():
            jones[is_bare] = self.library.bare(frequency_ghz) * np.eye(2)
        return jones


def within_circle(family: CellFamily, count: int, clearance_mm: float) -> Bitmap:
    """Mark the cells [row, column], of `count` a side, whose copper keeps inside the circle."""
    from_centre = shapely.get_coordinates(np.array(family.shapes)) - family.period_mm / 2
    reach = np.abs(np.arange(count) - (count - 1) / 2) * family.period_mm
    reach += np.abs(from_centre).max(initial=0)
    radius_mm = count * family.period_mm / 2
    return np.asarray(np.hypot(reach, reach[:, None]) + clearance_mm <= radius_mm)
