"""Solve a design under every condition, to rank it and to find the cases that limit it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from geometry.arrays import Complex
from mis_em.analysis.goals import Goals, sense
from mis_em.analysis.refinement.cases import Case, Condition, Stacks
from mis_em.analysis.refinement.merit import Merit, Target
from mis_em.analysis.refinement.objective import key
from mis_em.analysis.refinement.standing import Standing
from mis_em.models.scene import Scene
from mis_em.models.users import snr_db

# No benchmark tunes these numbers. They were chosen by judgement.
_CASES_AN_OFFSET = 3
_HYSTERESIS_DB = 0.5
"""A case that was just mended counts as so much worse, since it would fall again if let go."""


class Assessment:
    """This holds a design's far field and terms in every case.

    If it `reschedules`, each user gets the offset whose worst case is best.
    """

    def __init__(
        self, scene: Scene, goals: Goals, every: list[Condition], stacks: Stacks, reschedules: bool
    ) -> None:
        solvers, states = stacks.of(scene, every), [surface.states for surface in scene.surfaces]

        def radiate(case: Case) -> Complex:
            own = solvers[case.condition]
            return own.radiate(case.offset, own.solver.factor(states))[0]

        offsets = scene.offsets if reschedules else goals.offsets(scene)
        fields = stacks.map(radiate, (Case(c, offset) for c in every for offset in offsets))
        if reschedules:
            levels = [[snr_db(scene, c.ghz, fields[Case(c, i)]) for i in offsets] for c in every]
            scene = replace(scene, schedule=tuple(np.min(levels, axis=0).argmax(axis=0).tolist()))
        self.scene, self._goals, self._conditions, self._fields = scene, goals, every, fields
        self._terms = [
            (case, term)
            for case, field in fields.items()
            for term in goals.terms(scene, case.condition.ghz, case.offset, field)
        ]
        self.values = {key(case, term): term.value for case, term in self._terms}
        self._values = np.array(list(self.values.values()))

    def standings(self, scene: Scene) -> tuple[Standing, set[str]]:
        """Return the standing with that scene's schedule, and the limits met in every corner."""
        goals, level_db = self._goals, np.inf
        margins, met = dict.fromkeys(goals.limits, np.inf), set(goals.limits)
        for condition in self._conditions:
            fields = {i: self._fields[Case(condition, i)] for i in goals.offsets(scene)}
            figures = goals.figures(scene, condition.ghz, fields)
            own = {n: sense(n) * (figures[n] - limit) for n, limit in goals.limits.items()}
            level_db, met = min(level_db, figures[goals.level]), {n for n in met if own[n] >= 0}
            if not condition.errors:
                margins = {name: min(margins[name], own[name]) for name in own}
        return Standing(level_db, margins), met

    def merit(self, targets: Mapping[str, Target]) -> float:
        return float(Merit(self._terms, self._goals.level, targets)(self._values))

    def worst_cases(self, targets: Mapping[str, Target], earlier: Collection[Case]) -> list[Case]:
        """Return each offset's worst case, and then the worst of the rest."""
        slack = Merit(self._terms, self._goals.level, targets).slack(self._values)
        slack -= [_HYSTERESIS_DB * (case in earlier) for case, _ in self._terms]
        ranked = list(dict.fromkeys(self._terms[i][0] for i in np.argsort(slack, kind="stable")))
        firsts = {case.offset: case for case in reversed(ranked)}
        return list(dict.fromkeys([*firsts.values(), *ranked]))[: _CASES_AN_OFFSET * len(firsts)]
