"""Lay out the directions in which every model is asked for its far field."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geometry.arrays import Complex, Real
from geometry.surroundings import Surroundings

_STEPS_DEG = (5, 3, 2, 1, 0.5, 0.25, 0.1, 0.05, 0.02, 0.01)


@dataclass(frozen=True, eq=False)
class AngularGrid:
    """The directions are a grid over the forward half space, and then the users' own.

    A strip's grid is the xz plane: one phi, and a signed theta.
    """

    theta_deg: Real
    phi_deg: Real
    users_deg: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of(
        cls,
        wavelengths: float,
        users_deg: tuple[tuple[float, float], ...],
        surroundings: Surroundings,
    ) -> AngularGrid:
        """Return a grid that resolves the beam of a surface so many `wavelengths` wide."""
        beamwidth = np.degrees(1 / wavelengths)

        def divisions(span: int, wanted: float) -> int:
            return round(span / next((s for s in _STEPS_DEG if s <= wanted), _STEPS_DEG[-1]))

        if surroundings.is_strip:
            count = divisions(180, min(0.25, beamwidth / 10))
            return cls(np.linspace(-90.0, 90, count + 1), np.zeros(1), users_deg)
        theta = np.linspace(0.0, 90, divisions(90, min(1, beamwidth / 3)) + 1)
        phi = np.linspace(0.0, 360, divisions(360, beamwidth / 1.9), endpoint=False)
        return cls(theta, phi, users_deg)

    @property
    def is_strip(self) -> bool:
        return len(self.phi_deg) == 1

    @property
    def full_circle(self) -> float:
        """Return the angle over which a gain of 1 spreads the power: 2π, or 4π in 3D."""
        return (2 if self.is_strip else 4) * np.pi

    @cached_property
    def angles(self) -> tuple[Real, Real]:
        """Return every direction's theta and phi in radians: the grid's rows, then the users."""
        grid = np.stack(np.meshgrid(self.theta_deg, self.phi_deg, indexing="ij"), axis=-1)
        both = np.concatenate([grid.reshape(-1, 2), np.reshape(self.users_deg, (-1, 2))])
        theta, phi = np.radians(both).T
        return theta, phi

    @cached_property
    def weights(self) -> Real:
        """Return the weights [theta, phi] that sum gain to the share of power radiated."""
        theta = np.radians(self.theta_deg)
        half_step = (theta[1] - theta[0]) / 2
        low, high = (np.clip(theta + side, theta[0], theta[-1]) for side in (-half_step, half_step))
        band = high - low if self.is_strip else 2 * np.pi * (np.cos(low) - np.cos(high))
        count = len(self.phi_deg)
        return np.outer(band, np.full(count, 1 / count / self.full_circle))

    def split(self, values: Complex) -> tuple[Complex, Complex]:
        """Split [..., direction] into the grid's [..., theta, phi] and the users' [..., user]."""
        size = self.weights.size
        grid = values[..., :size].reshape(*values.shape[:-1], *self.weights.shape)
        return grid, values[..., size:]

    def power(self, fields: Complex) -> float:
        """Return the share of the source's power that `fields[2, direction]` carry."""
        return float((np.abs(self.split(fields)[0]) ** 2 * self.weights).sum())


def to_ludwig(e_theta: Complex, e_phi: Complex, phi: Real) -> Complex:
    """Return the stacked x and y parts of Ludwig's third definition (IEEE TAP 21, 1973)."""
    cos, sin = np.cos(phi), np.sin(phi)
    return np.array([e_theta * cos - e_phi * sin, e_theta * sin + e_phi * cos])


def from_ludwig(e_x: Complex, e_y: Complex, phi: Real) -> Complex:
    return to_ludwig(e_x, e_y, -phi)
