"""Define the wave that arrives at MS 1. Meep and the fast models all take it from here.

Powers are in units where a wave carries |E|² per area; a strip's are per unit length along y.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from geometry.arrays import Complex, Real
from geometry.stack import rotation
from mis_em.fields.polarisation import Jones, X, is_along_an_axis, orthogonal, part, turn
from mis_em.findings.finding import Finding


@dataclass(frozen=True)
class Source(ABC):
    k: float
    jones: Jones = field(default=X, kw_only=True)
    """The source has this polarisation."""

    @property
    @abstractmethod
    def power(self) -> float:
        """Return the power that every gain and share is relative to."""

    @property
    @abstractmethod
    def tilt(self) -> tuple[float, float]:
        """Return the direction cosines that all its rays share, or zeros for a feed."""

    @property
    @abstractmethod
    def is_centred(self) -> bool:
        """Say whether a half turn about z maps the source onto itself, but for its sign."""

    @abstractmethod
    def fields(self, x: Real, y: Real) -> Complex:
        """Return Ex, Ey, Hx and Hy at z = 0 as [4, x, y], on a grid or at its `mesh`."""

    @abstractmethod
    def directions(self, x: Real, y: Real) -> Real:
        """Return the direction cosines [2, x, y] of the ray to each point of z = 0."""

    def magnetic_field(self, x: Real, y: Real) -> Complex:
        return self.fields(x, y)[2:]

    def flux(self, x: Real, y: Real) -> Real:
        """Return the power per area that crosses z = 0 forwards, as [x, y]."""
        e_x, e_y, h_x, h_y = self.fields(x, y)
        flux: Real = np.maximum((e_x * h_y.conj() - e_y * h_x.conj()).real, 0)
        return flux

    def designed_for(self, k: float) -> Source:
        return replace(self, k=k)

    def findings(self, frequencies_ghz: Sequence[float]) -> list[Finding]:
        """Return what the user should know of the source, in a study of these frequencies."""
        return []

    @property
    def is_mostly_y(self) -> bool:
        """Say whether MS 1's cells must be mirrored in the line x = y to accept the wave."""
        x, y = np.abs(self.jones)
        return bool(y > x + 1e-9)


@dataclass(frozen=True)
class PlaneWave(Source):
    """This wave travels along the cosines `towards`. Its power is what falls on MS 1."""

    towards: tuple[float, float]
    area: float

    @property
    def tilt(self) -> tuple[float, float]:
        return self.towards

    @property
    def power(self) -> float:
        return float(self.area * np.sqrt(1 - self.tilt[0] ** 2 - self.tilt[1] ** 2))

    @property
    def is_centred(self) -> bool:
        return not any(self.tilt)

    def fields(self, x: Real, y: Real) -> Complex:
        u, v = self.tilt
        w, ray = np.sqrt(1 - u**2 - v**2), np.array([u, v])
        if is_along_an_axis(self.jones):  # So is its tangential E, and a grating passes it whole.
            along, across = np.real([self.jones, orthogonal(self.jones)])
            sine = across @ ray
            parts = np.concatenate([w * along, across - sine * ray]) / np.sqrt(1 - sine**2)
        else:
            e = np.array(self.jones, complex) @ ludwig_vectors(np.append(ray, w))
            parts = np.concatenate([e[:2], np.cross([u, v, w], e)[:2]])
        x, y = mesh(x, y)
        fields: Complex = parts[:, None, None] * np.exp(-1j * self.k * (u * x + v * y))
        return fields

    def directions(self, x: Real, y: Real) -> Real:
        return np.multiply.outer(self.tilt, np.ones(mesh(x, y)[0].shape))


@dataclass(frozen=True)
class Turned(Source):
    """This is a `source` as seen in the axes of a board that is turned by `angle_deg`."""

    source: Source
    angle_deg: float

    @classmethod
    def of(cls, source: Source, angle_deg: float) -> Source:
        if not angle_deg:
            return source
        return cls(source.k, source, angle_deg, jones=turn(source.jones, -angle_deg))

    @property
    def power(self) -> float:
        return self.source.power

    @property
    def tilt(self) -> tuple[float, float]:
        u, v = (rotation(-self.angle_deg) @ self.source.tilt).tolist()
        return u, v

    @property
    def is_centred(self) -> bool:
        return self.source.is_centred

    def fields(self, x: Real, y: Real) -> Complex:
        both = np.kron(np.eye(2), rotation(-self.angle_deg))
        return np.tensordot(both, self.source.fields(*self._theirs(x, y)), 1)

    def directions(self, x: Real, y: Real) -> Real:
        theirs = self.source.directions(*self._theirs(x, y))
        return np.tensordot(rotation(-self.angle_deg), theirs, 1)

    def _theirs(self, x: Real, y: Real) -> Real:
        return np.tensordot(rotation(self.angle_deg), mesh(x, y), 1)


def mesh(x: Real, y: Real) -> Real:
    """Return a grid's points as [x or y, x, y], from its lines or from those points themselves."""
    return np.array(np.meshgrid(x, y, indexing="ij") if np.ndim(x) == 1 else (x, y))


def ludwig_vectors(ray: Real) -> Real:
    """Return where x and y go, [2, xyz, ...], when z turns straight onto `ray[xyz, ...]`."""
    u, v, w = ray
    bend = 1 / (1 + w)
    return np.array([[1 - u * u * bend, -u * v * bend, -u], [-u * v * bend, 1 - v * v * bend, -v]])


def amplitudes(source: Source, x: Real, y: Real, area: float) -> Complex:
    """Return the root of the power density at z = 0 with the co-polar field's phase, as [y, x].

    It is 1 in size where the source's whole power is spread evenly over `area`. At the elements'
    centres it is the paper's a_MIS (eq. 3a), for any source.
    """
    phase = np.angle(part(_as_cells_see_it(source, x, y), source.jones))
    sampled: Complex = np.sqrt(source.flux(x, y) * area / source.power) * np.exp(1j * phase)
    return sampled.T


def local_polarisation(source: Source, x: Real, y: Real) -> Complex:
    """Return the unit Jones vector that each of the `amplitudes` has, as [y, x, 2]."""
    seen = _as_cells_see_it(source, x, y)
    turn = np.exp(-1j * np.angle(part(seen, source.jones)))
    unit: Complex = seen * turn / np.maximum(np.linalg.norm(seen, axis=0), 1e-300)
    return unit.T


def _as_cells_see_it(source: Source, x: Real, y: Real) -> Complex:
    """Return the field's two polarisations as the cells take them, as [2, x, y] at any scale.

    A source along x or y is for gratings, which part its tangential E. Any other is for cells that
    pass TE and TM alike, and so keep Ludwig's parts: those of E + H × z.
    """
    e_x, e_y, h_x, h_y = source.fields(x, y)
    return np.array([e_x, e_y] if is_along_an_axis(source.jones) else [e_x + h_y, e_y - h_x])
