"""Risley prisms: equal ramps that turn. The beam's direction cosines are the sum of theirs.

Yang, J. Lightwave Technol. 26, 2008, treats the prisms, and Gagnon and Petosa, IEEE TAP 61, 2013,
their printed form.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.design.positions import Size, centres
from mis_em.fields.pattern import Direction


def ramp(size: Size, pitch_mm: float, k: float, tilt_deg: float) -> Complex:
    """Alone, it sends a normal wave `tilt_deg` towards its own +x."""
    row = np.exp(-1j * k * np.sin(np.radians(tilt_deg)) * centres(size[1], pitch_mm))
    return np.tile(row, (size[0], 1))


def beam(ramps: Sequence[complex], turns_deg: Sequence[float] | Real) -> complex:
    """As u + jv, of ramps that are written so too."""
    return complex(np.dot(ramps, np.exp(1j * np.radians(turns_deg))))


def turns_towards(aim: Direction, tilt_deg: float, count: int) -> Real | None:
    """Each ramp's angle, or None if the aim is out of reach. They fan out evenly about it."""
    sine, fan = np.sin(np.radians(tilt_deg)), np.linspace(1, -1, count) * (count > 1)
    spreads = np.linspace(180 * (count - 1) / count, 0, 1801)
    reaches = abs(sine) * np.cos(np.radians(np.outer(spreads, fan))).sum(axis=1)
    if not reaches[0] - 1e-6 <= (wanted := np.hypot(*aim)) <= reaches[-1] + 1e-6:
        return None
    middle = np.degrees(np.angle(complex(*aim) * np.sign(sine) + 0.0))
    return np.asarray((middle + np.interp(wanted, reaches, spreads) * fan).round(2) + 0.0)


def slope(wanted: Complex, pitch_mm: float, k: float) -> complex:
    """The ramp that any table of transmissions is on average, as u + jv."""
    u, v = (np.angle(np.vdot(each[1:], each[:-1])) / (k * pitch_mm) for each in (wanted.T, wanted))
    return complex(u, v)
