"""Slide or turn each offset to where it does best, and spare the offsets that a half turn gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from geometry.arrays import Real
from geometry.copper import size_mm
from mis_em.analysis.refinement.merit import Merit, Target
from mis_em.analysis.refinement.objective import Objective
from mis_em.models.scene import Scene

_DECIMALS = 2  # of a millimetre or a degree


def slid(
    scene: Scene,
    step_mm: float,
    objective: Callable[[Scene], Objective],
    level: str,
    targets: Mapping[str, Target],
) -> Scene:
    """Each pose a step away, if that raises the merit of its own terms."""
    poses = scene.pose_array
    steps = _turns(scene, poses, step_mm) if scene.turns else [_slides(poses, step_mm)]
    nearby = ((poses + way * each).round(_DECIMALS) for each in steps for way in (-1, 1))
    tried = np.array([poses, *nearby])
    merits = np.zeros(tried.shape[:2])
    for row, each in zip(merits, tried, strict=True):
        terms = objective(scene.with_poses(each)).start({}).terms
        for offset in {case.offset for case, _ in terms}:
            own = [(case, term) for case, term in terms if case.offset == offset]
            row[offset] = Merit(own, level, targets)(np.array([term.value for _, term in own]))
    return scene.with_poses(tried[merits.argmax(axis=0), range(len(poses))])


def _slides(poses: Real, step_mm: float) -> Real:
    """Each shift a step longer."""
    step_mm = min(step_mm, _room(poses))
    return np.asarray(
        step_mm * poses / np.maximum(np.linalg.norm(poses, axis=-1)[..., None], step_mm)
    )


def _turns(scene: Scene, poses: Real, step_mm: float) -> list[Real]:
    """Each surface in turn, by a step at MS 1's rim."""
    angle_deg = min(
        np.degrees(2 * step_mm / max(size_mm(scene.surfaces[0].aperture))), _room(poses)
    )
    return [
        np.outer(each, [0, 0, angle_deg]) for each in np.eye(poses.shape[1])[: len(scene.surfaces)]
    ]


def _room(poses: Real) -> float:
    """No pose passes another, and none comes to lie on it."""
    apart = np.linalg.norm(poses[:, None] - poses, axis=-1).max(axis=-1)
    return float(apart[apart > 0].min(initial=np.inf) / 3)


def half_turn_twins(scene: Scene) -> list[int] | None:
    """Each offset's twin, if a half turn leaves the boards, the source and the goals unchanged."""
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
    """The `whole` with the cells and poses of `half`, which has the `kept` offsets alone."""
    poses = whole.pose_array
    poses[[twins[offset] for offset in kept]] = -half.pose_array
    poses[list(kept)] = half.pose_array
    return whole.with_cells_of(half.surfaces).with_poses(poses)
