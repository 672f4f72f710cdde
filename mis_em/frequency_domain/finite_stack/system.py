"""Solve the moment-method system of boards in their places (docs/theory.md, eq. 15)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.frequency_domain.finite_stack.board import FactoredBoard, FactoredBoards
from mis_em.frequency_domain.finite_stack.free_space import FreeSpace
from mis_em.frequency_domain.finite_stack.samples import Blocks, in_opening
from mis_em.frequency_domain.finite_stack.sampling import Sampling
from mis_em.frequency_domain.shared.krylov import Operator, gmres
from solver_bridge.threads import one_thread

# These four were chosen by judgement.
_TOLERANCE, _TOLERANCE_IF_Y_PERIODIC = 1e-2, 3e-3
WORST_RESIDUAL = 1.5e-2
"""A solution counts as converged if its relative residual is no larger."""
_ITERATIONS_A_CYCLE = 80


class Response(NamedTuple):
    """This is what one right-hand side excites."""

    currents: Complex
    """Each sample radiates this: its electric current, or in a frame's opening its field."""
    waves: list[Complex]
    """Each board's unknowns are its fields, and on its cells' layers the waves that drive them."""
    iterate: Complex
    """This is GMRES's own vector, which the preconditioner takes to the `waves`. A solution for
    other states of the cells can start from it."""
    residual: float


@dataclass(frozen=True, eq=False)
class System:
    """A system holds all that depends on the boards' poses, and serves any of the cells' states."""

    blocks: Blocks
    medium: FreeSpace
    sampling: Sampling
    couple: Operator
    """This operator applies the Green's function between all the samples."""
    precondition: Operator

    def respond(
        self,
        factored: FactoredBoards,
        drive: Complex,
        start: Complex | None = None,
        tolerance: float = 0.0,
    ) -> Response:
        """Solve for a `drive`, from an earlier `iterate`. A `tolerance` of 0 is the usual one."""
        opening = in_opening(self.blocks)
        ends = np.cumsum([each.board.grid.size for each in factored[:-1]], dtype=int)
        free = np.concatenate([each.board.grid.free for each in factored])

        def local_terms(iterate: Complex) -> tuple[Complex, Complex, list[Complex]]:
            """Return what radiates, what is tested at its own sample, and each board's waves."""
            waves = np.split(self.precondition(iterate) * free, ends)
            by_board = zip(*map(FactoredBoard.currents_and_fields, factored, waves), strict=True)
            currents, fields = map(np.concatenate, by_board)
            return np.where(opening, fields, currents), np.where(opening, currents, fields), waves

        def apply(iterate: Complex) -> Complex:
            radiating, local, _ = local_terms(iterate)
            return np.asarray((self.couple(radiating) + local) * free)

        tolerance = tolerance or (_TOLERANCE_IF_Y_PERIODIC if self.sampling.rows else _TOLERANCE)
        drive = (drive * free).astype(np.complex64)
        # `apply` preconditions from the right by itself, so GMRES is given the identity.
        with one_thread():
            iterate, residual = gmres(
                apply, lambda v: v, drive, tolerance, start=start, cycle=_ITERATIONS_A_CYCLE
            )
        currents, _, waves = local_terms(iterate)
        return Response(currents, waves, iterate, residual)
