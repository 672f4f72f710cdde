"""The linear system of one or more boards, and its solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Complex
from mis_em.models.sheets.board import Loaded
from mis_em.models.sheets.coupling import Coupling
from mis_em.models.sheets.turning import TurnedCoupling
from solver_bridge.lattice.krylov import Operator, gmres
from solver_bridge.threads import one_thread

_TOLERANCE, _OF_A_STRIP = 1e-2, 3e-3
WORST_RESIDUAL = 1.5e-2  # of a solution that counts as converged
_CYCLE = 80


@dataclass(frozen=True, eq=False)
class Solution:
    sources: Complex
    """What radiates: the field in the opening, and the currents elsewhere."""
    waves: list[Complex]
    """By board, what drives its cells."""
    unknowns: Complex
    """The solver's own, from which it can start for other cells."""
    residual: float


@dataclass(frozen=True, eq=False)
class System:
    """Boards where they stand, for any states of their cells.

    In the frame's opening the currents balance. Elsewhere the field is the incident one plus
    that of all sources.
    """

    coupling: Coupling | TurnedCoupling
    precondition: Operator

    def solve(
        self,
        boards: Sequence[Loaded],
        drive: Complex,
        start: Solution | None = None,
        tolerance: float = 0.0,
    ) -> Solution:
        """`drive` is the source current in the opening, and the incident field elsewhere."""
        opening = self.coupling.in_opening
        ends = np.cumsum([loaded.board.lattice.size for loaded in boards[:-1]], dtype=int)
        free = np.concatenate([loaded.board.lattice.free for loaded in boards])

        def respond(unknowns: Complex) -> tuple[Complex, Complex, list[Complex]]:
            waves = np.split(self.precondition(unknowns) * free, ends)
            currents, fields = map(
                np.concatenate, zip(*map(Loaded.respond, boards, waves), strict=True)
            )
            return np.where(opening, fields, currents), np.where(opening, currents, fields), waves

        def apply(unknowns: Complex) -> Complex:
            sources, local, _ = respond(unknowns)
            return np.asarray((self.coupling.apply(sources) + local) * free)

        tolerance = tolerance or (_OF_A_STRIP if self.coupling.air.rows else _TOLERANCE)
        first, drive = start.unknowns if start else None, (drive * free).astype(np.complex64)
        with one_thread():
            unknowns, left = gmres(apply, lambda v: v, drive, tolerance, start=first, cycle=_CYCLE)
        sources, _, waves = respond(unknowns)
        return Solution(sources, waves, unknowns, left)

    def from_receiver(self, receiver: Complex) -> Complex:
        """The drive of a wave that comes from it. By reciprocity, that solves the adjoint."""
        return np.where(self.coupling.in_opening, -receiver, receiver)
