"""Hold all that a search needs to go on after a stop, as plain values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from mis_em.analysis.refinement.cases import Case, Condition
from mis_em.analysis.refinement.descent import FIRST_DAMPING
from mis_em.analysis.refinement.merit import Target
from mis_em.analysis.refinement.shapes import extended
from mis_em.analysis.refinement.standing import Standing
from mis_em.models.scene import Scene


@dataclass(frozen=True)
class Choice:
    """A choice holds all in which a design differs from the first one."""

    states: list[list[list[int]]]
    added: list[list[str]]
    """Each surface has these states after its family's own."""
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
    """A checkpoint stores these fields under these names."""

    conditions: list[Condition]
    here: Choice
    best: Choice
    first_standing: Standing
    best_standing: Standing
    targets: dict[str, Target]
    turns: list[float]
    """The multi-start has still to try these common phases of MS 1, in radians."""
    scouts: list[tuple[float, Choice]] = field(default_factory=list)
    """These are the multi-start's best designs that wait their turn, with their merits."""
    scouted: int = 0
    """The multi-start took so many rounds."""
    caution: float = FIRST_DAMPING
    """This is the descent's damping."""
    met_everywhere: list[str] = field(default_factory=list)
    """Some design has met these requirements over the tolerances too."""
    cases: list[Case] = field(default_factory=list)
    rounds: int = 0
    stages: int = 0
    is_stuck: bool = False
