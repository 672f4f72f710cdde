"""Give the Green's function of free space between parallel planes, one plane wave at a time.

This is Weyl's expansion of the dyadic Green's function (Chew, Waves and Fields in Inhomogeneous
Media, ch. 7). The waves go as exp(-j(kx x + ky y)).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Complex, Real
from geometry.errors import InputError
from mis_em.fields.sources import PlaneWave, Source, Turned
from mis_em.fields.units import unit_vectors
from mis_em.frequency_domain.finite_stack.far_field import far_field
from mis_em.frequency_domain.finite_stack.samples import Blocks, Planes


@dataclass(frozen=True)
class FreeSpace:
    """This is the medium of boards with nothing around them. `frame.Frame` adds a metal plate."""

    def response(
        self, target: Planes, source: Planes, k: complex, kx: Complex, ky: Complex
    ) -> Complex:
        """Return minus the field of a unit current, as [target plane, source plane, *kx.shape].

        This is docs/theory.md, eq. 16, and eq. 17 within one slab.
        """
        kz, a, b = normal_wavenumber(k, kx, ky), target.axis, source.axis
        rise_mm = np.subtract.outer(target.heights_mm, source.heights_mm)
        distinct, which = np.unique(rise_mm.round(9), return_inverse=True)
        rises = distinct.reshape(-1, *[1] * kz.ndim).astype(kz.real.dtype)
        vector = kx, ky, np.where(rises < 0, -kz, kz)
        dyad = (k**2 * (a == b) - vector[a] * vector[b]) / (2 * k * kz)
        waves = dyad * np.exp(-1j * kz * np.abs(rises))
        means = slab_means(target, kz)[:, None] * slab_means(source, kz)
        field: Complex = waves[which.reshape(rise_mm.shape)] * means
        for same_slab in np.argwhere(np.abs(rise_mm) < 1e-9).tolist() if a == b == 2 else ():
            thickness = target.thicknesses_mm[same_slab[0]]
            phase = 1j * kz * thickness
            inside = (k**2 - kz**2) / (k * kz) * (np.expm1(-phase) + phase) / phase**2
            field[tuple(same_slab)] = inside + 1 / (1j * k * thickness)
        return field

    def responses(self, planes: Sequence[Planes], k: complex, kx: Real, ky: Real) -> Complex:
        """Return the `response` between all the `planes`, as [*kx.shape, plane, plane]."""
        x, y = (np.asarray(each + 0j) for each in (kx, ky))
        rows = [[self.response(target, source, k, x, y) for source in planes] for target in planes]
        matrix = np.concatenate([np.concatenate(row, axis=1) for row in rows])
        return np.moveaxis(matrix, (0, 1), (-2, -1))

    def drive(self, blocks: Blocks, source: Source) -> Complex:
        """Return the right-hand side of docs/theory.md, eq. 15: the incident E at each sample."""
        if not isinstance(source, PlaneWave):
            raise InputError("a stack with no frame can be lit only by a plane wave")
        parts = []
        for block in blocks:
            wave = Turned.of(source, block.turn_deg)
            (u, v), (e_x, e_y) = wave.tilt, wave.fields(block.x, block.y)[:2]
            w = np.sqrt(1 - u**2 - v**2 + 0j)
            at_zero = (e_x, e_y, -(u * e_x + v * e_y) / w)[block.planes.axis]
            along_z = upward_wave(block.planes, np.asarray(wave.k * w))
            parts.append(np.multiply.outer(along_z, at_zero).ravel())
        return np.concatenate(parts)

    def element_pattern(self, source: Planes, k: float, theta: Real, phi: Real) -> Complex:
        """Return [θ or φ, plane, direction] of a unit current (docs/theory.md, eq. 33)."""
        _, theta_hat, phi_hat = unit_vectors(theta, phi)
        along = np.array([theta_hat, phi_hat])[:, None, source.axis]
        return np.asarray(-along * upward_wave(source, (-k * np.cos(theta)).astype(np.complex128)))

    def backward_field(
        self, blocks: Blocks, currents: Complex, k: float, theta: Real, phi: Real
    ) -> Complex:
        """Return the far field [θ or φ, direction] that the currents send to π - `theta`."""
        return far_field(self.element_pattern, blocks, currents, k, np.pi - theta, phi)

    def reflected(self, supplied: float, backward: float) -> float:
        """Return the fraction of power that goes back, from the terms of docs/theory.md, eq. 36."""
        return backward


def normal_wavenumber(k: complex, kx: Complex, ky: Complex) -> Complex:
    """Return kz of the wave that travels or decays towards +z."""
    return np.asarray(-1j * np.sqrt(kx**2 + ky**2 - k**2 + 0j))


def upward_wave(planes: Planes, kz: Complex) -> Complex:
    """Return exp(-j kz z) as [plane, *kz.shape]: on each surface, or as each slab's mean."""
    heights = np.array(planes.heights_mm, kz.real.dtype)
    return np.asarray(slab_means(planes, kz) * np.exp(-1j * np.multiply.outer(heights, kz)))


def slab_means(planes: Planes, kz: Complex) -> Complex:
    """Return [plane, *kz.shape]: a wave's mean over each slab, relative to its middle."""
    if not planes.thicknesses_mm:
        return np.ones((1,) * (1 + kz.ndim), kz.dtype)
    means = {each: np.sinc(kz * each / (2 * np.pi)) for each in set(planes.thicknesses_mm)}
    return np.array([means[each] for each in planes.thicknesses_mm])
