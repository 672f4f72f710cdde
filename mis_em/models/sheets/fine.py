"""One copper layer's unit cell on Meep's grid, with the same edges and loss as Meep gives it.

A *channel* is x or y, on the step before the copper, on its plane, or on the step after it. The
steps hold H, in quadrature, so that a lossless cell's impedances are all imaginary.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from geometry.arrays import Complex, Real
from geometry.copper import Copper, Shape
from geometry.foil import Foil
from geometry.stack import Board, PlacedBoard, Stack
from mis_em.models.sheets.slabs import Slabs
from solver_bridge.lattice.branches import Branches
from solver_bridge.lattice.ladder import Ladder
from solver_bridge.mesh.column import Column
from solver_bridge.mesh.media import CopperLevels, Window

IN_PLANE = slice(2, 4)
_QUADRATURE = np.array([1j, 1, 1j])
EVEN_ORDER = np.kron(0.5j * np.array([[0, -1, 0], [-1, 0, 1], [0, 1, 0]]), np.eye(2))
"""Between the channels: a sheet's own jump in H. The rest of this order is the stack's to solve."""


@dataclass(frozen=True, eq=False)
class Loads:
    """Branches, each of which takes its row of `patterns` of the field at the `points`."""

    points: list[Real]
    """By channel, [point, 2] in periods. A branch's points lie together, even on the seam."""
    patterns: sparse.csr_array
    impedances: Complex
    joined: bool
    """Whether the copper may join its neighbours'."""

    def taking(self, fields: Real | Complex) -> Complex:
        """[branch, ...]: what each takes of Ex and then Ey at the points of the copper's plane."""
        first = sum(map(len, self.points[: IN_PLANE.start]))
        return np.asarray(self.patterns[:, first : first + len(fields)] @ fields)


@dataclass(frozen=True)
class FineLayer:
    """Layer `index` of a board. Its foil's loss is that at the design frequency."""

    slabs: Slabs
    index: int
    foil: Foil
    grid_mm: float
    design_ghz: float

    @property
    def pixels(self) -> int:
        return round(self.slabs.period_mm / self.grid_mm)

    def loads(self, shape: Shape) -> Loads:
        (column, plane, _), n = self._column, self.pixels
        keys = self.slabs.period_mm, n, tuple(column.beside(plane)), self.foil, self.design_ghz
        factors, resistances = _copper(shape, *keys)
        copper = CopperLevels(dict(enumerate(factors, 2 * plane - 1)), {2 * plane: resistances})
        branches = Branches.of(copper, self._ladder(np.zeros(2)))
        entries, shorted = branches.patterns.real.tocoo(), ~np.isnan(resistances)
        channel, *place = np.unravel_index(entries.col, (6, n, n))
        for along in place:
            on_seam = np.isin(entries.row, entries.row[along == n - 1]) & (along == 0)
            along[on_seam] = n
        sites = 6, n + 1, n + 1
        flat, which = np.unique(np.ravel_multi_index((channel, *place), sites), return_inverse=True)
        used = np.array(np.unravel_index(flat, sites))
        signs = np.ones(len(branches.weights))
        signs[entries.row] = (_QUADRATURE**2).real[channel // 2]
        return Loads(
            [(used[1:, used[0] == c].T + np.eye(2)[c % 2] / 2) / n for c in range(6)],
            sparse.csr_array(
                (entries.data, (entries.row, which.ravel())), (len(signs), used.shape[1])
            ),
            signs * n**2 / branches.weights,
            bool(shorted[[0, -1]].any() or shorted[:, [0, -1]].any()),
        )

    def impedance(self, bloch: Real | None = None) -> Complex:
        """[channel, channel, order x, order y]: minus the field of a current on the bare board."""
        bloch = np.zeros(2) if bloch is None else bloch * self.grid_mm
        level = 2 * self._column[1]
        diagonal, beside = self._ladder(bloch).reduced(range(level - 1, level + 2))
        matrix = np.zeros((*diagonal.shape[1:], 3, 3), complex)
        matrix[..., range(3), range(3)] = np.moveaxis(diagonal, 0, -1)
        matrix[..., [0, 1], [1, 2]] = matrix[..., [1, 2], [0, 1]] = np.moveaxis(beside, 0, -1)
        waves = np.linalg.inv(matrix) * np.outer(_QUADRATURE, _QUADRATURE)
        orders = np.add.outer(bloch / 2, np.pi * np.fft.fftfreq(self.pixels))
        kt = np.array(np.meshgrid(*np.sin(orders), indexing="ij"))
        way = kt[:, None] * kt / np.maximum((kt**2).sum(axis=0), 1e-30)
        ways = np.array([way, np.eye(2)[..., None, None] - way])
        impedance = np.einsum("pxylm,pabxy->lambxy", waves, ways).reshape(6, 6, *kt.shape[1:])
        impedance[..., 0, 0] = EVEN_ORDER
        return np.asarray(impedance)

    def _ladder(self, bloch: Real) -> Ladder:
        column, _, permittivities = self._column
        k = self.slabs.k * self.grid_mm
        return Ladder(column.lengths, permittivities, k, self.pixels, (bloch[0], bloch[1]))

    @cached_property
    def _column(self) -> tuple[Column, int, Complex]:
        """The grid that Meep would give this board, the copper's plane, and the permittivities."""
        stack = Stack((PlacedBoard(Board.of(shapely.box(0, 0, 1, 1), self.slabs.stack_up)),))
        column = Column.of(stack, self.grid_mm, 2 * np.pi / self.slabs.k)
        slabs = [each[1:] for each in stack.dielectrics]
        return column, column.index(stack.copper[self.index][1]), column.permittivities(slabs)


@functools.lru_cache(512)
def _copper(
    shape: Shape,
    period_mm: float,
    pixels: int,
    steps: tuple[tuple[float, ...], ...],
    foil: Foil,
    frequency_ghz: float,
) -> tuple[list[Real], Real]:
    """Its three levels' factors, and its resistances. They hold for any laminate and frequency."""
    grid_mm, (before, after) = period_mm / pixels, map(np.cumsum, steps)
    column = Column(grid_mm * np.array([*-before[::-1], 0, *after]), grid_mm)
    board = Board(shapely.box(0, 0, period_mm, period_mm), (Copper.of(shape),), foil, 0.0)
    window = Window(Stack((PlacedBoard(board),), (True, True)), grid_mm, (0, 0), (pixels, pixels))
    copper = CopperLevels.of(window, column, frequency_ghz)
    (resistances,) = copper.resistances.values()
    return list(copper.factors.values()), resistances
