"""Sum the far field of the samples, as an element pattern times an array factor."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.fields import array_sum
from mis_em.frequency_domain.finite_stack.samples import Blocks, Planes

ElementPattern = Callable[[Planes, float, Real, Real], Complex]
"""An element pattern takes planes, k, θ and φ to [θ or φ, plane, direction] of a unit sample on
the z axis."""


def far_field(
    pattern: ElementPattern, blocks: Blocks, currents: Complex, k: float, theta: Real, phi: Real
) -> Complex:
    """Return F[θ or φ, direction] of docs/theory.md, eq. 33, for angles in radians."""
    field, first = np.zeros((2, len(theta)), complex), 0
    for block in blocks:
        values: Complex = currents[first : first + block.size].astype(np.complex64)
        values = values.reshape(block.shape)
        first += block.size
        array_factor = array_sum.array_sum(values, block.x, block.y, k, len(theta))
        for part in array_sum.blocks(len(theta), 8 * len(values)):
            polar, azimuth = theta[part], phi[part] - np.radians(block.turn_deg)
            factors = array_factor(*k * np.sin(polar) * [np.cos(azimuth), np.sin(azimuth)])
            field[:, part] += (pattern(block.planes, k, polar, azimuth) * factors).sum(axis=1)
    return field


def far_field_matrix(
    pattern: ElementPattern, blocks: Blocks, k: float, theta: Real, phi: Real
) -> Complex:
    """Return the matrix [θ or φ, direction, sample] that takes currents to their `far_field`."""
    parts = []
    for block in blocks:
        azimuth = phi - np.radians(block.turn_deg)
        element: Complex = pattern(block.planes, k, theta, azimuth).astype(np.complex64)
        kx, ky = k * np.sin(theta) * [np.cos(azimuth), np.sin(azimuth)]
        phases = array_sum.phases(kx, block.x, element), array_sum.phases(ky, block.y, element)
        parts.append(np.einsum("epd,dx,dy->edpxy", element, *phases).reshape(2, len(theta), -1))
    return np.concatenate(parts, axis=2)
