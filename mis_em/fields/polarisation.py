"""Handle polarisations as unit Jones vectors along x and y, or along Ludwig's two directions."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from geometry.arrays import Complex, Real
from geometry.stack import rotation

Jones: TypeAlias = tuple[complex, complex]

_HALF = 0.5**0.5
X: Jones = (1, 0)
Y: Jones = (0, 1)
# In the IEEE's sense, and with exp(+jwt), a right-hand wave along +z turns from +x towards +y.
RHCP: Jones = (_HALF, -1j * _HALF)
LHCP: Jones = (_HALF, 1j * _HALF)
NAMED = {"x": X, "y": Y, "lhcp": LHCP, "rhcp": RHCP}

LINEAR_DB = 40.0
"""This axial ratio stands for any larger one."""
_ROUNDING = 1e-9
_SNAP_DEG = 5
"""A measured slant within this angle of an axis is taken as along it, by judgement."""


def slant(angle_deg: float) -> Jones:
    """Return the linear polarisation at this angle from +x towards +y, its larger part positive."""
    angle = np.radians((angle_deg + 45) % 180 - 45)
    x, y = np.round([np.cos(angle), np.sin(angle)], 15).tolist()
    return x, y


def orthogonal(jones: Jones) -> Jones:
    return -jones[1].conjugate(), jones[0].conjugate()


def turn(jones: Jones, angle_deg: float) -> Jones:
    """Rotate a polarisation from +x towards +y."""
    if not angle_deg:
        return jones
    x, y = (rotation(angle_deg) @ jones).tolist()
    return x * (abs(x) > _ROUNDING), y * (abs(y) > _ROUNDING)


def part(fields: Complex, jones: Jones) -> Complex:
    """Return the component of `fields[x or y, ...]` that has this polarisation."""
    found: Complex = jones[0].conjugate() * fields[0] + jones[1].conjugate() * fields[1]
    return found


def match(first: Jones, second: Jones) -> float:
    """Return the share of one polarisation's power that an antenna for the other receives."""
    return float(abs(np.vdot(first, second)) ** 2)


def is_linear(jones: Jones) -> bool:
    return abs((jones[0].conjugate() * jones[1]).imag) < _ROUNDING


def is_along_an_axis(jones: Jones) -> bool:
    return not all(jones)


def slant_deg(fields: Complex | Jones) -> float:
    """Return the angle of the major axis of all `fields[x or y, ...]`, in (-90°, 90°]."""
    x, y = np.asarray(fields, complex)
    along, across = np.sum(abs(x) ** 2 - abs(y) ** 2), 2 * np.sum(x.conj() * y).real
    return float(np.degrees(np.arctan2(across + 0.0, along)) / 2)


def nearest(fields: Complex) -> Jones:
    """Return what `fields[x or y, sample]` are meant to be: circular, or linear to a degree."""
    angle = slant_deg(fields)
    axis = 90 * round(angle / 90)
    line = slant(axis if abs(angle - axis) <= _SNAP_DEG else round(angle))
    return max((line, LHCP, RHCP), key=lambda jones: float(np.linalg.norm(part(fields, jones))))


def name_of(jones: Jones) -> str:
    named = (each for each, known in NAMED.items() if match(jones, known) > 1 - _ROUNDING)
    return next(named, f"slant {slant_deg(jones):.6g}°" if is_linear(jones) else "elliptical")


def in_words(jones: Jones) -> str:
    """Return the words that follow "polarised" in a sentence."""
    words = {"x": "along x", "y": "along y", "elliptical": "elliptically"}
    words |= {"lhcp": "left-hand circular (LHCP)", "rhcp": "right-hand circular (RHCP)"}
    return words.get(name_of(jones), f"at {slant_deg(jones):.6g}° from +x towards +y")


def axial_ratio_db(left: Real, right: Real) -> Real:
    """Return the axial ratio, from the magnitudes of the two circular fields."""
    major, minor = left + right + 1e-300, np.abs(left - right)
    return 20 * np.log10(major / np.maximum(minor, major * 10 ** (-LINEAR_DB / 20)))
