"""Solve a stack as if nothing that a board reflects ever returned to the boards before it.

This is one forward sweep of block Gauss-Seidel, with two more changes. Only the waves that vary
slowly pass between boards, and the later boards have no images in the frame. The mismatch budget
uses it to tell the boards' own effects from their multiple reflections.
"""

from __future__ import annotations

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.fields.sources import Source
from mis_em.frequency_domain.finite_stack.coupling import Coupling
from mis_em.frequency_domain.finite_stack.far_field import far_field
from mis_em.frequency_domain.finite_stack.solver import StackSolver
from mis_em.frequency_domain.finite_stack.system import Response, System
from mis_em.frequency_domain.finite_stack.turned_coupling import BoardPair


class SinglePass:
    """A single pass solves the boards of a `solver` in turn, each in its own medium."""

    def __init__(self, solver: StackSolver) -> None:
        self._solver, green, self._systems = solver, solver.green, []
        for board, precondition in zip(solver.boards, solver.preconditioners_alone, strict=True):
            blocks, medium = board.grid.blocks, board.medium
            couple = Coupling(green, medium, blocks, blocks).apply
            self._systems.append(System(blocks, medium, solver.sampling, couple, precondition))
        # A cell's near field is left out, since it would resonate in the next board with no limit.
        period_mm = max(array.period_mm for array in solver.arrays)
        self._between = green.low_pass(max(np.pi / period_mm, 2 * green.k))
        self._first: tuple[Complex, Response] | None = None

    def far_field(
        self, source: Source, index: int, theta: Real, phi: Real, *, touching: bool = False
    ) -> tuple[Complex, float]:
        """Return E[θ or φ, direction] of `stacks[index]`, and the worst of the boards' residuals.

        With `touching`, the gaps of air are closed.
        """
        boards, factored = self._solver.placed(index, touching=touching), self._solver.factored
        first = self._systems[0]
        drive = first.medium.drive(boards[0], source)
        # Most poses light the first board alike, and so share its solution.
        if self._first is None or not np.array_equal(self._first[0], drive):
            self._first = drive, first.respond(factored[:1], drive)
        solved = [(first.medium, boards[0], self._first[1])]
        for blocks, system, board in zip(boards[1:], self._systems[1:], factored[1:], strict=True):
            incident = -sum(
                BoardPair(self._between, medium, earlier, blocks).forwards(response.currents)
                for medium, earlier, response in solved
            )
            solved.append((system.medium, blocks, system.respond([board], np.asarray(incident))))
        field = sum(
            far_field(medium.element_pattern, blocks, response.currents, source.k, theta, phi)
            for medium, blocks, response in solved
        )
        scale = self._solver.sampling.gain_scale(source.k, source.power)
        return np.asarray(scale * field), max(response.residual for *_, response in solved)
