"""Find, for each wanted direction, the pose that really points there."""

from __future__ import annotations

from collections.abc import Mapping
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
from mis_em.results.offsets import pose_columns

# Newton's method has these limits, which were chosen by judgement and never tuned.
_CLOSE_ENOUGH = 0.02
"""It stops within this share of the beamwidth."""
_MOST_STEPS = 3
_MOST_LOSS_DB = 1.0
"""Better pointing may cost so much gain."""
_DECIMALS = 2
"""A pose is rounded to so many decimals of a millimetre or a degree."""
_MOST_TURN_DEG = 15.0


class Row(NamedTuple):
    poses: Real
    """The poses are laid out as [part, x or y or angle]."""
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
    """Return the pose for each user, or else each aim, in the last of the `predictions`.

    Each starts from its best offset. If the design `slides` or turns, the quick model improves on
    that.
    """
    index, aims = scene.frequencies_ghz.index(scene.frequency_ghz), scene.aims
    users = (to_direction(*user) for user in scene.angular_grid.users_deg)
    wanted = [(float(u), float(v)) for u, v in users] or aims
    real = list(map(scene.pattern, list(predictions.values())[-1].fields[:, index]))

    def point(direction: Direction) -> Row:
        offset = int(np.argmax([pattern.gain_db(direction) for pattern in real]))
        best, fast = real[offset], predictions[quick.name].fields[offset, index]
        if slides and len(aims) > 1:
            return _corrected(scene, offset, quick, best, scene.pattern(fast), direction)
        # An offset may serve several users, each with a lobe of its own.
        error_deg = min(angle_deg(direction, top) for _, top in best.lobes)
        return Row(scene.pose_array[offset], error_deg, best.gain_db(direction), True)

    rows = in_parallel(point, wanted, cores, "Steering", report)
    poses, errors, gains, simulated = map(np.array, zip(*rows, strict=True))
    theta, phi = np.transpose([to_angles(each, scene.surroundings.is_strip) for each in wanted])
    columns = {"theta_deg": theta, "phi_deg": phi}
    columns |= {name.replace("shift_", ""): v for name, v in pose_columns(scene, poses).items()}
    columns |= {"error_deg": errors, "gain_dbi": gains, "is_simulated": simulated}
    return xr.Dataset({f"steering_{name}": ("wanted", each) for name, each in columns.items()})


def _corrected(
    scene: Scene, offset: int, quick: Model, real: Pattern, fast: Pattern, wanted: Direction
) -> Row:
    """Correct an offset's pose by Newton's method, with the slope of the designed phases.

    What the quick model's pattern `fast` misses of the `real` one there is allowed for throughout.
    """
    assert quick.solver
    start = scene.pose_array[offset]
    slope, reach = (_by_turning if scene.turns else _by_sliding)(scene, start)
    beam = beam_near(real, wanted)
    own = beam_near(fast, beam)
    missed, missed_db = np.subtract(beam, own), real.gain_db(beam) - fast.gain_db(own)
    u, v = np.subtract(wanted, missed).tolist()
    best = Row(start, angle_deg(wanted, beam), real.gain_db(wanted), True)
    for _ in range(_MOST_STEPS):
        if best.error_deg <= _CLOSE_ENOUGH * np.nan_to_num(real.beamwidth_deg(), nan=90):
            break
        poses = best.poses + np.tensordot(np.subtract(wanted, beam), slope, 1)
        poses = poses.clip(start - reach, start + reach).round(_DECIMALS)
        there = scene.only([offset]).with_poses(poses[None])
        field, _ = quick.solver(there, scene.frequency_ghz).radiate(0)
        pattern = scene.pattern(field)
        top = beam_near(pattern, (u, v))
        beam = top[0] + missed[0], top[1] + missed[1]
        row = Row(poses + 0.0, angle_deg(wanted, beam), pattern.gain_db((u, v)) + missed_db, False)
        if row.error_deg >= best.error_deg or row.gain_dbi < real.gain_db(wanted) - _MOST_LOSS_DB:
            break
        best = row
    return best


def _by_sliding(scene: Scene, start: Real) -> tuple[Real, Real]:
    """Return the pose's derivative by u and v, as [u or v, part, 3], and how far it may slide."""
    poses, aims = scene.pose_array.reshape(-1, start.size), np.array(scene.aims)
    slope = np.linalg.lstsq(aims - aims.mean(axis=0), poses - poses.mean(axis=0), rcond=1e-2)[0]
    return slope.reshape(2, *start.shape), np.ptp(poses, axis=0).reshape(start.shape) / 4


def _by_turning(scene: Scene, start: Real) -> tuple[Real, Real]:
    """Return the pose's derivative by u and v, and how far it may turn.

    The derivative follows from each surface's mean phase ramp. Ramps in line can only turn
    together.
    """
    ramps = [risley.slope(each.wanted, scene.pitch_mm, scene.source.k) for each in scene.surfaces]
    moves = 1j * np.exp(1j * np.radians(start[: len(ramps), 2])) * ramps * np.pi / 180
    slope = np.zeros((2, *start.shape))
    slope[:, : len(ramps), 2] = np.linalg.pinv([moves.real, moves.imag], 0.05).T
    return slope, np.array([0, 0, _MOST_TURN_DEG])
