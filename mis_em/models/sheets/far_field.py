"""What the samples radiate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.models.sheets.lattice import Patch
from mis_em.models.sheets.medium import radiated


def far_field(
    patches: Sequence[Patch], sources: Complex, k: float, theta: Real, phi: Real, *, frame: bool
) -> Complex:
    """E_theta and E_phi, [2, direction], of the `sources` on the first of `patches`."""
    field, first = np.zeros((2, len(theta)), complex), 0
    for patch in patches:
        own = phi - np.radians(patch.turn_deg)
        along_x, along_y = _phases(patch, k, theta, own)
        values = sources[first : (first := first + patch.size)].reshape(patch.shape)
        sums = [np.einsum("dy,dy->d", along_x @ plane, along_y) for plane in values]
        field += (radiated(patch.planes, k, theta, own, frame=frame) * sums).sum(axis=1)
    return field


def receivers(patches: Sequence[Patch], k: float, theta: Real, phi: Real) -> Complex:
    """[2, direction, sample]: times the sources above the frame, these give the far field."""
    parts = []
    for patch in patches:
        own = phi - np.radians(patch.turn_deg)
        planes = radiated(patch.planes, k, theta, own, frame=True).astype(np.complex64)
        parts.append(np.einsum("epd,dx,dy->edpxy", planes, *_phases(patch, k, theta, own)))
    return np.concatenate([each.reshape(2, len(theta), -1) for each in parts], axis=2)


def _phases(patch: Patch, k: float, theta: Real, phi: Real) -> list[Complex]:
    """[direction, x] and [direction, y]. Real sines in single precision are many times faster."""
    cosines, found = np.sin(theta) * [np.cos(phi), np.sin(phi)], []
    for cosine, places in zip(cosines, (patch.x, patch.y), strict=True):
        angles = np.outer((k * cosine).astype(np.float32), places.astype(np.float32))
        found.append(np.cos(angles) + 1j * np.sin(angles))
    return found
