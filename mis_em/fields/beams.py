"""Give a feed's far field in its own axes, scaled so that its squared magnitude is gain."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import ndimage

from geometry.arrays import Complex, Real
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.polarisation import Jones, part
from mis_em.fields.units import unit_vectors

SPHERE = AngularGrid(np.linspace(0.0, 180, 361), np.arange(0.0, 360, 2.5))
_MAIN_BEAM = 0.1
"""The main beam lies above this share of the peak's power."""
_CUT_SAMPLES = 7200


class Beam(ABC):
    efficiency: float = 1.0
    """The feed is known to radiate this share of its power."""
    centre_mm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The `field` is referred to this phase centre."""

    @abstractmethod
    def field(self, ray: Real) -> Complex:
        """Return Ludwig's x and y parts [2, ...] along the unit vectors `ray[xyz, ...]`."""

    @property
    @abstractmethod
    def share(self) -> float:
        """Return the share of the feed's power that `field` carries."""

    @property
    @abstractmethod
    def directivity(self) -> float: ...

    @property
    def is_symmetric(self) -> bool:
        """Say whether a half turn about its axis leaves the beam unchanged."""
        return True

    @cached_property
    def to_strip(self) -> float:
        """Return the 2D gain over the gain, if the xz cut is to carry the same share of power."""
        theta = 2 * np.pi * (np.arange(_CUT_SAMPLES) + 0.5) / _CUT_SAMPLES
        cut = self.field(unit_vectors(theta, np.zeros_like(theta))[0])
        return self.share / max(float((np.abs(cut) ** 2).sum(axis=0).mean()), 1e-30)


@dataclass(frozen=True)
class CosineBeam(Beam):
    """This field goes as cos^q of the angle from the axis, with no back lobe or cross-pol."""

    q: float
    jones: Jones

    @staticmethod
    def q_of(gain_dbi: float) -> float:
        return max(0.0, (10 ** (gain_dbi / 10) / 2 - 1) / 2)

    @property
    def share(self) -> float:
        return 1.0

    @property
    def directivity(self) -> float:
        return 2 * (2 * self.q + 1)

    def field(self, ray: Real) -> Complex:
        size = np.sqrt(self.directivity) * np.abs(ray[2]) ** self.q * (ray[2] > 0)
        return np.array([each * size for each in self.jones], complex)


@dataclass(frozen=True, eq=False)
class TabledBeam(Beam):
    """This beam's `table[2, theta, phi]` holds Ludwig's parts on the `SPHERE`."""

    table: Complex
    reach_deg: float = 180.0
    """The pattern is known in every plane out to this angle from its axis."""
    efficiency: float = 1.0
    centre_mm: tuple[float, float, float] = (0.0, 0.0, 0.0)
    notes: tuple[str, ...] = ()
    """These sentences say what was assumed."""

    @cached_property
    def gain(self) -> Real:
        """Return the linear gain, as [theta, phi]."""
        return np.asarray((np.abs(self.table) ** 2).sum(axis=0))

    @property
    def share(self) -> float:
        return float((self.gain * SPHERE.weights).sum())

    @property
    def directivity(self) -> float:
        return float(self.gain.max() / self.share)

    @property
    def is_symmetric(self) -> bool:
        turned = np.roll(self.table, len(SPHERE.phi_deg) // 2, axis=2)
        alike = np.abs(turned - self.table).max() < 1e-7 * np.abs(self.table).max()
        return bool(alike) and not any(self.centre_mm[:2])

    def field(self, ray: Real) -> Complex:
        u, v, w = ray
        row = np.degrees(np.arctan2(np.hypot(u, v), w)) / SPHERE.theta_deg[1]
        column = np.degrees(np.arctan2(v, u)) / SPHERE.phi_deg[1]
        interpolate = partial(ndimage.map_coordinates, order=1, mode="grid-wrap")
        return np.array([interpolate(each, [row, column]) for each in self.table])

    def phase_centre_mm(self, k: float, jones: Jones) -> Real:
        """Return the point, from the table's origin, that best flattens the beam's phase."""
        rays = unit_vectors(*SPHERE.angles)[0].reshape(3, *self.gain.shape)
        co, inside = part(self.table, jones), self.gain > _MAIN_BEAM * self.gain.max()
        steps = (co[1:] * co[:-1].conj()) * (inside[1:] & inside[:-1] & (rays[2, 1:] > 0))
        weights, used = np.sqrt(np.abs(steps) * SPHERE.weights[1:]), steps != 0
        paths = (k * np.diff(rays, axis=1) * weights)[:, used].T
        fit = np.linalg.lstsq(paths, (np.angle(steps) * weights)[used], rcond=None)[0]
        # Rounding keeps a symmetric feed symmetric, so that Meep can use its mirror planes.
        return np.asarray(np.round(k * fit, 3) / k + 0.0)
