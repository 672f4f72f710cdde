"""The currents that stand for the incident wave.

The job's field is the whole field less that which a metal lid on the frame's opening would leave.
So the opening carries the opposite of the lid's current (Harrington, Time-Harmonic
Electromagnetic Fields, ch. 3). The lid's field also polarises what the copper's edges add to the
step before it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .medium import Medium
from .radiation import Complex

MARGIN = 2  # The currents reach so many pixels onto the frame.


class Current(NamedTuple):
    """`values[x, y]` are on the sites from `MARGIN` before the opening to as far beyond it."""

    magnetic: bool
    """Whether it is a magnetic current, which goes as the pulse's slope."""
    axis: int
    z: float
    values: Complex


def currents(medium: Medium, lid: Complex) -> list[Current]:
    """Return the sources for the lid's current `lid[2, x, y]` on the opening's pixels."""
    spec, around = medium.spec, medium.image(0) - 1
    for axis, (count, periodic) in enumerate(zip(spec.aperture, spec.periodic, strict=True)):
        sites = np.arange(-2 * MARGIN, 2 * (count + MARGIN) + 1)
        before, after = (
            lid.take((sites - side) // 2, 1 + axis, mode="wrap" if periodic else "clip")
            for side in (1, 0)
        )
        lid = (before + after) / 2
        around = around.take(
            sites % (2 * count) if periodic else sites - 2 * spec.solid[axis], axis
        )
    (j_x, j_y), spread = lid, 2 * (np.gradient(lid[0], axis=0) + np.gradient(lid[1], axis=1))
    every = [
        Current(False, 0, 0.0, j_x),
        Current(False, 1, 0.0, j_y),
        Current(True, 0, -0.5, around * j_y),
        Current(True, 1, -0.5, -around * j_x),
        Current(False, 2, -0.5, -around * spread),
    ]
    return [current for current in every if current.values.any()]
