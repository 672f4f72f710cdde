"""Model the antennas behind MS 1. None scatters, and in a strip each is a line along y."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.fields.beams import Beam, CosineBeam
from mis_em.fields.sources import Source, ludwig_vectors, mesh
from mis_em.fields.units import decibels
from mis_em.findings import on_feeds
from mis_em.findings.finding import Finding


@dataclass(frozen=True)
class Feed(Source):
    """A feed points along the direction cosines `axis`. Its power is all that it is fed."""

    position_mm: tuple[float, float, float]
    axis: tuple[float, float]
    is_line: bool
    """Behind a strip, the feed is a line source along y."""
    aims_at_centre: bool = field(default=False, kw_only=True)
    """If this is true, the feed turns to MS 1's centre as it moves."""
    length_mm: float = field(default=1.0, kw_only=True)
    """A line source's power is counted over this length."""

    def moved(self, x_mm: float, y_mm: float) -> Feed:
        x, y, z = np.add(self.position_mm, (x_mm, y_mm, 0)).tolist()
        axis = towards_centre((x, y, z)) if self.aims_at_centre else self.axis
        return replace(self, position_mm=(x, y, z), axis=axis)

    @abstractmethod
    def _radiated(self, points: Real) -> Complex:
        """Return [E or H, xyz, ...] at `points[xyz, ...]` from its phase centre, in its axes."""

    @property
    def efficiency(self) -> float:
        """Return the share of its power that the feed radiates."""
        return 1.0

    @property
    def nearest_mm(self) -> float:
        """Return how near its phase centre MS 1 may stand, for the feed's model to hold."""
        return np.pi / self.k

    def check(self, size_mm: tuple[float, float]) -> None:
        """Refuse an MS 1 of this width and height, if the feed's model does not cover it."""

    @property
    def centre_mm(self) -> Real:
        """Return the feed's phase centre."""
        return np.array(self.position_mm)

    @property
    def tilt(self) -> tuple[float, float]:
        return 0.0, 0.0

    @property
    def is_centred(self) -> bool:
        return not any((*self.position_mm[:2], *self.axis))

    @property
    def own_axes(self) -> Real:
        """Return the feed's unit vectors, as [its x, y or z, our xyz]."""
        u, v = self.axis
        ahead = np.array([u, v, np.sqrt(1 - u**2 - v**2)])
        return np.vstack([ludwig_vectors(ahead), ahead])

    def fields(self, x: Real, y: Real) -> Complex:
        own = self._radiated(np.tensordot(self.own_axes, self._paths_mm(x, y), 1))
        return np.concatenate([np.tensordot(self.own_axes.T[:2], each, 1) for each in own])

    def directions(self, x: Real, y: Real) -> Real:
        paths = self._paths_mm(x, y)
        cosines: Real = paths[:2] / np.linalg.norm(paths, axis=0)
        return cosines

    def widest_angle_deg(self, size_mm: tuple[float, float]) -> float:
        """Return the angle from its axis to the farthest corner of an MS 1 of this size."""
        corners = self._paths_mm(*np.multiply.outer(size_mm, [-0.5, 0.5]))
        cosines = np.tensordot(self.own_axes[2], corners, 1) / np.linalg.norm(corners, axis=0)
        return float(np.degrees(np.arccos(cosines.min())))

    def _paths_mm(self, x: Real, y: Real) -> Real:
        """Return the vectors [xyz, x, y] from its phase centre to points of z = 0."""
        x0, y0, z0 = self.centre_mm
        across, along = mesh(x - x0, (y - y0) * (not self.is_line))
        return np.array([across, along, np.full(across.shape, -z0)])


def towards_centre(position_mm: tuple[float, float, float]) -> tuple[float, float]:
    u, v, _ = (0 - np.divide(position_mm, np.linalg.norm(position_mm))).tolist()
    return u, v


