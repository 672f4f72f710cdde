"""For each wanted direction, the pose that really points there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from geometry.arrays import Real
from geometry.stack import Pose
from mis_em.fields.compare import angle_deg, beam_near
from mis_em.fields.pattern import Direction, Pattern, to_angles, to_direction
from mis_em.fields.sky import Sky
from mis_em.models import thin
from mis_em.models.prediction import Prediction
from mis_em.models.registry import SHEETS
from mis_em.models.scene import Scene, shifts_mm
from mis_em.models.sheets.stack import SheetStack
from mis_em.progress import Reporter, in_parallel

_CLOSE_ENOUGH = 0.02  # of the beam's width
_MOST_STEPS = 3
_MOST_LOSS_DB = 1.0  # that better pointing may cost
_DECIMALS = 2  # of a millimetre


class Row(NamedTuple):
    shift_mm: Real
    error_deg: float
    gain_dbi: float
    is_simulated: bool


def steering_table(
    scene: Scene,
    sky: Sky,
    predictions: Mapping[str, Prediction],
    *,
    slides: bool,
    cores: int,
    report: Reporter,
) -> xr.Dataset:
    """Towards the users, or else the aims, in the last of `predictions`.

    Each starts from its best offset. If the design `slides`, sheets finds a pose nearby.
    """
    index, aims = scene.frequencies_ghz.index(scene.frequency_ghz), thin.aims(scene)
    users = (to_direction(*user) for user in sky.users_deg)
    wanted = [(float(u), float(v)) for u, v in users] or aims
    models = list(predictions)[-1], SHEETS.name
    real, fast = (
        [Pattern.of(sky, field, scene.co_polar) for field in predictions[name].fields[:, index]]
        for name in models
    )
    point = (
        partial(_slid, scene, real, fast)
        if slides and len(aims) > 1
        else partial(_as_it_is, scene, real)
    )
    rows = in_parallel(point, wanted, cores, "Steering", report)
    shifts, errors, gains, simulated = map(np.array, zip(*rows, strict=True))
    theta, phi = np.transpose([to_angles(each, scene.strip) for each in wanted])
    columns = {"theta_deg": theta, "phi_deg": phi, "x_mm": shifts[:, 0], "y_mm": shifts[:, 1]}
    columns |= {"error_deg": errors, "gain_dbi": gains, "is_simulated": simulated}
    return xr.Dataset({f"steering_{name}": ("wanted", each) for name, each in columns.items()})


def _as_it_is(scene: Scene, real: list[Pattern], wanted: Direction) -> Row:
    """An offset may serve several users, each with a lobe of its own."""
    offset = _best_offset(real, wanted)
    error_deg = min(angle_deg(wanted, top) for _, top in real[offset].lobes)
    return Row(shifts_mm(scene.poses)[offset, 1], error_deg, real[offset].gain_db(wanted), True)


def _slid(scene: Scene, real: list[Pattern], fast: list[Pattern], wanted: Direction) -> Row:
    """Newton's method, with the ideal model's slope and what sheets misses at the best offset."""
    shifts, aims = shifts_mm(scene.poses)[:, 1], np.array(thin.aims(scene))
    slope = np.linalg.lstsq(aims - aims.mean(axis=0), shifts - shifts.mean(axis=0), rcond=1e-2)[0]
    offset = _best_offset(real, wanted)
    first, bounds = real[offset], shifts[offset] + np.outer([-1, 1], np.ptp(shifts, axis=0) / 4)
    beam = beam_near(first, wanted)
    own = beam_near(fast[offset], beam)
    missed, missed_db = np.subtract(beam, own), first.gain_db(beam) - fast[offset].gain_db(own)
    u, v = np.subtract(wanted, missed).tolist()
    best = Row(shifts[offset], angle_deg(wanted, beam), first.gain_db(wanted), True)
    for _ in range(_MOST_STEPS):
        if best.error_deg <= _CLOSE_ENOUGH * np.nan_to_num(first.beamwidth_deg(), nan=90):
            break
        shift = (best.shift_mm + np.subtract(wanted, beam) @ slope).clip(*bounds).round(_DECIMALS)
        there = replace(scene.only([offset]), poses=((Pose(), Pose(*shift)),))
        field, _ = SheetStack(there, scene.frequency_ghz).radiate(0, first.sky)
        pattern = Pattern.of(first.sky, field, scene.co_polar)
        top = beam_near(pattern, (u, v))
        beam = top[0] + missed[0], top[1] + missed[1]
        row = Row(shift + 0.0, angle_deg(wanted, beam), pattern.gain_db((u, v)) + missed_db, False)
        if row.error_deg >= best.error_deg or row.gain_dbi < first.gain_db(wanted) - _MOST_LOSS_DB:
            break
        best = row
    return best


def _best_offset(real: list[Pattern], wanted: Direction) -> int:
    return int(np.argmax([pattern.gain_db(wanted) for pattern in real]))
