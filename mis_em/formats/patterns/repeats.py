"""Directions that a file gives more than once."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Real
from mis_em.fields.angular_grid import to_ludwig
from mis_em.fields.units import decibels
from mis_em.formats.patterns.outside import OutsidePattern

# Two readings agree within half a dB, or within a noise 40 dB below the peak.
_SHARE, _NOISE = 0.06, 0.01
ONE_IS_USED = " Only one is used."


def disagreements(
    pattern: OutsidePattern, written: Real
) -> tuple[tuple[int, int] | None, list[str]]:
    """The two samples of one direction that differ most, and notes on the ordinary repeats.

    Those are the pole, which every cut crosses, and the end of a whole turn of `written[axis]`.
    """
    theta, phi = np.radians([pattern.theta_deg, pattern.phi_deg])
    fields = pattern.fields
    sizes = np.abs(fields if len(fields) == 1 else to_ludwig(fields[0], fields[1], phi))
    points = np.sin(theta) * np.exp(1j * phi)
    ahead = np.cos(theta) > -1e-9
    is_pole = np.abs(points) < 1e-9
    laps = np.abs(written - written.min(axis=1, keepdims=True) - 360) < 0.2
    is_ordinary = is_pole | laps.any(axis=0)
    if pattern.solid_angle is not None:
        is_ordinary |= pattern.solid_angle < 1e-9

    def worst(samples: NDArray[np.int_]) -> tuple[int, int] | None:
        if not samples.size:
            return None
        _, first, group = np.unique(
            points[samples].round(7), return_index=True, return_inverse=True
        )
        a, b = sizes[:, samples[first[group]]], sizes[:, samples]
        excess = (np.abs(a - b) - _SHARE * np.maximum(a, b) - _NOISE * sizes.max()).max(axis=0)
        at = excess.argmax()
        return (int(samples[first[group[at]]]), int(samples[at])) if excess[at] > 0 else None

    clash = worst(np.flatnonzero(ahead & ~is_ordinary))
    if clash or not (drift := worst(np.flatnonzero(ahead))):
        return clash, []
    return None, [f"The file repeats {described(pattern, drift)}.{ONE_IS_USED}"]


def described(pattern: OutsidePattern, pair: tuple[int, int]) -> str:
    first, second = decibels((np.abs(pattern.fields[:, pair]) ** 2).sum(axis=0))
    where = f"θ = {pattern.theta_deg[pair[0]]:g}°, φ = {pattern.phi_deg[pair[0]]:g}°"
    lines = pattern.source.lines
    numbers = [] if lines is None else [int(lines[0, each]) for each in pair]
    places = [f" in line {number}" for number in numbers] if len(set(numbers)) > 1 else ["", ""]
    how = ", polarised differently" * bool(abs(first - second) < 0.5)
    return f"{where}, as {first:.1f} dB{places[0]} and as {second:.1f} dB{places[1]}{how}"
