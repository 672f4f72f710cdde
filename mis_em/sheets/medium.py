"""How currents and fields on parallel planes act on each other, one plane wave at a time."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from solver_bridge.worker.radiation import Complex, Real, unit_vectors


@dataclass(frozen=True, eq=False)
class Planes:
    """One component of the field at several heights.

    Ex and Ey live on the copper layers. Ez is the mean over a slab of `thickness_mm`.
    In the frame's `opening` the field is the source; elsewhere the current is.
    """

    axis: int
    heights_mm: Real
    thickness_mm: float = 0.0
    opening: bool = False


def response(
    target: Planes, source: Planes, k: float, kx: Complex, ky: Complex, *, frame: bool
) -> Complex:
    """[target, source, *waves]: the current that the opening draws, or minus the field elsewhere.

    The waves go as exp(-j(kx x + ky y)) in air, above metal at z = 0 if there is a `frame`.
    """
    kz = -1j * np.sqrt(kx**2 + ky**2 - k**2 + 0j)
    a, b, along = target.axis, source.axis, (kx, ky)
    if target.opening and source.opening:
        admittance: Complex = 2 * (kz**2 * (a == b) + along[a] * along[b]) / (k * kz)
        return admittance[None, None]
    if source.opening:
        return -_from_opening(target, b, along[b], kz)[:, None]
    if target.opening:
        return _from_opening(source, a, -along[a], kz)[None]

    def wave(rise_mm: Real) -> Complex:
        distinct, which = np.unique(rise_mm.round(9), return_inverse=True)
        rise = distinct.reshape(-1, *[1] * kz.ndim)
        vector = (kx, ky, np.where(rise < 0, -1, 1).astype(kz.real.dtype) * kz)
        dyad = (k**2 * (a == b) - vector[a] * vector[b]) * means / (2 * k * kz)
        waves: Complex = dyad * np.exp(-1j * kz * np.abs(rise).astype(kz.real.dtype))
        return waves[which.reshape(rise_mm.shape)]

    means = _mean(target, kz) * _mean(source, kz)
    rise_mm = np.subtract.outer(target.heights_mm, source.heights_mm)
    field = wave(rise_mm)
    if a == b == 2:
        phase = 1j * kz * target.thickness_mm
        inside = (k**2 - kz**2) / (k * kz) * (np.expm1(-phase) + phase) / phase**2
        field[np.abs(rise_mm) < 1e-9] = inside + 1 / (1j * k * target.thickness_mm)
    if frame:
        field += (1 if b == 2 else -1) * wave(np.add.outer(target.heights_mm, source.heights_mm))
    return field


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
    return np.asarray(-along * both * _mean(source, kz))


def slab_contrast(k: float, permittivity: complex, thickness_mm: float) -> Complex:
    """What a slab adds to the admittance matrix between its faces, over as much air."""

    def line(index: complex) -> Complex:
        phase = k * index * thickness_mm
        matrix = np.array([[np.cos(phase), -1], [-1, np.cos(phase)]])
        return np.asarray(matrix * index / (1j * np.sin(phase)))

    return line(permittivity**0.5) - line(1)


def _from_opening(target: Planes, axis: int, along: Complex, kz: Complex) -> Complex:
    share = -along / kz if target.axis == 2 else target.axis == axis
    heights = target.heights_mm.astype(kz.real.dtype)
    return np.asarray(share * _mean(target, kz) * np.exp(-1j * np.multiply.outer(heights, kz)))


def _mean(planes: Planes, kz: Complex) -> Complex | float:
    return np.sinc(kz * planes.thickness_mm / (2 * np.pi)) if planes.thickness_mm else 1.0
