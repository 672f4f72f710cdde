"""An `OutsidePattern` is a far field that a chamber or another solver gave."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.fields.angular_grid import to_ludwig
from mis_em.fields.polarisation import Jones, X, Y, part
from mis_em.fields.units import FREE_SPACE_OHMS, decibels

Scale = Literal["gain", "directivity", "relative"]

UNIT_GAIN_VOLTS = (FREE_SPACE_OHMS / (2 * np.pi)) ** 0.5
"""An antenna with a gain of 1 that is given one watt has this peak r E."""
JITTER_DEG = 0.1
"""A positioner's fixed axis may wander this far either way. It was chosen by judgement."""
ONE_IS_USED = " Only one is used."
# Two readings agree within 0.5 dB, plus a noise 40 dB below the peak. Both are by judgement.
_AGREEMENT, _NOISE = 0.06, 0.01


@dataclass(frozen=True, eq=False)
class Source:
    """A file has this many `rows`, of which `lines[:, sample]` were read, in these `columns`."""

    columns: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    lines: NDArray[np.int_] | None = None


@dataclass(frozen=True, eq=False)
class OutsidePattern:
    """A file's far field at one frequency is a list of samples, in any directions.

    Attributes:
        theta_deg: Each sample's angle from +z, which is signed in a cut.
        phi_deg: Each sample's angle from +x towards +y.
        fields: E_θ and E_φ as [2, sample], or one field alone as [1, sample].
        scale: What the square of the fields' size is: "gain", "directivity" or "relative".
        has_phase: Whether the file gives the fields' phase.
        frequency_ghz: The frequency that the file states, if any.
        note: A line for each thing that was assumed.
        cross_polar: The size of the cross-polar field, beside one field alone.
        polarisation: "x", "y" or "cross", if one field alone is not simply co-polar.
        plane: "E" or "H" if the file places its cut only so, or "EH" for both, at φ = 0° and 90°.
        solid_angle: Each sample's relative weight, in a grid that is not in θ and φ.
        source: The file's columns and lines that were read.
    """

    theta_deg: Real
    phi_deg: Real
    fields: Complex
    scale: Scale
    has_phase: bool = True
    frequency_ghz: float | None = None
    note: str = ""
    cross_polar: Real | None = None
    polarisation: str | None = None
    plane: str | None = None
    solid_angle: Real | None = None
    source: Source = field(default_factory=Source)

    def co_polar(self, axis: int | Jones) -> Complex:
        """Return each sample's field along x (0), y (1) or a unit Jones vector, by Ludwig 3."""
        if len(self.fields) == 1:
            return self.fields[0]  # type: ignore[no-any-return]
        both = to_ludwig(self.fields[0], self.fields[1], np.radians(self.phi_deg))
        return part(both, (X, Y)[axis] if isinstance(axis, int | np.integer) else axis)

    def taking(self, samples: NDArray[np.int_]) -> OutsidePattern:
        """Return the pattern with only the samples that have these indices."""
        cross, solid, lines = self.cross_polar, self.solid_angle, self.source.lines
        return replace(
            self,
            theta_deg=self.theta_deg[samples],
            phi_deg=self.phi_deg[samples],
            fields=self.fields[:, samples],
            cross_polar=None if cross is None else cross[samples],
            solid_angle=None if solid is None else solid[samples],
            source=replace(self.source, lines=None if lines is None else lines[:, samples]),
        )


def with_repeats_checked(
    pattern: OutsidePattern, written_deg: Real, remedy: Callable[[list[int]], str]
) -> OutsidePattern:
    """Refuse two samples of one forward direction that disagree, with the `remedy` for that pair.

    At a pole, or at the end of a whole turn of `written_deg[axis, sample]`, that only adds a note.
    """
    theta = np.radians(pattern.theta_deg)
    is_ahead = np.cos(theta) > -1e-9
    turned_deg = written_deg - written_deg.min(axis=1, keepdims=True)
    is_ordinary = (np.abs(turned_deg - 360) < 2 * JITTER_DEG).any(axis=0)
    is_ordinary |= np.abs(np.sin(theta)) < 1e-9
    if pattern.solid_angle is not None:
        is_ordinary |= pattern.solid_angle < 1e-9
    if pair := _worst_repeat(pattern, np.flatnonzero(is_ahead & ~is_ordinary)):
        raise InputError(f"it gives {_described(pattern, pair)}. {remedy(pair)}")
    if pair := _worst_repeat(pattern, np.flatnonzero(is_ahead)):
        note = f"{pattern.note}\nThe file repeats {_described(pattern, pair)}.{ONE_IS_USED}"
        return replace(pattern, note=note.lstrip())
    return pattern


def _worst_repeat(pattern: OutsidePattern, samples: NDArray[np.int_]) -> list[int]:
    """Return the two of these samples that disagree most about one direction, if any do."""
    theta, phi = np.radians([pattern.theta_deg, pattern.phi_deg])
    sizes = np.abs([pattern.co_polar(0), pattern.co_polar(1)])
    points = (np.sin(theta) * np.exp(1j * phi))[samples].round(7)
    _, first, group = np.unique(points, return_index=True, return_inverse=True)
    earliest = samples[first[group]]
    a, b = sizes[:, earliest], sizes[:, samples]
    excess = (np.abs(a - b) - _AGREEMENT * np.maximum(a, b) - _NOISE * sizes.max()).max(axis=0)
    if not (excess > 0).any():
        return []
    return [int(earliest[excess.argmax()]), int(samples[excess.argmax()])]


def _described(pattern: OutsidePattern, pair: list[int]) -> str:
    first, second = decibels((np.abs(pattern.fields[:, pair]) ** 2).sum(axis=0))
    where = f"θ = {pattern.theta_deg[pair[0]]:g}°, φ = {pattern.phi_deg[pair[0]]:g}°"
    lines = [] if pattern.source.lines is None else pattern.source.lines[0, pair].tolist()
    places = [f" in line {number}" for number in lines] if len(set(lines)) > 1 else ["", ""]
    how = ", polarised differently" * bool(abs(first - second) < 0.5)
    return f"{where}, as {first:.1f} dB{places[0]} and as {second:.1f} dB{places[1]}{how}"
