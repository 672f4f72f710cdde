"""A bare, endless board on Yee's grid, one Floquet order at a time.

For each order and polarisation the grid along z is a ladder network (Christopoulos, The
Transmission-Line Modeling Method). Its unknowns alternate as the levels do: E on a plane, and then
H × z in a step. Both lie on the links, so a field is [level, axis, x, y].
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from geometry.arrays import Complex, Real


@dataclass(frozen=True, eq=False)
class Ladder:
    """`lengths` and `permittivities` are by level. `bloch` is in radians a pixel."""

    lengths: Real
    permittivities: Complex
    k: float
    pixels: int
    bloch: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def _slopes(self) -> Complex:
        """[axis, order x, order y]: what a difference between neighbours multiplies each by."""
        orders = 2 * np.pi * fft.fftfreq(self.pixels)
        return np.array(
            np.meshgrid(*np.expm1(1j * np.add.outer(self.bloch, orders)), indexing="ij")
        )

    @cached_property
    def kt2(self) -> Real:
        return np.asarray((np.abs(self._slopes) ** 2).sum(axis=0))

    @cached_property
    def polarisations(self) -> Complex:
        """[TM or TE, axis, order x, order y]: unit vectors."""
        along = self._slopes / np.sqrt(self.kt2 + 1e-300)
        along[0][self.kt2 == 0] = 1
        return np.array([along, [-along[1].conj(), along[0].conj()]])

    @cached_property
    def air(self) -> Complex:
        """The admittance of the endless air beyond each end."""
        q = np.sqrt(self.kt2 - self.k**2 + 1e-12j)
        return np.asarray(np.array([1j * self.k / q, q / (1j * self.k)]) * np.sqrt(1 + q**2 / 4))

    @cached_property
    def rungs(self) -> list[Complex]:
        """The diagonal of its symmetric matrix. Beside it stand 1, -1, 1, -1..."""
        te = np.array([0 * self.kt2, self.kt2]) / (1j * self.k)
        rungs = [
            -length * (1j * self.k + te[::-1] / eps)
            if level % 2
            else length * (1j * self.k * eps + te)
            for level, (length, eps) in enumerate(
                zip(self.lengths, self.permittivities, strict=True)
            )
        ]
        return [rungs[0] + self.air, *rungs[1:-1], rungs[-1] + self.air]

    def reduced(self, kept: Sequence[int]) -> tuple[Complex, Complex]:
        """The diagonal and what stands beside it, once all other levels are eliminated."""
        diagonal, beside = [self.rungs[0]], [np.zeros_like(self.air)]
        for level, rung in enumerate([*self.rungs[1:], np.ones_like(self.air)]):
            link = (-1) ** level * (level < len(self.rungs) - 1)
            if level in kept:
                diagonal.append(rung)
                beside.append(np.full_like(rung, link))
                continue
            inverse = 1 / diagonal[-1]
            if len(diagonal) > 1:
                diagonal[-2] = diagonal[-2] - beside[-1] ** 2 * inverse
            diagonal[-1], beside[-1] = rung - link**2 * inverse, -beside[-1] * link * inverse
        return np.array(diagonal[:-1]), np.array(beside[1:-1])

    def to_orders(self, fields: Complex) -> Complex:
        """From [..., axis, x, y] to [..., TM or TE, order x, order y], keeping the norm."""
        waves = fft.fft2(fields, norm="ortho")[..., None, :, :, :]
        return np.asarray((self.polarisations.conj() * waves).sum(axis=-3))

    def from_orders(self, waves: Complex) -> Complex:
        return np.asarray(
            fft.ifft2((self.polarisations * waves[..., None, :, :]).sum(axis=-4), norm="ortho")
        )


def times(matrix: tuple[Complex, Complex], waves: Complex) -> Complex:
    """A reduced ladder's matrix times `waves[..., level, polarisation, order x, order y]`."""
    (diagonal, beside), before, after = matrix, np.s_[..., :-1, :, :, :], np.s_[..., 1:, :, :, :]
    product = diagonal * waves
    product[before] += beside * waves[after]
    product[after] += beside * waves[before]
    return product
