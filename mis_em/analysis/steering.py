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
    point = partial(_point, scene, real, fast, slides and len(aims) > 1)
    rows = in_parallel(point, wanted, cores, "Steering", report)
    shifts, errors, gains, simulated = map(np.array, zip(*rows, strict=True))
    theta, phi = np.transpose([to_angles(each, scene.strip) for each in wanted])
    columns = {"theta_deg": theta, "phi_deg": phi, "x_mm": shifts[:, 0], "y_mm": shifts[:, 1]}
    columns |= {"error_deg": errors, "gain_dbi": gains, "is_simulated": simulated}
    return xr.Dataset({f"steering_{name}": ("wanted", each) for name, each in columns.items()})


def _point(
    scene: Scene, real: list[Pattern], fast: list[Pattern], slides: bool, wanted: Direction
) -> Row:
    """Newton's method, with the ideal model's slope and what sheets misses at the best offset."""
    shifts, aims = shifts_mm(scene.poses)[:, 1], np.array(thin.aims(scene))
    offset = int(np.argmax([pattern.gain_db(wanted) for pattern in real]))
    shift, beam, sky = shifts[offset], beam_near(real[offset], wanted), real[offset].sky
    best = Row(shift, angle_deg(wanted, beam), real[offset].gain_db(wanted), True)
    own = beam_near(fast[offset], beam)
    missed, missed_db = (
        np.subtract(beam, own),
        real[offset].gain_db(beam) - fast[offset].gain_db(own),
    )
    slope = np.linalg.lstsq(aims - aims.mean(axis=0), shifts - shifts.mean(axis=0), rcond=1e-2)[0]
    close_deg = _CLOSE_ENOUGH * np.nan_to_num(real[offset].beamwidth_deg(), nan=90)
    reach_mm, least_db = np.ptp(shifts, axis=0) / 4, best.gain_dbi - _MOST_LOSS_DB
    for _ in range(_MOST_STEPS if slides else 0):
        if best.error_deg <= close_deg:
            break
        shift = np.clip(
            shift + np.subtract(wanted, beam) @ slope, *(shifts[offset] + [[-1], [1]] * reach_mm)
        )
        shift = shift.round(_DECIMALS) + 0.0
        there = replace(scene.only([offset]), poses=((Pose(), Pose(*shift)),))
        field, _ = SheetStack(there, scene.frequency_ghz).radiate(0, sky)
        pattern = Pattern.of(sky, field, scene.co_polar)
        u, v = np.subtract(wanted, missed).tolist()
        gain_db = pattern.gain_db((u, v)) + missed_db
        u, v = (beam_near(pattern, (u, v)) + missed).tolist()
        if angle_deg(wanted, beam := (u, v)) < best.error_deg and gain_db > least_db:
            best = Row(shift, angle_deg(wanted, beam), gain_db, False)
    return best
