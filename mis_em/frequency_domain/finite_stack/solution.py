"""A solved stack gives its currents, its far field, its powers and its adjoint."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex, Real
from geometry.errors import InputError
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.sources import Source
from mis_em.frequency_domain.finite_stack.board import FactoredBoard, FactoredBoards
from mis_em.frequency_domain.finite_stack.far_field import far_field, far_field_matrix
from mis_em.frequency_domain.finite_stack.samples import in_opening
from mis_em.frequency_domain.finite_stack.system import Response, System


class Radiation(NamedTuple):
    """The powers are fractions of the source's (docs/theory.md, eq. 36)."""

    field: Complex
    """This is the far field [θ or φ, direction] on the angular grid."""
    reflected: float
    """This share does not cross the frame's opening. With no frame, it is scattered backwards."""
    absorbed: float
    """The currents take this fraction and do not radiate it."""


class Sensitivity(NamedTuple):
    changes: list[Complex]
    """For each board, [row, column, state] is what that state in that place adds to the probe."""
    iterate: Complex
    """The adjoint solution of a similar probe can start from this vector."""


class Solution:
    """This is the solution of a `system` with the cells of `factored`, for a `source` in its axes.

    GMRES may `start` from a solution for other states. A `tolerance` of 0 is the usual one.
    """

    def __init__(
        self,
        system: System,
        factored: FactoredBoards,
        source: Source,
        start: Solution | None = None,
        tolerance: float = 0.0,
    ) -> None:
        if not np.isclose(source.k, factored[0].board.grid.slabs.k):
            raise InputError(
                "the source's frequency is not the one that the stack was prepared for"
            )
        self._system, self._factored, self._k = system, factored, source.k
        self._scale = system.sampling.gain_scale(source.k, source.power)
        drive = system.medium.drive(system.blocks, source)
        first = start._response.iterate if start else None
        self._response: Response = system.respond(factored, drive, first, tolerance)
        self.currents = self._response.currents
        """Each sample of `system.blocks` has this current, or in a frame's opening this field."""
        self.residual = self._response.residual
        """This is the norm of the system's residual, relative to that of its drive."""
        reaction = np.vdot(drive, self.currents).real
        self.supplied = float(reaction * system.sampling.sample_area / source.power)
        """The source gives the currents this share of its power. With no frame it is extinction."""

    def far_field(self, theta: Real, phi: Real) -> Complex:
        """Return E[θ or φ, direction] for angles in radians, scaled so that |E|² is realised gain.

        With a frame, θ reaches 90°. With none, this is the scattered field over the whole sphere.
        """
        blocks, pattern = self._system.blocks, self._system.medium.element_pattern
        return self._scale * far_field(pattern, blocks, self.currents, self._k, theta, phi)

    def radiation(self, angular_grid: AngularGrid) -> Radiation:
        """Return the far field on a grid over the forward half space, and the balance of power."""
        blocks, medium, angles = self._system.blocks, self._system.medium, angular_grid.angles
        field, behind = self.far_field(*angles), medium.backward_field
        backward = angular_grid.power(self._scale * behind(blocks, self.currents, self._k, *angles))
        absorbed = self.supplied - backward - angular_grid.power(field)
        return Radiation(field, medium.reflected(self.supplied, backward), absorbed)

    def sensitivity(
        self,
        theta: Real,
        phi: Real,
        weights: Complex,
        start: Sensitivity | None = None,
        tolerance: float = 0.0,
    ) -> Sensitivity:
        """Find how each cell's state moves the probe `(weights * far_field(theta, phi)).sum()`.

        It takes one more solution, of the adjoint problem (docs/theory.md, eqs. 37 and 38).
        """
        blocks, pattern = self._system.blocks, self._system.medium.element_pattern
        matrix = self._scale * far_field_matrix(pattern, blocks, self._k, theta, phi)
        probe = np.tensordot(weights, matrix, 2)
        drive = np.where(in_opening(blocks), -probe, probe)
        first = start.iterate if start else None
        adjoint = self._system.respond(self._factored, drive, first, tolerance)
        changes = map(FactoredBoard.changes, self._factored, self._response.waves, adjoint.waves)
        return Sensitivity(list(changes), adjoint.iterate)
