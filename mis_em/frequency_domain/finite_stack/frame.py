"""The *frame* is an infinite, perfect metal plate at z = 0, whose opening holds the first board.

By the equivalence principle, the opening is closed with metal, and its tangential E radiates to
both sides as a magnetic current. Every other current gains an image. A stack in open air is
solved without this module.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from geometry.stack_up import Dielectrics
from mis_em.fields.sources import Source, Turned
from mis_em.fields.units import unit_vectors
from mis_em.frequency_domain.finite_stack.far_field import far_field
from mis_em.frequency_domain.finite_stack.free_space import (
    FreeSpace,
    normal_wavenumber,
    upward_wave,
)
from mis_em.frequency_domain.finite_stack.sample_grid import SampleGrid
from mis_em.frequency_domain.finite_stack.samples import Block, Blocks, Planes, in_opening
from solver_bridge.layered import Cover

_IMAGE_SIGNS = -1, -1, 1  # The image of a current along x, y or z has this sign.


@dataclass(frozen=True)
class Frame(FreeSpace):
    """This is the medium of the half space beyond the frame."""

    cover: Dielectrics = ()
    """These infinite layers lie on the source's side of the frame and of its opening."""

    def response(
        self, target: Planes, source: Planes, k: complex, kx: Complex, ky: Complex
    ) -> Complex:
        """Return the current that the opening draws, or minus the field on any other `target`.

        This is docs/theory.md, eqs. 29 to 31, as [target plane, source plane, *kx.shape].
        """
        if not (target.opening or source.opening):
            image = replace(source, heights_mm=tuple(-z for z in source.heights_mm))
            direct = super().response(target, source, k, kx, ky)
            return direct + _IMAGE_SIGNS[source.axis] * super().response(target, image, k, kx, ky)
        kz, a, b, along = normal_wavenumber(k, kx, ky), target.axis, source.axis, (kx, ky)
        if not target.opening:
            return -_field_of_opening(target, b, along[b], kz)[:, None]
        if not source.opening:
            return _field_of_opening(source, a, -along[a], kz)[None]
        admittance: Complex = 2 * (kz**2 * (a == b) + along[a] * along[b]) / (k * kz)
        if self.cover:
            kt2 = kx**2 + ky**2
            tm, te = Cover(self.cover, k).added_admittance(kt2)  # type: ignore[arg-type]
            admittance = admittance + te * (a == b) + (tm - te) * along[a] * along[b] / kt2
        return admittance[None, None]

    def drive(self, blocks: Blocks, source: Source) -> Complex:
        """Return the current in the opening that stands for the incident wave, as in a Meep job.

        This is docs/theory.md, eq. 32. Every other sample's drive is zero.
        """
        cover = Cover(self.cover, source.k)
        incident = cover.slanted(Turned.of(source, blocks[0].turn_deg).magnetic_field)
        parts = [np.zeros(block.size, complex) for block in blocks]
        for part, block in zip(parts, blocks, strict=True):
            if block.planes.opening:
                h_x, h_y = incident(block.x, block.y) * cover.transfer()[0]
                part[:] = 2 * (h_y, -h_x)[block.planes.axis].ravel()
        return np.concatenate(parts)

    def element_pattern(self, source: Planes, k: float, theta: Real, phi: Real) -> Complex:
        """Return [θ or φ, plane, direction] of a sample and its image (docs/theory.md, eq. 34)."""
        if not source.opening:
            direct = super().element_pattern(source, k, theta, phi)
            return direct + _IMAGE_SIGNS[source.axis] * direct.conj()
        (_, theta_hat, phi_hat), across = unit_vectors(theta, phi), 1 - source.axis
        field: Complex = 2 * (-1) ** source.axis * np.array([phi_hat[across], -theta_hat[across]])
        return field[:, None]

    def backward_field(
        self, blocks: Blocks, currents: Complex, k: float, theta: Real, phi: Real
    ) -> Complex:
        """Return the far field that the opening alone sends back through the cover, up to signs."""
        opening = [block for block in blocks if block.planes.opening]
        field = far_field(
            self.element_pattern, opening, currents[in_opening(blocks)], k, theta, phi
        )
        return field * Cover(self.cover, k).transfer((k * np.sin(theta)) ** 2)

    def reflected(self, supplied: float, backward: float) -> float:
        """Return the fraction of power that does not cross the opening (docs/theory.md, eq. 36)."""
        return 1 - (supplied - backward)


class FramedGrid(SampleGrid):
    """These are the first board's samples. Its first surface has unknowns only in the opening."""

    @cached_property
    def blocks(self) -> list[Block]:
        """Split the first plane of Ex and of Ey off as the opening's own blocks."""
        blocks = []
        for axis, whole in enumerate(map(self.block, range(3))):
            if axis < 2:
                heights, (x, y) = whole.planes.heights_mm, self._opening(axis)
                opening = Planes(axis, heights[:1], opening=True)
                blocks.append(Block(opening, whole.x[x], whole.y[y]))
                whole = replace(whole, planes=Planes(axis, heights[1:]))
            blocks.append(whole)
        return blocks

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """Mark all but the samples that the frame shorts in the corners around a round opening."""
        parts, radius_mm = [], self.cells[0] * self.slabs.period_mm / 2
        for block in self.blocks:
            positions, is_cut = block.positions_mm, self.is_round and block.planes.opening
            # As on a straight edge, a component along the edge needs half a spacing of room.
            radii = np.hypot(*positions) + 1e-9
            room_mm = (positions[1 - block.planes.axis] / radii) ** 2 * self.slabs.step_mm / 2
            parts.append((radii + room_mm < radius_mm) | (not is_cut))
        return np.concatenate(parts)

    def joins_frame(self, layer: int) -> bool:
        return layer == 0

    def is_stored(self, axis: int) -> NDArray[np.bool_]:
        stored = super().is_stored(axis)
        if axis < 2:
            stored[0] = False
            stored[0][self._opening(axis)] = True
        return stored

    def _opening(self, axis: int) -> tuple[slice, slice]:
        """Select x and y within the opening, on whose edge the frame shorts the tangential E."""
        x, y = (self.margins[along] + self.has_both_ends(axis, along) for along in (0, 1))
        return slice(x, -x or None), slice(y, -y or None)


def _field_of_opening(target: Planes, axis: int, along: Complex, kz: Complex) -> Complex:
    """Return E on the `target` for a unit E along `axis` in the opening (docs/theory.md, eq. 30).

    The wave has the wavenumber `along` that axis.
    """
    share = -along / kz if target.axis == 2 else target.axis == axis
    return np.asarray(share * upward_wave(target, kz))
