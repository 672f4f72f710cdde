"""Phases become cell states.

A mirror state is its twin's exact opposite, which makes ties. The first of those that tie is
always taken, so that a library's last digits never decide a board.
"""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import NDArray

from geometry.arrays import Bitmap, Complex, Real
from mis_em.cells.family import CellFamily

_COMMON_PHASES_DEG = np.arange(0, 360, 0.5)
_MOST_SAMPLES = 4096
_TIE = 1e-4
"""Transmissions within this of each other tie. It is ten times the cell solver's own scatter."""


def nearest_states(wanted: Complex, available: Complex) -> NDArray[np.int_]:
    """Return the state nearest to each unit phasor, of the transmissions `available[..., state]`.

    Nearness is measured in the complex plane, so that a lossy state loses to its neighbour.
    """
    return _first_of_least(np.abs(wanted[..., None] - available))


def best_common_phase_deg(wanted: Complex, available: Complex) -> float:
    """Return the phase which, added to all the `wanted` ones, brings them nearest to the states."""
    # Quantiles stand for a surface of any size.
    order = np.argsort(np.angle(wanted), axis=None)[:: 1 + wanted.size // _MOST_SAMPLES]
    places = np.unravel_index(order, wanted.shape)
    sample = np.exp(1j * np.angle(wanted[places]))[:, None]
    theirs = available[places] if available.ndim > 1 else available
    errors = np.sqrt(
        [
            (np.abs(sample * np.exp(1j * turn) - theirs).min(axis=-1) ** 2).mean()
            for turn in np.radians(_COMMON_PHASES_DEG)
        ]
    )
    is_dip = (errors <= np.roll(errors, 1)) & (errors <= np.roll(errors, -1))
    return float(_COMMON_PHASES_DEG[_first_of_least(np.where(is_dip, errors, np.inf))])


def _first_of_least(errors: Real) -> NDArray[np.int_]:
    return np.asarray((errors <= errors.min(axis=-1, keepdims=True) + _TIE).argmax(axis=-1))


def within_circle(family: CellFamily, count: int, clearance_mm: float) -> Bitmap:
    """Mark the cells [row, column], of `count` a side, whose copper keeps inside the circle."""
    from_centre = shapely.get_coordinates(np.array(family.shapes)) - family.period_mm / 2
    reach = np.abs(np.arange(count) - (count - 1) / 2) * family.period_mm
    reach += np.abs(from_centre).max(initial=0)
    radius_mm = count * family.period_mm / 2
    return np.asarray(np.hypot(reach, reach[:, None]) + clearance_mm <= radius_mm)