@dataclass(frozen=True)
class PatchFeed(Feed):
    """This square patch has two modes, which are fed in the ratio of its polarisation's parts.

    The mode along x is two slots: magnetic dipoles along y, `slots_mm` apart along x. Its field
    pattern is cos(k L u / 2) sqrt(1 - v²), into the forward half space only. The model and the
    slots' mutual power are from Balanis, Antenna Theory, ch. 14. The near-field terms are kept.
    """

    slots_mm: float = 0.0

    def designed_for(self, k: float) -> PatchFeed:
        """Size the patch to a third of a wavelength, like a half-wave patch on PTFE."""
        return replace(self, k=k, slots_mm=2 * np.pi / k / 3)

    @property
    def power(self) -> float:
        from scipy.special import j0, spherical_jn

        kl = self.k * self.slots_mm
        if self.is_line:
            return float(self.length_mm * self.k / 4 * (1 + abs(self.jones[0]) ** 2 * j0(kl)))
        mutual = spherical_jn(0, kl) - spherical_jn(1, kl) / kl
        return float(self.k**2 / (4 * np.pi) * (2 / 3 + mutual))

    def _radiated(self, points: Real) -> Complex:
        slot, fields = self._line if self.is_line else self._dipole, []
        for weight, along in zip(self.jones, np.eye(3)[:2, :, None, None], strict=True):
            moment, half = np.cross([0, 0, 1], along, axisb=0, axisc=0), along * self.slots_mm / 2
            if weight:
                fields.append(weight * (slot(points - half, moment) + slot(points + half, moment)))
        return np.asarray(sum(fields) * (points[2] > 0))

    def _dipole(self, points: Real, moment: Real) -> Complex:
        """Return E and H of a magnetic dipole, with its near-field terms."""
        k, r = self.k, np.linalg.norm(points, axis=0)
        wave, near = -1j * k * np.exp(-1j * k * r) / (4 * np.pi * r), 1 / (1j * k * r)
        radial = (1 + 3 * near + 3 * near**2) * (moment * points).sum(axis=0) / r**2
        e = (1 + near) * np.cross(moment, points, axis=0) / r
        fields: Complex = wave * np.array([e, (1 + near + near**2) * moment - radial * points])
        return fields

    def _line(self, points: Real, moment: Real) -> Complex:
        """Return E and H of a line of magnetic dipoles along y."""
        from scipy.special import hankel2

        r = np.hypot(points[0], points[2])
        ray, in_plane = points / r, moment[0] ** 2
        h_0, h_1 = (self.k / 4 * hankel2(order, self.k * r) for order in (0, 1))
        radial, near = (moment * ray).sum(axis=0) * ray, in_plane * h_1 / (self.k * r)
        e = 1j * h_1 * np.cross(moment, points, axis=0) / r
        return np.array([e, (near - h_0) * moment + (h_0 - 2 * near) * radial])


@dataclass(frozen=True)
class FarFieldFeed(Feed):
    """This feed radiates its far-field pattern as a spherical wave.

    In a strip, it radiates its xz cut as a cylindrical wave.
    """

    @property
    @abstractmethod
    def beam(self) -> Beam: ...

    @property
    def power(self) -> float:
        return (2 * self.length_mm if self.is_line else 4) * np.pi

    @property
    def efficiency(self) -> float:
        return self.beam.efficiency

    @property
    def centre_mm(self) -> Real:
        return np.asarray(self.position_mm + np.array(self.beam.centre_mm) @ self.own_axes)

    @property
    def is_centred(self) -> bool:
        return super().is_centred and self.beam.is_symmetric

    @property
    def nearest_mm(self) -> float:
        """Return 2 D² / λ, for the smallest aperture that has the feed's directivity."""
        return 2 * np.pi / self.k * max(1, 2 * self.beam.directivity / np.pi**2)

    def findings(self, frequencies_ghz: Sequence[float]) -> list[Finding]:
        distance_mm, far_mm = -self.centre_mm[2], self.nearest_mm
        near = on_feeds.in_the_near_field(
            distance_mm=distance_mm,
            far_field_mm=far_mm,
            directivity_dbi=float(decibels(self.beam.directivity)),
        )
        return [near] * bool(distance_mm < far_mm)

    def _radiated(self, points: Real) -> Complex:
        r = np.linalg.norm(points, axis=0)
        ray, spreading = points / r, np.sqrt(self.beam.to_strip / r) if self.is_line else 1 / r
        e = (self.beam.field(ray)[:, None] * ludwig_vectors(ray)).sum(axis=0)
        e *= spreading * np.exp(-1j * self.k * r)
        return np.array([e, np.cross(ray, e, axis=0)])


@dataclass(frozen=True)
class CosineFeed(FarFieldFeed):
    q: float

    @cached_property
    def beam(self) -> CosineBeam:
        return CosineBeam(self.q, self.jones)
