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
_DIRECTIONS_AT_ONCE = 1024


def wavenumber(frequency_ghz: float) -> float:
    """In rad/mm."""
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
    """The radial, theta and phi unit vectors, each [3, direction], of angles in radians."""
    sin, cos = np.sin(theta), np.cos(theta)
    return (
        np.array([sin * np.cos(phi), sin * np.sin(phi), cos]),
        np.array([cos * np.cos(phi), cos * np.sin(phi), -sin]),
        np.array([-np.sin(phi), np.cos(phi), np.zeros_like(phi)]),
    )


def far_field(
    faces: Sequence[Face], k: float, theta: Real, phi: Real, *, dimensions: int, frame: bool
) -> Complex:
    """E_theta and E_phi, [2, direction], less the phase exp(-jkr).

    They are multiplied by r in 3 dimensions and by sqrt(r) in 2 (a strip). In 1 (an endless
    array) they are the plane wave itself. With `frame`, the faces stand on metal at z = 0.
    """
    radial, theta_hat, phi_hat = unit_vectors(theta, phi)
    electric, magnetic = sum(
        (_current_integrals(face, k * radial, frame) for face in faces),
        np.zeros((2, 3, len(theta)), complex),
    )
    spreading = {3: 1j * k / (4 * np.pi), 2: np.sqrt(1j * k / (8 * np.pi)), 1: 0.5}[dimensions]
    e_theta = -(electric * theta_hat + magnetic * phi_hat).sum(axis=0)
    e_phi = (magnetic * theta_hat - electric * phi_hat).sum(axis=0)
    field: Complex = spreading * np.array([e_theta, e_phi])
    return field


def _current_integrals(face: Face, wavevectors: Real, frame: bool) -> Complex:
    """The integrals of J = n x H and M = -n x E times exp(jk.r), as [2, 3, direction]."""
    first, second = (face.axis + 1) % 3, (face.axis + 2) % 3
    currents = [(0, first, -1, 3), (0, second, 1, 2), (1, first, 1, 1), (1, second, -1, 0)]
    integrals = np.zeros((2, 3, wavevectors.shape[1]), complex)
    for start in range(0, wavevectors.shape[1], _DIRECTIONS_AT_ONCE):
        batch = slice(start, start + _DIRECTIONS_AT_ONCE)
        phases = [
            np.exp(1j * np.outer(k[batch], points)) * weights
            for k, points, weights in zip(wavevectors, face.points, face.weights, strict=True)
        ]
        for kind, along, sign, component in currents:
            factors = list(phases)
            if frame:
                # In metal, the images of normal J and of tangential M keep their sign.
                image = 1 if (along == 2) == (kind == 0) else -1
                factors[2] = phases[2] + image * phases[2].conj()
            plane = face.fields[component].transpose(face.axis, first, second)[0]
            summed = ((factors[first] @ plane) * factors[second]).sum(axis=1)
            integrals[kind, along, batch] = sign * face.outward * summed * factors[face.axis][:, 0]
    return integrals


def aperture_face(x: Real, y: Real, weights: tuple[Real, Real], electric: Complex) -> Face:
    """The face at z = 0 of `electric[2, x, y]`. In a frame, H there radiates nothing."""
    fields = np.concatenate([electric, np.zeros_like(electric)])[..., np.newaxis]
    return Face(2, 1, (x, y, np.zeros(1)), (*weights, np.ones(1)), fields)
