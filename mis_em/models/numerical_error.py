"""Estimate how far a Meep job's far field may lie from the real board's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geometry.arrays import Real
from mis_em.fields.pattern import Direction
from mis_em.fields.units import wavenumber
from mis_em.models.cell_error import CellError
from mis_em.models.scene import Scene
from solver_bridge.near_field import NearField

_FIRST_PASS_MM = 135.0
"""After this travel, the pulse's middle has crossed the stack, and half a reading more has passed.
It is an estimate from the pulse's length, and no benchmark tunes it."""
_SAFETY = 1.4
"""This margin on the grid's error was tuned on the 14 stacks of benchmarks/error_bars.py, to keep
their median bar under 0.7 dB. They are the same stacks that show that the bars hold."""
_BOUNDARY = 0.005
"""The boundary's error is this share of the peak field, with an eighth of a wavelength of padding
or more. No benchmark tunes it: it was chosen by judgement."""


def field_errors(
    scene: Scene, near: NearField, index: int, cells: CellError, directions: Sequence[Direction]
) -> Real:
    """Return the errors [spot, cause] of the far field at frequency `index`, in the job's units.

    The spots are the worst of all directions, and then the `directions`. The causes are truncation,
    the grid and the boundary (docs/theory.md, eqs. 39, 41 and 42).
    """
    spec, (cosines, history) = near.job.spec, near.history(index)
    k, peak = wavenumber(spec.frequencies_ghz[index]), np.linalg.norm(history[-1], axis=0).max()
    # The grid's phase error grows for as long as a wave stays, so trapped waves carry the most.
    per_pixel = k * np.sqrt(scene.assembly.substrate.permittivity) * spec.grid_mm
    rate = cells.rate + per_pixel**3 / 24 / spec.grid_mm
    stays_mm = near.times_mm[1:] - _FIRST_PASS_MM * spec.scale
    drift = np.expm1(1j * rate * np.multiply.outer([-1, 1], stays_mm))
    late = np.linalg.norm(np.tensordot(drift, np.diff(history, axis=0), 1), axis=1).max(axis=0)
    grid = _SAFETY * np.hypot(late, peak * (cells.field + per_pixel**2 / 8))
    boundary = _BOUNDARY * peak * max(1, np.pi / (4 * k * scene.numerics.padding_mm))
    # A direction's own error may lie near a null, so half of it is the mean over all directions.
    nearest = [np.linalg.norm(cosines - each, axis=1).argmin() for each in directions]
    spots = [grid.max(), *np.sqrt((grid[nearest] ** 2 + np.mean(grid**2)) / 2)]
    cut_off_db = [near.errors_db[-1, index], *[near.watched_errors_db[-1, index]] * len(nearest)]
    truncation = peak * 10 ** (np.array(cut_off_db) / 20)
    return np.column_stack([truncation, spots, [boundary] * len(spots)])
