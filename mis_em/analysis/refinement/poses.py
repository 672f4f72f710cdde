"""Slide each offset to where it does best, and spare the offsets that a half turn gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from geometry.arrays import Real
from geometry.stack import Pose
from mis_em.analysis.goals import Goals
from mis_em.analysis.refinement.merit import Merit, Target
from mis_em.analysis.refinement.objective import Objective
from mis_em.models.scene import Scene, shifts_mm

_DECIMALS = 2  # of a millimetre


def slid(
    scene: Scene,
    step_mm: float,
    objective: Callable[[Scene], Objective],
    level: str,
    targets: Mapping[str, Target],
) -> Scene:
    """Each shift a step longer or shorter, if that raises the merit of its own terms."""
    shifts = shifts_mm(scene.poses)
    lengths = np.linalg.norm(shifts, axis=-1, keepdims=True)
    # No shift passes another, and none comes to lie on it.
    apart = np.linalg.norm(shifts[:, None] - shifts, axis=-1).max(axis=-1)
    step_mm = min(step_mm, apart[apart > 0].min(initial=np.inf) / 3)
    steps = step_mm * shifts / np.maximum(lengths, step_mm)
    tried = np.array([shifts, *((shifts + way * steps).round(_DECIMALS) for way in (-1, 1))])
    merits = np.zeros(tried.shape[:2])
    for row, each in zip(merits, tried, strict=True):
        terms = objective(with_shifts(scene, each)).start({}).terms
        for offset in {case.offset for case, _ in terms}:
            own = [(case, term) for case, term in terms if case.offset == offset]
            row[offset] = Merit(own, level, targets)(np.array([term.value for _, term in own]))
    return with_shifts(scene, tried[merits.argmax(axis=0), range(len(shifts))])


def with_shifts(scene: Scene, shifts: Real) -> Scene:
    """From [offset, surface, 2]."""
    poses = (tuple(Pose(x, y) for x, y in each) for each in (shifts + 0.0).tolist())
    return replace(scene, poses=tuple(poses))


def half_turn_twins(scene: Scene, goals: Goals) -> list[int] | None:
    """Each offset's twin, if a half turn leaves the boards, the source and the goals unchanged."""
    boards = (
        each.family.has_half_turn and np.array_equal(each.states, each.states[::-1, ::-1])
        for each in scene.surfaces
    )
    if goals.sky.users_deg or not scene.source.is_centred or not all(boards):
        return None
    plans = np.c_[shifts_mm(scene.poses).reshape(len(scene.poses), -1), scene.aims]
    opposite = np.abs(plans[:, None] + plans).max(axis=-1) < 1e-3
    return opposite.argmax(axis=1).tolist() if opposite.any(axis=1).all() else None


def unfolded(whole: Scene, half: Scene, kept: Sequence[int], twins: Sequence[int]) -> Scene:
    """The `whole` with the cells and poses of `half`, which has the `kept` offsets alone."""
    shifts = shifts_mm(whole.poses)
    shifts[[twins[offset] for offset in kept]] = -shifts_mm(half.poses)
    shifts[list(kept)] = shifts_mm(half.poses)
    return with_shifts(whole.with_surfaces(half.surfaces), shifts)
