"""The fixed drawings, for 12.2 GHz. Both are reconstructions: the paper gives no dimensions.

A version-1 design names these drawings and holds no copy of them, so they must never change.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from geometry.arrays import Bitmap
from mis_em.cells.drawing import to_shape
from mis_em.cells.family import CellFamily

PIXEL_MM = 0.5
_PERIOD = 12
PERIOD_MM = _PERIOD * PIXEL_MM
_ARROW = 10

# Lengths in pixels of an arrow head's arms, along x and y. Unequal arms fill gaps in phase.
_ARMS = (
    (1, 1),
    (2, 2),
    (3, 3),
    (4, 3),
    (4, 4),
    (5, 4),
    (5, 5),
    (6, 5),
    (6, 6),
    (7, 6),
    (7, 7),
    (8, 7),
)


@cache
def rotator() -> CellFamily:
    """The prototype's cell, which turns x into y: an arrow between crossed gratings.

    It is the polarisation converter of Grady et al., Science 340, 2013.
    """
    return _family("rotator", lambda arrow: [_grating(), arrow, _grating().T])


@cache
def preserver() -> CellFamily:
    """Two rotators in series, which turn x into y and back. The second arrow never changes."""
    fixed = _arrow(5, 5)  # Of the equal-armed arrows, this one leaves the smallest gaps in phase.
    return _family("preserver", lambda arrow: [_grating(), arrow, _grating().T, fixed, _grating()])


FIXED: dict[str, Callable[[], CellFamily]] = {"rotator": rotator, "preserver": preserver}


def _family(name: str, layers: Callable[[Bitmap], list[Bitmap]]) -> CellFamily:
    arrows = {f"{x * PIXEL_MM:g}x{y * PIXEL_MM:g}": _arrow(x, y) for x, y in _ARMS}
    # The mirror image of an arrow adds 180 degrees.
    arrows |= {f"{label}m": arrow[::-1] for label, arrow in arrows.items()}
    shapes = (tuple(to_shape(each, PIXEL_MM) for each in layers(a)) for a in arrows.values())
    return CellFamily(name, PERIOD_MM, PIXEL_MM, tuple(arrows), tuple(shapes), name)


def _grating() -> Bitmap:
    """1 mm strips along y at a 2 mm pitch, which pass x polarisation."""
    return np.tile(np.array([False, True, True, False]), (_PERIOD, _PERIOD // 4))


def _arrow(arm_x: int, arm_y: int) -> Bitmap:
    """A double-headed diagonal arrow that a half turn maps onto itself."""
    half = np.eye(_ARROW, dtype=bool)
    for step in range(_ARROW // 2):
        half[step, step + 1] = True
    half[0, :arm_x] = half[:arm_y, 0] = True
    return np.pad(half | half[::-1, ::-1], (_PERIOD - _ARROW) // 2)
