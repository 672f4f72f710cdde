"""Slide or turn each offset to where it does best, and skip the offsets that a half turn gives."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from geometry.arrays import Real
from geometry.copper import size_mm
from mis_em.analysis.refinement.merit import Merit
from mis_em.analysis.refinement.objective import Objective
from mis_em.models.scene import Scene

_DECIMALS = 2
"""A pose is rounded to so many decimals of a millimetre or a degree."""


def with_better_poses(
    scene: Scene, objective: Callable[[Scene], Objective], step_mm: float
) -> Scene:
    """Move each pose by a step, if that raises the merit of its own terms."""
    poses = scene.pose_array
    steps = _turns(scene, poses, step_mm) if scene.turns else [_slides(poses, step_mm)]
    nearby = ((poses + way * each).round(_DECIMALS) for each in steps for way in (-1, 1))
    tried = np.array([poses, *nearby])
    merits = np.zeros(tried.shape[:2])
    for row, each in zip(merits, tried, strict=True):
        there = objective(scene.with_poses(each))
        terms = there.start({}).terms
        for offset in {case.offset for case, _ in terms}:
            own = [(case, term) for case, term in terms if case.offset == offset]
            values = np.array([term.value for _, term in own])
            row[offset] = Merit(own, there.goals.level, there.targets)(values)
    return scene.with_poses(tried[merits.argmax(axis=0), range(len(poses))])


def _slides(poses: Real, step_mm: float) -> Real:
    """Return the change of the poses that makes each shift a step longer."""
    step_mm, lengths = min(step_mm, _room(poses)), np.linalg.norm(poses, axis=-1, keepdims=True)
    return np.asarray(step_mm * poses / np.maximum(lengths, step_mm))


def _turns(scene: Scene, poses: Real, step_mm: float) -> list[Real]:
    """Return, for each surface, the change of the poses that turns it by a step at MS 1's rim."""
    radius_mm = max(size_mm(scene.surfaces[0].aperture)) / 2
    turn = 0, 0, min(np.degrees(step_mm / radius_mm), _room(poses))
    return [np.outer(each, turn) for each in np.eye(len(scene.surfaces), poses.shape[1])]


def _room(poses: Real) -> float:
    """Return the longest step with which no pose reaches or passes another."""
    apart = np.linalg.norm(poses[:, None] - poses, axis=-1).max(axis=-1)
    return float(apart[apart > 0].min(initial=np.inf) / 3)


def half_turn_twins(scene: Scene) -> list[int] | None:
    """Return each offset's twin, if a half turn leaves the whole problem unchanged."""
    boards = (
        each.family.has_half_turn and np.array_equal(each.states, each.states[::-1, ::-1])
        for each in scene.surfaces
    )
    if scene.angular_grid.users_deg or scene.turns or not (scene.source.is_centred and all(boards)):
        return None
    plans = np.c_[scene.pose_array.reshape(len(scene.offsets), -1), scene.aims]
    opposite = np.abs(plans[:, None] + plans).max(axis=-1) < 1e-3
    return opposite.argmax(axis=1).tolist() if opposite.any(axis=1).all() else None


def unfolded(whole: Scene, half: Scene, kept: Sequence[int], twins: Sequence[int]) -> Scene:
    """Give the `whole` scene the cells and poses of `half`, which has only the `kept` offsets."""
    poses = whole.pose_array
    poses[[twins[offset] for offset in kept]] = -half.pose_array
    poses[list(kept)] = half.pose_array
    return whole.with_cells_of(half.surfaces).with_poses(poses)
