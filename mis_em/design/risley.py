"""Risley prisms are equal phase ramps that turn, and their direction cosines add.

Yang, J. Lightwave Technol. 26, 2008, treats the prisms, and Gagnon and Petosa, IEEE TAP 61, 2013,
their printed form. A ramp is written as u + jv, the direction cosines to which it alone sends a
normal wave. The wavenumber `k` is in radians per mm.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.design.positions import Size, centres
from mis_em.fields.pattern import Direction


def ramp(size: Size, pitch_mm: float, k: float, tilt_deg: float) -> Complex:
    """Return the transmissions [row, column] that tilt a normal wave by `tilt_deg` towards +x."""
    row = np.exp(-1j * k * np.sin(np.radians(tilt_deg)) * centres(size[1], pitch_mm))
    return np.tile(row, (size[0], 1))


def beam(ramps: Sequence[complex], turns_deg: Sequence[float] | Real) -> complex:
    """Return the beam's direction as u + jv, with each ramp turned by its angle."""
    return complex(np.dot(ramps, np.exp(1j * np.radians(turns_deg))))


def turns_towards(aim: Direction, tilt_deg: float, count: int) -> Real | None:
    """Return the angle of each of `count` ramps in degrees, or None if the aim is out of reach.

    The ramps fan out evenly about the aim's azimuth. The wider the fan, the nearer the beam lies to
    the normal, so the fan's width is read from a table of those reaches.
    """
    sine = np.sin(np.radians(tilt_deg))
    fan = np.linspace(1, -1, count) if count > 1 else np.zeros(1)
    spreads = np.linspace(180 * (count - 1) / count, 0, 1801)
    reaches = abs(sine) * np.cos(np.radians(np.outer(spreads, fan))).sum(axis=1)
    if not reaches[0] - 1e-6 <= (wanted := np.hypot(*aim)) <= reaches[-1] + 1e-6:
        return None
    # Adding 0.0 turns a negative zero into a plain one.
    middle = np.degrees(np.angle(complex(*aim) * np.sign(sine) + 0.0))
    return np.asarray((middle + np.interp(wanted, reaches, spreads) * fan).round(2) + 0.0)


def slope(wanted: Complex, pitch_mm: float, k: float) -> complex:
    """Return the mean ramp of the transmissions `wanted[row, column]`, as u + jv."""
    u, v = (np.angle(np.vdot(each[1:], each[:-1])) / (k * pitch_mm) for each in (wanted.T, wanted))
    return complex(u, v)
