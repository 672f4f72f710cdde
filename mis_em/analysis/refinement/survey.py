"""A design under every condition: where it stands, and which cases hold it back."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from geometry.arrays import Complex
from mis_em.analysis.goals import Goals, sense, worst
from mis_em.analysis.refinement.cases import Case, Condition, Stacks
from mis_em.analysis.refinement.merit import Merit, Target
from mis_em.analysis.refinement.objective import key
from mis_em.analysis.refinement.standing import Standing
from mis_em.analysis.refinement.terms import terms_of
from mis_em.models.scene import Scene
from mis_em.models.users import snr_db
from mis_em.progress import in_parallel

_CASES_AN_OFFSET = 3
_LOYALTY_DB = 0.5  # to a case that was just mended, and would fall again if it were let go


class Survey:
    """With `reschedule`, each user gets the offset whose worst case is best."""

    def __init__(
        self,
        scene: Scene,
        goals: Goals,
        conditions: Sequence[Condition],
        stacks: Stacks,
        *,
        reschedule: bool,
    ) -> None:
        offsets = scene.offsets if reschedule else goals.offsets(scene)
        self._fields, self._goals = _fields(scene, conditions, offsets, stacks), goals
        self._conditions, self.scene = conditions, scene
        if reschedule:
            levels = [
                [snr_db(scene, c.ghz, self._fields[Case(c, i)]) for i in offsets]
                for c in conditions
            ]
            schedule = tuple(np.min(levels, axis=0).argmax(axis=0).tolist())
            self.scene = replace(scene, schedule=schedule)
        self._terms = [
            (case, term)
            for case, field in self._fields.items()
            for term in terms_of(goals, self.scene, case.condition.ghz, case.offset, field)
        ]
        self.values = {key(case, term): term.value for case, term in self._terms}

    def standings(self, scene: Scene) -> tuple[Standing, Standing]:
        """With that scene's schedule. The second's margins are over the tolerances too."""
        goals, offsets = self._goals, self._goals.offsets(scene)
        figures = {
            c: goals.figures(scene, c.ghz, {i: self._fields[Case(c, i)] for i in offsets})
            for c in self._conditions
        }
        exact, every = (
            {
                name: sense(name) * (worst(name, (each[name] for each in among)) - limit)
                for name, limit in goals.limits.items()
            }
            for among in ([f for c, f in figures.items() if not c.errors], figures.values())
        )
        level_db = min(each[goals.level] for each in figures.values())
        return Standing(level_db, exact), Standing(level_db, every)

    def merit(self, targets: Mapping[str, Target]) -> float:
        values = np.array([term.value for _, term in self._terms])
        return float(Merit(self._terms, self._goals.level, targets)(values))

    def worst_cases(self, targets: Mapping[str, Target], earlier: Collection[Case]) -> list[Case]:
        """Each offset's worst, and then the worst of the rest."""
        values = np.array([term.value for _, term in self._terms])
        slack = Merit(self._terms, self._goals.level, targets).slack(values)
        slack -= [_LOYALTY_DB * (case in earlier) for case, _ in self._terms]
        ranked = list(dict.fromkeys(self._terms[i][0] for i in np.argsort(slack, kind="stable")))
        firsts = {case.offset: case for case in reversed(ranked)}
        return list(dict.fromkeys([*firsts.values(), *ranked]))[: _CASES_AN_OFFSET * len(firsts)]


def _fields(
    scene: Scene, conditions: Sequence[Condition], offsets: Sequence[int], stacks: Stacks
) -> dict[Case, Complex]:
    built, states = stacks.of(scene, conditions), [surface.states for surface in scene.surfaces]

    def field(case: Case) -> Complex:
        sheets = built[case.condition]
        return sheets.radiate(case.offset, sheets.solver.load(states))[0]

    cases = [Case(condition, offset) for condition in conditions for offset in offsets]
    return dict(zip(cases, in_parallel(field, cases, stacks.cores), strict=True))
