"""For each wanted direction, the pose that really points there."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.design import risley
from mis_em.fields.compare import angle_deg, beam_near
from mis_em.fields.pattern import Direction, Pattern, to_angles, to_direction
from mis_em.models.model import Model
from mis_em.models.prediction import Prediction
from mis_em.models.scene import Scene
from mis_em.progress import Reporter, in_parallel
from mis_em.results.poses import pose_columns

_CLOSE_ENOUGH = 0.02  # of the beam's width
_MOST_STEPS = 3
_MOST_LOSS_DB = 1.0  # that better pointing may cost
_DECIMALS = 2  # of a millimetre or a degree
_MOST_TURN_DEG = 15.0


class Row(NamedTuple):
    poses: Real
    """[part, x or y or angle]."""
    error_deg: float
    gain_dbi: float
    is_simulated: bool


def steering_table(
    scene: Scene,
    predictions: Mapping[str, Prediction],
    quick: Model,
    *,
    slides: bool,
    cores: int,
    report: Reporter,
) -> xr.Dataset:
    """Towards the users, or else the aims, in the last of `predictions`.

    Each starts from its best offset. If the design `slides` or turns, sheets finds one nearby.
    """
    index, aims = scene.frequencies_ghz.index(scene.frequency_ghz), scene.aims
    users = (to_direction(*user) for user in scene.angular_grid.users_deg)
    wanted = [(float(u), float(v)) for u, v in users] or aims
    models = list(predictions)[-1], quick.name
    real, fast = (
        [
            Pattern.of(scene.angular_grid, field, scene.co_polar)
            for field in predictions[name].fields[:, index]
        ]
        for name in models
    )
    point = (
        partial(_slid, scene, quick, real, fast)
        if slides and len(aims) > 1
        else partial(_as_it_is, scene, real)
    )
    rows = in_parallel(point, wanted, cores, "Steering", report)
    poses, errors, gains, simulated = map(np.array, zip(*rows, strict=True))
    theta, phi = np.transpose([to_angles(each, scene.surroundings.is_strip) for each in wanted])
    columns = {"theta_deg": theta, "phi_deg": phi}
    columns |= {name.replace("shift_", ""): v for name, v in pose_columns(scene, poses).items()}
    columns |= {"error_deg": errors, "gain_dbi": gains, "is_simulated": simulated}
    return xr.Dataset({f"steering_{name}": ("wanted", each) for name, each in columns.items()})


def _as_it_is(scene: Scene, real: list[Pattern], wanted: Direction) -> Row:
    """An offset may serve several users, each with a lobe of its own."""
    offset = _best_offset(real, wanted)
    error_deg = min(angle_deg(wanted, top) for _, top in real[offset].lobes)
    return Row(scene.pose_array[offset], error_deg, real[offset].gain_db(wanted), True)


def _slid(
    scene: Scene, quick: Model, real: list[Pattern], fast: list[Pattern], wanted: Direction
) -> Row:
    """Newton's method, with the ideal model's slope and what sheets misses at the best offset."""
    assert quick.solver
    offset = _best_offset(real, wanted)
    first, start = real[offset], scene.pose_array[offset]
    slope, reach = (_by_turning if scene.turns else _by_sliding)(scene, start)
    beam = beam_near(first, wanted)
    own = beam_near(fast[offset], beam)
    missed, missed_db = np.subtract(beam, own), first.gain_db(beam) - fast[offset].gain_db(own)
    u, v = np.subtract(wanted, missed).tolist()
    best = Row(start, angle_deg(wanted, beam), first.gain_db(wanted), True)
    for _ in range(_MOST_STEPS):
        if best.error_deg <= _CLOSE_ENOUGH * np.nan_to_num(first.beamwidth_deg(), nan=90):
            break
        poses = best.poses + np.tensordot(np.subtract(wanted, beam), slope, 1)
        poses = poses.clip(start - reach, start + reach).round(_DECIMALS)
        there = scene.only([offset]).with_poses(poses[None])
        field, _ = quick.solver(there, scene.frequency_ghz).radiate(0)
        pattern = Pattern.of(first.angular_grid, field, scene.co_polar)
        top = beam_near(pattern, (u, v))
        beam = top[0] + missed[0], top[1] + missed[1]
        row = Row(poses + 0.0, angle_deg(wanted, beam), pattern.gain_db((u, v)) + missed_db, False)
        if row.error_deg >= best.error_deg or row.gain_dbi < first.gain_db(wanted) - _MOST_LOSS_DB:
            break
        best = row
    return best


def _by_sliding(scene: Scene, start: Real) -> tuple[Real, Real]:
    """How a pose changes with the beam, [u or v, part, 3], and how far it may."""
    poses, aims = scene.pose_array.reshape(-1, start.size), np.array(scene.aims)
    slope = np.linalg.lstsq(aims - aims.mean(axis=0), poses - poses.mean(axis=0), rcond=1e-2)[0]
    return slope.reshape(2, *start.shape), np.ptp(poses, axis=0).reshape(start.shape) / 4


def _by_turning(scene: Scene, start: Real) -> tuple[Real, Real]:
    """The same from each surface's mean ramp. Ramps in line can only turn together."""
    ramps = [risley.slope(each.wanted, scene.pitch_mm, scene.source.k) for each in scene.surfaces]
    moves = 1j * np.exp(1j * np.radians(start[: len(ramps), 2])) * ramps * np.pi / 180
    slope = np.zeros((2, *start.shape))
    slope[:, : len(ramps), 2] = np.linalg.pinv([moves.real, moves.imag], 0.05).T
    return slope, np.array([0, 0, _MOST_TURN_DEG])


def _best_offset(real: list[Pattern], wanted: Direction) -> int:
    return int(np.argmax([pattern.gain_db(wanted) for pattern in real]))
