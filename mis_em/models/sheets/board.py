"""One board at one frequency: what is even across it, and its cells."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from geometry.arrays import Complex
from geometry.copper import Shape
from geometry.foil import Foil
from mis_em.cells.surface import NO_CELL
from mis_em.models.sheets.cells import Cells
from mis_em.models.sheets.fine import FineBoard, FineLayer
from mis_em.models.sheets.gratings import Grating
from mis_em.models.sheets.lattice import Lattice
from mis_em.models.sheets.modes import Stencil
from mis_em.models.sheets.slabs import Slabs
from solver_bridge.lattice.macro import Bare
from solver_bridge.worker.radiation import LIGHT_MM_GHZ

MATCHED = 2.5
"""The conductance that cells are taken to reflect from. It sets the steps, never the answer."""


@dataclass(frozen=True, eq=False)
class SheetBoard:
    lattice: Lattice
    gratings: tuple[Grating, ...]
    cells: Cells | None

    def without_border(self) -> SheetBoard:
        return replace(self, lattice=replace(self.lattice, border_mm=0.0))

    @cached_property
    def even(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """From the unknowns to the currents of the slabs and gratings, and to the fields."""
        admittance, currents = (
            self.lattice.polarisation,
            sparse.csr_array(self.lattice.polarisation.shape),
        )
        fields = sparse.eye_array(self.lattice.size, dtype=np.complex64, format="csr")
        for grating in self.gratings:
            across, along, series = grating.matrices(self.lattice)
            admittance, currents = admittance + across, currents + along
            fields = fields + series - (along != 0)
        return (admittance @ fields + currents).astype(np.complex64), fields.astype(np.complex64)

    @cached_property
    def patterned(self) -> NDArray[np.bool_]:
        """Which unknowns lie on the cells' layers."""
        layers = self.cells.layers if self.cells else []
        return np.isin(range(self.lattice.size), self.lattice.on_layers(layers))


class Loaded:
    """A board with a state for each cell.

    A cell's admittance passes through infinity at resonance. Its reflection from a matched sheet
    is never above 1, so the cells are driven by waves, and not by fields.
    """

    def __init__(self, board: SheetBoard, states: NDArray[np.int_]) -> None:
        self.board, self.states = board, states
        if board.cells:
            taken, mutual = board.cells.matrices(board.lattice, states)
            matrix = sparse.csc_array(mutual + taken @ taken.T / MATCHED, dtype=np.complex64)
            matrix.eliminate_zeros()
            self._taken, self._given = (
                taken.astype(np.complex64),
                taken.T.tocsr().astype(np.complex64),
            )
            self._factors = splu(matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def respond(self, waves: Complex) -> tuple[Complex, Complex]:
        """The currents and the fields, when open circuits for cells would leave the `waves`."""
        cells = self._given @ self._modes(waves) if self.board.cells else np.complex64(0)
        (even, to_fields), unknowns = self.board.even, waves - cells * (1 / MATCHED)
        return even @ unknowns + cells, to_fields @ unknowns

    def changes(self, forward: Complex, adjoint: Complex) -> Complex:
        """[row, column, state]: what another state of one cell would add at the receiver.

        It would meet the same waves, and the same currents in its neighbours.
        """
        cells = self.board.cells
        if not cells:
            return np.zeros((*self.states.shape, 1), complex)
        answers = np.einsum(
            "smn,rcsn->rcsm", cells.alone(MATCHED), self._offered(cells, forward), optimize=True
        )
        terms = (answers * self._offered(cells, adjoint)).sum(axis=-1)
        changes = terms - np.take_along_axis(terms, self.states[..., None], axis=2)
        if not self.board.lattice.is_round:
            return np.asarray(changes)
        return np.asarray(changes[..., :NO_CELL] * (self.states != NO_CELL)[..., None])

    def _modes(self, waves: Complex) -> Complex:
        return np.asarray(self._factors.solve(self._taken @ waves))

    def _offered(self, cells: Cells, waves: Complex) -> Complex:
        """[row, column, state, mode]: what would drive each state, in each cell's place."""
        modes = self._modes(waves)
        fields = np.append(waves - self._given @ modes / MATCHED, np.complex64(0))
        modes = modes.reshape(*self.states.shape, 1, -1)
        own = (modes @ cells.spread[self.states])[..., 0, :] / MATCHED
        offered = np.tensordot(
            fields[cells.samples(self.board.lattice)] + own, cells.spread, (2, 2)
        )
        return offered - cells.from_neighbours(self.states, modes[..., 0, :])


@functools.lru_cache(16)
def copper(
    felt: Slabs,
    foil: Foil,
    pixels: int,
    design_ghz: float,
    shapes: Sequence[Sequence[Shape]],
    strip: bool,
) -> tuple[tuple[Grating, ...], Cells | None]:
    """Of `shapes[state][layer]`, solved once for all the gaps and shifts of a sweep."""
    bare = Bare(felt.stack_up, foil, felt.period_mm, pixels, design_ghz)
    board = FineBoard(bare, felt.k * LIGHT_MM_GHZ / 2 / np.pi)
    gratings, patterned = [], {}
    for layer, by_state in enumerate(zip(*shapes, strict=True)):
        is_even = len(set(by_state)) == 1
        if is_even and (grating := Grating.of(FineLayer(board, layer, by_state[0]))):
            gratings.append(grating)
        elif not (is_even and by_state[0].is_empty):
            patterned[layer] = by_state
    cells = Cells(board, Stencil(felt, pixels), patterned, strip) if patterned else None
    return tuple(gratings), cells
