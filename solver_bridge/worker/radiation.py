"""The near-to-far-field transform (Balanis, Antenna Theory, ch. 12).

Time goes as exp(+jwt), lengths are in mm, and the impedance of free space is 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]

LIGHT_MM_GHZ = 299.792458
_DIRECTIONS_AT_ONCE = 2048


def wavenumber(frequency_ghz: float) -> float:
    """Return the wavenumber of free space in rad/mm."""
    return 2 * np.pi * frequency_ghz / LIGHT_MM_GHZ


@dataclass(frozen=True, eq=False)
class Face:
    """Tangential fields at one frequency on a rectangle normal to `axis`.

    `fields[4, x, y, z]` holds E and then H along the next two axes in cyclic order, so
    Ex, Ey, Hx, Hy on a z face. `weights` integrate along each axis; along a periodic axis
    they average.
    """

    axis: int
    outward: int
    points: tuple[Real, Real, Real]
    weights: tuple[Real, Real, Real]
    fields: Complex


def unit_vectors(theta: Real, phi: Real) -> tuple[Real, Real, Real]:
    """Return the radial, theta and phi unit vectors, each [3, direction], for angles in radians."""
    sin, cos = np.sin(theta), np.cos(theta)
    return (
        np.array([sin * np.cos(phi), sin * np.sin(phi), cos]),
        np.array([cos * np.cos(phi), cos * np.sin(phi), -sin]),
        np.array([-np.sin(phi), np.cos(phi), np.zeros_like(phi)]),
    )


def far_field(
    faces: Sequence[Face], k: float, theta: Real, phi: Real, *, dimensions: int, frame: bool
) -> Complex:
    """Return E_theta and E_phi as [2, direction], less the phase exp(-jkr).

    They are multiplied by r in 3 dimensions and by sqrt(r) in 2 (a strip). In 1 (a periodic
    array) they are the plane wave itself. With `frame`, the faces stand on metal at z = 0.
    """
    radial, theta_hat, phi_hat = unit_vectors(theta, phi)
    series = [_series(face, k, frame) for face in faces]
    integrals = np.zeros((2, 3, len(theta)), complex)
    for start in range(0, len(theta), _DIRECTIONS_AT_ONCE):
        batch = slice(start, start + _DIRECTIONS_AT_ONCE)
        _add_up(faces, series, radial[:, batch], integrals[..., batch])
    electric, magnetic = integrals
    spreading = {3: 1j * k / (4 * np.pi), 2: np.sqrt(1j * k / (8 * np.pi)), 1: 0.5}[dimensions]
    e_theta = -(electric * theta_hat + magnetic * phi_hat).sum(axis=0)
    e_phi = (magnetic * theta_hat - electric * phi_hat).sum(axis=0)
    field: Complex = spreading * np.array([e_theta, e_phi])
    return field


def _currents(face: Face) -> list[tuple[int, int, int, int]]:
    """List the parts of J = n × H and M = -n × E: kind (0 or 1), axis, sign and field's index."""
    first, second = (face.axis + 1) % 3, (face.axis + 2) % 3
    return [(0, first, -1, 3), (0, second, 1, 2), (1, first, 1, 1), (1, second, -1, 0)]


def _series(face: Face, k: float, frame: bool) -> tuple[Complex, Complex]:
    """Expand the currents' radiation integrals as Chebyshev series in the direction cosines.

    Such a series has a few terms a wavelength, where the face has dozens of samples. Return
    [term, current, term] along the face, and [term, current] for its place along its normal.
    """
    waves = []
    for points, weights in zip(face.points, face.weights, strict=True):
        reach = k * np.abs(points).max()
        count = int(reach + 4 * reach ** (1 / 3) + 3) if reach else 1
        angles = np.pi * (np.arange(count) + 0.5) / count
        to_terms = np.cos(np.outer(range(count), angles)) * 2 / count
        to_terms[0] /= 2
        waves.append(to_terms @ np.exp(1j * k * np.outer(np.cos(angles), points)) * weights)
    order, along, normal = np.roll(range(3), -face.axis), [], []
    for kind, axis, sign, component in _currents(face):
        # In metal, the images of normal J and of tangential M keep their sign.
        image = frame * (1 if (axis == 2) == (kind == 0) else -1)
        factors = [*waves[:2], waves[2] + image * waves[2].conj()]
        here, first, second = (factors[a] for a in order)
        along.append(first @ face.fields[component].transpose(order)[0] @ second.T)
        normal.append(sign * face.outward * here[:, 0])
    return np.stack(along, axis=1).astype(np.complex64), np.stack(normal, axis=1).astype(
        np.complex64
    )


def _add_up(
    faces: Sequence[Face], series: Sequence[tuple[Complex, Complex]], cosines: Real, total: Complex
) -> None:
    """Add the `series` to `total[J or M, axis, direction]`."""
    most = max(max(*along.shape, len(normal)) for along, normal in series)
    angles = np.arccos(cosines.clip(-1, 1)).astype(np.float32)
    terms = np.cos(angles[:, None] * np.arange(most, dtype=np.float32)[:, None])
    for face, (along, normal) in zip(faces, series, strict=True):
        here, first, second = terms[np.roll(range(3), -face.axis)]
        # Real and imaginary parts apart, so that the products are real.
        parts = np.stack([along.real, along.imag]).transpose(0, 2, 3, 1)
        summed = (parts.reshape(-1, len(along)) @ first[: len(along)]).reshape(*parts.shape[:3], -1)
        real, imaginary = np.einsum("pctd,td->pcd", summed, second[: along.shape[2]])
        integrals = (real + 1j * imaginary) * (normal.T @ here[: len(normal)])
        for (kind, axis, _, _), integral in zip(_currents(face), integrals, strict=True):
            total[kind, axis] += integral


def aperture_face(x: Real, y: Real, weights: tuple[Real, Real], electric: Complex) -> Face:
    """Return the face at z = 0 of `electric[2, x, y]`. In a frame, H there radiates nothing."""
    fields = np.concatenate([electric, np.zeros_like(electric)])[..., np.newaxis]
    return Face(2, 1, (x, y, np.zeros(1)), (*weights, np.ones(1)), fields)
