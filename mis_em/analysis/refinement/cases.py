"""The frequencies and errors that a design must stand, and the sheets model at each."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from mis_em.analysis.goals import Goals
from mis_em.analysis.spread import Anchored
from mis_em.analysis.tolerances import EXTREMES, IN_A_CORNER, Scatter
from mis_em.cells.family import CellFamily
from mis_em.models.model import Model
from mis_em.models.scene import Scene
from mis_em.models.sheets.adaptor import SceneSolver
from mis_em.progress import Reporter, in_parallel


class Condition(NamedTuple):
    ghz: float
    errors: tuple[tuple[str, float], ...] = ()


class Case(NamedTuple):
    condition: Condition
    offset: int


def conditions(
    scene: Scene, goals: Goals, scatter: Scatter, model: Model, cores: int, report: Reporter
) -> list[Condition]:
    """The exact stack over the band, and at its edges the corners of the costliest tolerances."""
    ranked = scatter.varied
    if len(ranked) > IN_A_CORNER:
        level = replace(goals, limits={}, band_ghz=(scene.frequency_ghz,))
        quick = Anchored(scene, level, model, None, cores, report)
        levels, _ = quick.figures(scatter.extremes(), "Ranking tolerances")
        ranked = [ranked[i] for i in levels.reshape(-1, len(EXTREMES)).min(axis=1).argsort()]
    corners = [tuple(each.items()) for each in scatter.corners(ranked) if each]
    edges = dict.fromkeys([goals.band_ghz[0], goals.band_ghz[-1]])
    return [*map(Condition, goals.band_ghz), *(Condition(f, c) for f in edges for c in corners)]


class Stacks:
    """With every state of the cells solved, and kept while the families stay as they are."""

    def __init__(self, model: Model, cores: int, extra_loss: float = 0.0) -> None:
        assert model.gradients
        self._prepare = model.gradients
        self.cores, self._extra_loss = cores, extra_loss
        self._families: list[CellFamily] = []
        self._kept: dict[Condition, SceneSolver] = {}

    def of(self, scene: Scene, wanted: Iterable[Condition]) -> dict[Condition, SceneSolver]:
        if (families := [surface.family for surface in scene.surfaces]) != self._families:
            self._families, self._kept = families, {}

        def stack(condition: Condition) -> SceneSolver:
            built = scene.off_by(dict(condition.errors)).off_by({"loss_tangent": self._extra_loss})
            if condition in self._kept:
                return self._kept[condition].posed(built)
            return self._prepare(built, condition.ghz)

        distinct = list(dict.fromkeys(wanted))
        found = dict(zip(distinct, in_parallel(stack, distinct, self.cores), strict=True))
        self._kept |= found
        return found
