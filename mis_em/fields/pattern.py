"""Interpolate one far-field pattern, and find its lobes and its figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy import ndimage

from geometry.arrays import Complex, Real
from mis_em.fields.angular_grid import AngularGrid, to_ludwig
from mis_em.fields.array_sum import blocks
from mis_em.fields.polarisation import LHCP, RHCP, Jones, X, orthogonal, part
from mis_em.fields.units import decibels

Direction: TypeAlias = tuple[float, float]
"""A direction is given by its direction cosines u and v."""

_MARGIN = 8
"""The spline has so many samples beyond the grid's seams."""
_MOST_LOBES = 24


@dataclass(frozen=True, eq=False)
class Pattern:
    """The co- and cross-polar fields are [theta, phi], and their |E|² is realised gain."""

    angular_grid: AngularGrid
    co: Complex
    cross: Complex
    co_polar: Jones = X

    @classmethod
    def of(cls, angular_grid: AngularGrid, fields: Complex, co_polar: Jones) -> Pattern:
        """Make a pattern from E_θ and E_φ as [2, direction], with or without the users'."""
        co, cross = np.empty((2, *angular_grid.weights.shape), complex)
        for rows in blocks(len(co), 8 * co.shape[1]):
            e_theta, e_phi = angular_grid.split(fields)[0][:, rows]
            both = to_ludwig(e_theta, e_phi, np.radians(angular_grid.phi_deg))
            co[rows], cross[rows] = part(both, co_polar), part(both, orthogonal(co_polar))
        return cls(angular_grid, co, cross, co_polar)

    def co_polar_at(self, u: Real | float, v: Real | float) -> Complex:
        """Interpolate the co-polar field. Beyond the horizon, it keeps its value there."""
        grid, (u, v) = self.angular_grid, np.broadcast_arrays(np.atleast_1d(u), v)
        theta = np.degrees(np.arcsin(np.clip(u if grid.is_strip else np.hypot(u, v), -1, 1)))
        row = (theta - grid.theta_deg[0]) / (grid.theta_deg[1] - grid.theta_deg[0])
        column = np.arctan2(v, u) % (2 * np.pi) / (2 * np.pi) * len(grid.phi_deg)
        at = [row] if grid.is_strip else [row + _MARGIN, column + _MARGIN]
        return np.asarray(ndimage.map_coordinates(self._spline, at, prefilter=False, mode="mirror"))

    def circular_at(self, u: Real | float, v: Real | float) -> Real:
        """Return the magnitudes of the left- and the right-hand field, as [2, ...]."""
        swapped = Pattern(self.angular_grid, self.cross, self.co)
        both = np.array([self.co_polar_at(u, v), swapped.co_polar_at(u, v)])
        fields = np.tensordot(np.transpose([self.co_polar, orthogonal(self.co_polar)]), both, 1)
        return np.abs([part(fields, hand) for hand in (LHCP, RHCP)])

    def gain_db(self, direction: Direction) -> float:
        return float(decibels(np.abs(self.co_polar_at(*direction)) ** 2)[0])

    @cached_property
    def _spline(self) -> Complex:
        samples = self.co[:, 0]
        if not self.angular_grid.is_strip:
            past_zenith = np.roll(self.co[_MARGIN:0:-1], self.co.shape[1] // 2, axis=1)
            samples = np.pad(np.vstack([past_zenith, self.co]), ((0, 0), (_MARGIN,) * 2), "wrap")
        spline: Complex = ndimage.spline_filter(samples, output=complex, mode="mirror")
        return spline

    @cached_property
    def lobes(self) -> list[tuple[float, Direction]]:
        """Return the strongest co-polar maxima as (gain in dB, direction), the beam first."""
        if self.angular_grid.is_strip:
            u, v = np.sin(np.radians(self.angular_grid.theta_deg))[None], np.zeros((1, 1))
        else:
            axis = np.linspace(-1, 1, 2 * len(self.angular_grid.theta_deg) - 1)
            u, v = axis[None], axis[:, None]
        step, (u, v) = float(np.diff(u).max()), np.broadcast_arrays(u, v)
        size, is_seen = np.empty(u.shape), np.empty(u.shape, bool)
        for rows in blocks(len(u), 8 * u.shape[1]):
            size[rows] = np.abs(self.co_polar_at(u[rows], v[rows]))
            is_seen[rows] = np.hypot(u[rows], v[rows]) <= 1 + step
        # Past the horizon the pattern is continued flat, so the slope there makes no maxima.
        peaks = (size == ndimage.maximum_filter(size, 3, mode="nearest")) & (size > 0) & is_seen
        lobes: list[tuple[float, Direction]] = []
        strongest = np.argsort(-size[peaks], kind="stable")[:_MOST_LOBES]
        for top in self._climb(np.array([u[peaks], v[peaks]])[:, strongest], step):
            if _is_apart(top, [other for _, other in lobes], step):
                lobes.append((self.gain_db(top), top))
        return sorted(lobes, key=lambda lobe: -round(lobe[0], 4)) or [(-300.0, (0.0, 0.0))]

    def _climb(self, starts: Real, step: float) -> list[Direction]:
        """Climb from each of `starts[u or v, start]` to its maximum, by a pattern search."""
        around = np.array([0, -1, -0.5, 0.5, 1])
        across = np.zeros(1) if self.angular_grid.is_strip else around
        moves = np.reshape(np.meshgrid(around, across), (2, 1, -1))
        tops, steps = starts.copy(), np.full(starts.shape[1], step)
        for _ in range(200):
            if not (going := np.flatnonzero(steps >= 1e-5)).size:
                break
            tried = tops[:, going, None] + steps[going, None] * moves
            tried /= np.maximum(1, np.hypot(*tried))
            best = np.abs(self.co_polar_at(*tried)).argmax(axis=1)
            tops[:, going] = tried[:, np.arange(going.size), best]
            steps[going[best == 0]] /= 4
        return [(u, v) for u, v in tops.T.tolist()]

    @property
    def beam(self) -> Direction:
        return self.lobes[0][1]

    def side_lobes(self, users: Sequence[Direction] = ()) -> list[tuple[float, Direction]]:
        """Return the `lobes` that hold none of these `users`, or with none all but the beam."""
        if not users:
            return self.lobes[1:]
        step = 1 / (len(self.angular_grid.theta_deg) - 1)
        beams = self._climb(np.transpose(users), step)
        return [lobe for lobe in self.lobes if _is_apart(lobe[1], beams, step)]

    def beamwidth_deg(self) -> float:
        """Return the half-power beamwidth, in the plane of the beam and the z axis.

        That is the xz plane for a beam within a degree of the axis. It is NaN at the horizon.
        """
        theta, phi = to_angles(self.beam, self.angular_grid.is_strip)
        phi = phi if abs(theta) > 1 else 0
        cut = np.linspace(-90, 90, 8 * len(self.angular_grid.theta_deg))
        level = np.abs(self.co_polar_at(*to_direction(cut, phi))) ** 2
        centre = np.abs(cut - theta).argmin()
        half = 10 ** (self.lobes[0][0] / 10) / 2
        edges = []
        for way in (-1, 1):
            angles, levels = cut[centre::way], level[centre::way]
            if (first := np.argmax(levels < half)) == 0:
                return np.nan
            edges.append(np.interp(half, levels[[first, first - 1]], angles[[first, first - 1]]))
        return float(edges[1] - edges[0])

    def figures(self, users: Sequence[Direction] = ()) -> dict[str, float]:
        """Return the figures by their stored names. The `users`' beams are no side lobes."""
        side_lobes = self.side_lobes(users)
        gain_db, (theta, phi) = self.lobes[0][0], to_angles(self.beam, self.angular_grid.is_strip)
        power = np.abs(self.co) ** 2 + np.abs(self.cross) ** 2
        transmitted = float((power * self.angular_grid.weights).sum())
        return {
            "gain_dbi": gain_db,
            "directivity_dbi": gain_db - float(decibels(transmitted)),
            "beam_theta_deg": theta,
            "beam_phi_deg": phi,
            "beamwidth_deg": self.beamwidth_deg(),
            "side_lobe_db": side_lobes[0][0] - gain_db if side_lobes else np.nan,
            "cross_polar_db": float(decibels(np.abs(self.cross).max() ** 2)) - gain_db,
            "transmitted": transmitted,
        }


def to_angles(direction: Direction, in_xz: bool) -> tuple[float, float]:
    """Return a direction's theta and phi in degrees. `in_xz`, theta is signed and phi is 0."""
    u, v = direction
    if in_xz:
        return float(np.degrees(np.arcsin(u))), 0.0
    theta = np.degrees(np.arcsin(min(1, np.hypot(u, v))))
    return float(theta), float(np.degrees(np.arctan2(v, u)).round(3) % 360)


def to_direction(theta_deg: Real | float, phi_deg: Real | float) -> tuple[Real, Real]:
    sine, phi = np.sin(np.radians(theta_deg)), np.radians(phi_deg)
    return sine * np.cos(phi), sine * np.sin(phi)


def _is_apart(top: Direction, others: Sequence[Direction], step: float) -> bool:
    """Say whether a maximum is another lobe than all the others, on a grid of this step."""
    return all(np.hypot(*np.subtract(top, other)) > 2 * step for other in others)
