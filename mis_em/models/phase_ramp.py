"""Find the direction that the designed phases ask for, from the slope of their summed ramp."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from geometry.stack import rotation
from mis_em.design.positions import centres
from mis_em.fields.pattern import Direction
from mis_em.models.array_factor import cascade, designed, incident_wave
from mis_em.models.scene import Scene

_CLEAN = 0.9
"""A ramp in steps of 90° has this coherence."""
_RECOGNISABLE = 0.6
"""A ramp in steps of 180° has a coherence of 0.64, and must still count."""
_ZOOMS = 12
"""The search for the direction narrows fourfold so many times."""


class Ramp(NamedTuple):
    direction: Direction
    coherence: float
    """This is the field in that direction, over that of the same elements all in phase."""

    @property
    def is_recognisable(self) -> bool:
        return self.coherence >= _RECOGNISABLE


def phase_ramp(scene: Scene, offset: int) -> Ramp:
    """Fit a ramp over all of MS 1, or if that is not clean, over what later surfaces cover.

    Uncovered elements may outshine a moiré pair's overlap, but they are not what it is for.
    """
    scene, poses, (first, *later) = scene.aligned(), scene.poses[offset], designed(scene)
    rows, columns = first.shape[:2]
    incident = incident_wave(scene, scene.frequency_ghz, (rows, columns), scene.pitch_mm, offset)

    def leaving(others: list[Complex]) -> Complex:
        product = cascade(scene, [first, *others], poses, scene.pitch_mm)[..., 0, 0]
        by_element = product.reshape(rows, len(product) // rows, columns, -1).mean(axis=(1, 3))
        return np.asarray(incident * by_element)

    step = scene.source.k * scene.pitch_mm
    best = _best_fit(whole := leaving(later), step)
    if later and best.coherence < _CLEAN:
        overlap = _best_fit(whole - leaving([np.zeros_like(each) for each in later]), step)
        best = overlap if overlap.is_recognisable else best
    u, v = (rotation(poses[0].angle_deg) @ best.direction).round(6).tolist()
    return Ramp((u + 0.0, v + 0.0), best.coherence)


def _best_fit(field: Complex, step: float) -> Ramp:
    """Fit the least steep of the ramps that match a field [row, column] best.

    `step` is the wavenumber times the pitch, in radians.
    """
    y, x = (centres(count, step) for count in field.shape)
    reach = min(1, np.pi / step)
    v, u = (np.linspace(-reach, reach, 4 * count + 1) * (count > 1) for count in field.shape)
    for _ in range(_ZOOMS):
        sizes = np.abs(np.exp(1j * np.outer(v, y)) @ field @ np.exp(1j * np.outer(x, u)))
        sizes[np.hypot(u, v[:, None]) > 1] = 0
        row, column = np.unravel_index(sizes.round(12).argmax(), sizes.shape)
        best = float(u[column]), float(v[row])
        around = np.linspace(-1, 1, 9)
        u, v = best[0] + (u[1] - u[0]) * around, best[1] + (v[1] - v[0]) * around
    return Ramp(best, float(sizes.max() / (np.abs(field).sum() + 1e-30)))
