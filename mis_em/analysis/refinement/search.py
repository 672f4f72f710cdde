"""In stages: survey every case, then descend on the worst few."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mis_em.analysis.goals import Goals, sense
from mis_em.analysis.refinement.cases import Condition, Stacks, conditions
from mis_em.analysis.refinement.descent import FIRST_CAUTION, descend, shaken
from mis_em.analysis.refinement.merit import Target
from mis_em.analysis.refinement.objective import Objective
from mis_em.analysis.refinement.poses import half_turn_twins, slid, unfolded
from mis_em.analysis.refinement.shapes import with_neighbours, without_unused
from mis_em.analysis.refinement.state import Choice, State
from mis_em.analysis.refinement.survey import Survey
from mis_em.analysis.tolerances import Scatter
from mis_em.models.scene import Scene
from mis_em.progress import Progress, Reporter

# A sharp resonance is what the model predicts worst, so extra loss hides those from the descent.
_EXTRA_LOSS = 0.02
_FEWEST_STAGES, _LONGEST_STAGE = 6, 15
_RELAX_AT, _SHAPES_AT = 1 / 2, 2 / 3  # of the rounds
_SLIDES = 1 / 2, 1 / 4, 1 / 8  # of a cell
_SHAPE_STEPS = 1 / 2, 1 / 4, 1 / 8  # of a parameter's step, in turn


@dataclass(frozen=True)
class Errand:
    """What a search is for, and what it may change besides the cells."""

    goals: Goals
    scatter: Scatter
    rounds: int
    slides: bool
    reschedules: bool
    cores: int
    report: Reporter
    earlier: State | None = None
    save: Callable[[State], None] = lambda _: None


def search(scene: Scene, errand: Errand) -> Scene:
    """The best design that a survey saw, with its aims and its schedule. It may be the first."""
    scene = errand.goals.pinned(scene)
    if (twins := half_turn_twins(scene, errand.goals)) is None:
        return _Search(scene, errand, tied=False).run()
    kept = [offset for offset, twin in enumerate(twins) if offset >= twin]
    return unfolded(scene, _Search(scene.only(kept), errand, tied=True).run(), kept, twins)


class _Search:
    def __init__(self, first: Scene, errand: Errand, *, tied: bool) -> None:
        self._first, self._errand, self._goals, self._tied = first, errand, errand.goals, tied
        self._true, self._damped = Stacks(errand.cores), Stacks(errand.cores, _EXTRA_LOSS)

    def run(self) -> Scene:
        errand = self._errand
        if state := errand.earlier:
            survey = self._survey(state.here.scene(self._first), state.conditions)
        else:
            state, survey = self._begin()
        while True:
            self._record(state, survey)
            if state.rounds >= errand.rounds:
                break
            scene = self._stage(state, survey)
            state.here, state.stages = Choice.of(scene, self._first), state.stages + 1
            errand.save(state)
            survey = self._survey(scene, state.conditions)
        errand.report("Refining", Progress(errand.rounds, errand.rounds, 1.0, ""))
        return without_unused(state.best.scene(self._first), self._first)

    def _begin(self) -> tuple[State, Survey]:
        first, errand, goals = self._first, self._errand, self._goals
        every = conditions(first, goals, errand.scatter, errand.cores, errand.report)
        errand.report("Refining", Progress(0, errand.rounds, 0.0, ""))
        survey = self._survey(first, every)
        standing, choice = survey.standings(first)[0], Choice.of(first, first)
        targets = {n: Target(sense(n) * limit, True) for n, limit in goals.limits.items()}
        state = State(every, choice, choice, standing, standing, targets)
        if goals.level in targets:  # It is raised anyway, and must only not be traded away.
            self._relax(state, goals.level)
        return state, survey

    def _survey(self, scene: Scene, every: list[Condition]) -> Survey:
        return Survey(scene, self._goals, every, self._true, reschedule=self._errand.reschedules)

    def _record(self, state: State, survey: Survey) -> None:
        standing, everywhere = survey.standings(survey.scene)
        if standing.improves_on(state.first_standing) and standing.rank > state.best_standing.rank:
            state.best, state.best_standing = Choice.of(survey.scene, self._first), standing
        met = (name for name, margin in everywhere.margins.items() if margin >= 0)
        state.met_everywhere = sorted({*state.met_everywhere, *met})

    def _relax(self, state: State, name: str) -> None:
        """To the exact stack alone, and if that misses it too, to no worse than at first."""
        missed = state.first_standing.margins[name] * (state.best_standing.margins[name] < 0)
        state.targets[name] = Target(sense(name) * self._goals.limits[name] + missed, False)

    def _stage(self, state: State, survey: Survey) -> Scene:
        errand, scene, true = self._errand, survey.scene, survey.values
        random, share = np.random.default_rng(state.stages), state.rounds / errand.rounds
        for name in state.targets.keys() - state.met_everywhere if share >= _RELAX_AT else ():
            self._relax(state, name)
        state.cases = survey.worst_cases(state.targets, state.cases)
        objective = partial(
            Objective,
            goals=self._goals,
            targets=state.targets,
            cases=state.cases,
            stacks=self._damped,
        )
        has_shapes = any(surface.family.continuum for surface in scene.surfaces)
        if has_shapes and share >= _SHAPES_AT:
            step = _SHAPE_STEPS[state.stages % len(_SHAPE_STEPS)]
            scene = with_neighbours(scene, self._first, step, random)
        elif state.is_stuck:
            scene, true = self._shaken(state.best.scene(self._first), random), {}
            state.caution = FIRST_CAUTION
        if errand.slides and state.stages < len(_SLIDES):
            for step in _SLIDES[state.stages :]:
                step_mm = step * scene.surfaces[0].family.period_mm
                scene = slid(scene, step_mm, objective, self._goals.level, state.targets)
            true = {}
        ours = objective(scene)
        found = descend(ours, ours.start(true), self._rounds(state), state.caution, tied=self._tied)
        state.caution, state.is_stuck = found.caution, found.is_stuck
        state.rounds += found.rounds
        return scene.with_states(found.states)

    def _shaken(self, scene: Scene, random: np.random.Generator) -> Scene:
        states = [surface.states for surface in scene.surfaces]
        choices = [len(surface.family.states) for surface in scene.surfaces]
        return scene.with_states(shaken(states, choices, random, tied=self._tied))

    def _rounds(self, state: State) -> Iterator[int]:
        total = self._errand.rounds
        length = min(max(total // _FEWEST_STAGES, 2), _LONGEST_STAGE)
        for done in range(state.rounds, min(state.rounds + length, total)):
            detail = f"worst {state.best_standing.level_db:.1f} dB"
            self._errand.report("Refining", Progress(done, total, done / total, detail))
            yield done
