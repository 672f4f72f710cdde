"""All that a search needs to go on after a stop, as plain values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from mis_em.analysis.refinement.cases import Case, Condition
from mis_em.analysis.refinement.descent import FIRST_CAUTION
from mis_em.analysis.refinement.merit import Target
from mis_em.analysis.refinement.shapes import extended
from mis_em.analysis.refinement.standing import Standing
from mis_em.models.scene import Scene


@dataclass(frozen=True)
class Choice:
    """How a design differs from the first."""

    states: list[list[list[int]]]
    added: list[list[str]]
    """By surface, the states that follow its family's own."""
    poses: list[list[list[float]]]
    schedule: tuple[int, ...]

    @classmethod
    def of(cls, scene: Scene, first: Scene) -> Choice:
        pairs = zip(scene.surfaces, first.surfaces, strict=True)
        added = [list(ours.family.states[len(own.family.states) :]) for ours, own in pairs]
        states = [surface.states.tolist() for surface in scene.surfaces]
        return cls(states, added, scene.pose_array.tolist(), scene.schedule)

    def scene(self, first: Scene) -> Scene:
        surfaces = [
            replace(surface, family=extended(surface.family, added), states=np.array(states))
            for surface, added, states in zip(first.surfaces, self.added, self.states, strict=True)
        ]
        posed = first.with_cells_of(surfaces).with_poses(np.array(self.poses))
        return replace(posed, schedule=self.schedule)


@dataclass
class State:
    conditions: list[Condition]
    here: Choice
    best: Choice
    first_standing: Standing
    best_standing: Standing
    targets: dict[str, Target]
    turns: list[float]
    """The starts that are still to be scouted."""
    scouts: list[tuple[float, Choice]] = field(default_factory=list)
    """The best of their ends that have not been followed, with their merits."""
    scouted: int = 0
    """The rounds that all scouts took."""
    caution: float = FIRST_CAUTION
    met_everywhere: list[str] = field(default_factory=list)
    """The requirements that some design has met over the tolerances too."""
    cases: list[Case] = field(default_factory=list)
    rounds: int = 0
    stages: int = 0
    is_stuck: bool = False
