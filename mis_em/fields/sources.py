"""The wave that arrives at MS 1. Meep and the fast models both take it from here.

Every source has its tangential E along x, which MS 1's first grating passes. Powers are in
units where a wave carries |E|² per area; a strip's are per unit length along y.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from geometry.arrays import Complex, Real


class _Wave(ABC):
    @abstractmethod
    def fields(self, x: Real, y: Real) -> Complex:
        """Ex, Hx and Hy at z = 0, as [3, x, y]."""

    def magnetic_field(self, x: Real, y: Real) -> Complex:
        return self.fields(x, y)[1:]

    @property
    def polarisation(self) -> Complex:
        """The unit vector of E along x and y, on the source's own axis."""
        return np.array([1, 0], complex)

    @property
    def is_mostly_y(self) -> bool:
        """If so, MS 1's cells are mirrored in the line x = y to accept it."""
        x, y = np.abs(self.polarisation)
        return bool(y > x + 1e-9)


@dataclass(frozen=True)
class PlaneWave(_Wave):
    """It travels along the direction cosines `tilt`. Its power is what falls on MS 1."""

    k: float
    tilt: tuple[float, float]
    area: float

    @property
    def power(self) -> float:
        return float(self.area * np.sqrt(1 - self.tilt[0] ** 2 - self.tilt[1] ** 2))

    @property
    def is_centred(self) -> bool:
        """Whether a half turn about z maps it onto itself, but for its sign."""
        return not any(self.tilt)

    def designed_for(self, k: float) -> PlaneWave:
        return replace(self, k=k)

    def fields(self, x: Real, y: Real) -> Complex:
        u, v = self.tilt
        w = np.sqrt(1 - u**2 - v**2)
        parts = np.array([w, -u * v, 1 - v**2]) / np.sqrt(1 - v**2)
        fields: Complex = parts[:, None, None] * np.exp(-1j * self.k * (u * x[:, None] + v * y))
        return fields


@dataclass(frozen=True)
class Feed(_Wave):
    """A patch as its two radiating slots: magnetic dipoles along y, `slots_mm` apart along x.

    Its field pattern is cos(k L u / 2) sqrt(1 - v²), into the forward half space only, and its
    power is all that it radiates. In a strip the slots are endless. It does not scatter.
    The model and the slots' mutual power are from Balanis, Antenna Theory, ch. 14.
    """

    k: float
    position_mm: tuple[float, float, float]
    strip: bool
    slots_mm: float = 0.0
    tilt: tuple[float, float] = (0.0, 0.0)

    @property
    def is_centred(self) -> bool:
        return not any(self.position_mm[:2])

    def designed_for(self, k: float) -> Feed:
        """A third of a wavelength is about the length of a half-wave patch on PTFE."""
        return replace(self, k=k, slots_mm=2 * np.pi / k / 3)

    @property
    def power(self) -> float:
        from scipy.special import j0, spherical_jn

        kl = self.k * self.slots_mm
        if self.strip:
            return float(self.k / 4 * (1 + j0(kl)))
        mutual = spherical_jn(0, kl) - spherical_jn(1, kl) / kl
        return float(self.k**2 / (4 * np.pi) * (2 / 3 + mutual))

    def fields(self, x: Real, y: Real) -> Complex:
        """With the near-field terms."""
        x0, y0, z0 = self.position_mm
        slot = self._line if self.strip else self._dipole
        across, along = np.meshgrid(x - x0, y - y0, indexing="ij")
        half = self.slots_mm / 2
        return slot(across - half, along, -z0) + slot(across + half, along, -z0)

    def _dipole(self, x: Real, y: Real, z: float) -> Complex:
        k, r = self.k, np.sqrt(x**2 + y**2 + z**2)
        wave, near = -1j * k * np.exp(-1j * k * r) / (4 * np.pi * r), 1 / (1j * k * r)
        radial = (1 + 3 * near + 3 * near**2) * y / r**2
        fields: Complex = wave * np.array(
            [(1 + near) * z / r, -radial * x, 1 + near + near**2 - radial * y]
        )
        return fields

    def _line(self, x: Real, _: Real, z: float) -> Complex:
        from scipy.special import hankel2

        r = np.hypot(x, z)
        e_x = 1j * self.k / 4 * hankel2(1, self.k * r) * z / r
        return np.array([e_x, np.zeros_like(e_x), -self.k / 4 * hankel2(0, self.k * r)])


Source: TypeAlias = PlaneWave | Feed


def amplitudes(source: Source, x: Real, y: Real, area: float) -> Complex:
    """[y, x]: the root of the power that crosses z = 0 there, with the phase of Ex.

    It is 1 in size where the source's whole power is spread evenly over `area`. At the elements'
    centres it is the paper's a_MIS (eq. 3a), for any source.
    """
    e_x, _, h_y = source.fields(x, y)
    density = (e_x * h_y.conj()).real * area / source.power
    sampled: Complex = np.sqrt(np.maximum(density, 0)) * np.exp(1j * np.angle(e_x))
    return sampled.T
