"""How currents and fields on parallel planes act on each other, one plane wave at a time.

This is Weyl's expansion of the dyadic Green's function (Chew, Waves and Fields in Inhomogeneous
Media, ch. 7), with the frame as an image.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geometry.arrays import Complex, Real
from geometry.stack_up import Dielectrics
from mis_em.fields.units import unit_vectors
from solver_bridge.layered import Cover


@dataclass(frozen=True)
class Planes:
    """One component of the field at several heights.

    Ex and Ey live on the copper layers. Ez is the mean over slabs of `thicknesses_mm`.
    In the frame's `opening` the field is the source; elsewhere the current is. Behind the
    opening lies its `cover`.
    """

    axis: int
    heights_mm: tuple[float, ...]
    thicknesses_mm: tuple[float, ...] = ()
    opening: bool = False
    cover: Dielectrics = ()


def response(
    target: Planes, source: Planes, k: complex, kx: Complex, ky: Complex, *, frame: bool
) -> Complex:
    """[target, source, *waves]: the current that the opening draws, or minus the field elsewhere.

    The waves go as exp(-j(kx x + ky y)) in air, above metal at z = 0 if there is a `frame`.
    """
    kz = -1j * np.sqrt(kx**2 + ky**2 - k**2 + 0j)
    a, b, along = target.axis, source.axis, (kx, ky)
    if target.opening and source.opening:
        admittance: Complex = 2 * (kz**2 * (a == b) + along[a] * along[b]) / (k * kz)
        if source.cover:
            kt2 = kx**2 + ky**2
            tm, te = Cover(source.cover, k).added_admittance(kt2)  # type: ignore[arg-type]
            admittance = admittance + te * (a == b) + (tm - te) * along[a] * along[b] / kt2
        return admittance[None, None]
    if source.opening:
        return -_from_opening(target, b, along[b], kz)[:, None]
    if target.opening:
        return _from_opening(source, a, -along[a], kz)[None]

    def wave(rise_mm: Real) -> Complex:
        distinct, which = np.unique(rise_mm.round(9), return_inverse=True)
        rise = distinct.reshape(-1, *[1] * kz.ndim)
        vector = (kx, ky, np.where(rise < 0, -1, 1).astype(kz.real.dtype) * kz)
        dyad = (k**2 * (a == b) - vector[a] * vector[b]) / (2 * k * kz)
        waves: Complex = dyad * np.exp(-1j * kz * np.abs(rise).astype(kz.real.dtype))
        return waves[which.reshape(rise_mm.shape)]

    rise_mm = np.subtract.outer(target.heights_mm, source.heights_mm)
    means = _means(target, kz)[:, None] * _means(source, kz)
    field = wave(rise_mm) * means
    for same_slab in np.argwhere(np.abs(rise_mm) < 1e-9).tolist() if a == b == 2 else ():
        thickness = target.thicknesses_mm[same_slab[0]]
        phase = 1j * kz * thickness
        inside = (k**2 - kz**2) / (k * kz) * (np.expm1(-phase) + phase) / phase**2
        field[tuple(same_slab)] = inside + 1 / (1j * k * thickness)
    if frame:
        image = wave(np.add.outer(target.heights_mm, source.heights_mm)) * means
        field += image if b == 2 else -image
    return field


def responses(planes: Sequence[Planes], k: complex, kx: Real, ky: Real, *, frame: bool) -> Complex:
    """[*waves, plane, plane]: the `response` between all of them."""
    x, y = (np.asarray(each + 0j) for each in (kx, ky))
    rows = [[response(t, s, k, x, y, frame=frame) for s in planes] for t in planes]
    matrix = np.concatenate([np.concatenate(row, axis=1) for row in rows])
    return np.moveaxis(matrix, (0, 1), (-2, -1))


def radiated(source: Planes, k: float, theta: Real, phi: Real, *, frame: bool) -> Complex:
    """[polarisation, plane, direction]: E_theta and E_phi of a unit source on the z axis."""
    _, theta_hat, phi_hat = unit_vectors(theta, phi)
    if source.opening:
        across = 1 - source.axis
        field: Complex = 2 * (-1) ** source.axis * np.array([phi_hat[across], -theta_hat[across]])
        return field[:, None]
    kz = (k * np.cos(theta)).astype(np.complex128)
    direct = np.exp(1j * np.outer(source.heights_mm, kz))
    both = direct + frame * (1 if source.axis == 2 else -1) * direct.conj()
    along = np.array([theta_hat, phi_hat])[:, None, source.axis]
    return np.asarray(-along * both * _means(source, kz))


def _from_opening(target: Planes, axis: int, along: Complex, kz: Complex) -> Complex:
    share = -along / kz if target.axis == 2 else target.axis == axis
    heights = np.array(target.heights_mm, kz.real.dtype)
    return np.asarray(share * _means(target, kz) * np.exp(-1j * np.multiply.outer(heights, kz)))


def _means(planes: Planes, kz: Complex) -> Complex:
    """[plane, *waves]: a wave's mean over each slab. For Ex and Ey it is 1."""
    if not planes.thicknesses_mm:
        return np.ones((1,) * (1 + kz.ndim), kz.dtype)
    means = {each: np.sinc(kz * each / (2 * np.pi)) for each in set(planes.thicknesses_mm)}
    return np.array([means[each] for each in planes.thicknesses_mm])
