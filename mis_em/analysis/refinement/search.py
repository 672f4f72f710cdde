"""In stages: survey every case, then descend on the worst few."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mis_em.analysis.goals import Goals, sense
from mis_em.analysis.refinement.cases import Case, Condition, Stacks, conditions
from mis_em.analysis.refinement.descent import FIRST_CAUTION, descend, shaken
from mis_em.analysis.refinement.merit import Target
from mis_em.analysis.refinement.objective import Objective
from mis_em.analysis.refinement.poses import half_turn_twins, slid, unfolded
from mis_em.analysis.refinement.shapes import with_neighbours, without_unused
from mis_em.analysis.refinement.starts import SCOUT_ROUNDS, turned, turns
from mis_em.analysis.refinement.state import Choice, State
from mis_em.analysis.refinement.survey import Survey
from mis_em.analysis.tolerances import Scatter
from mis_em.models.model import Model
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled
from mis_em.progress import Progress, Reporter

# A sharp resonance is what the model predicts worst, so extra loss hides those from the descent.
_EXTRA_LOSS = 0.02
_FEWEST_STAGES, _LONGEST_STAGE = 6, 10
_SCOUTS_FOLLOWED = 3
_STUCK_DB = 0.1
_RELAX_AT, _SHAPES_AT = 1 / 2, 2 / 3  # of the rounds after the scouts'
_SLIDES = 1 / 2, 1 / 4, 1 / 8  # of a cell
_SHAPE_STEPS = 1 / 2, 1 / 4, 1 / 8  # of a parameter's step, in turn


@dataclass(frozen=True)
class Options:
    """What a search is for, and what it may change besides the cells."""

    model: Model
    """The model to search in, which has to offer gradients."""
    goals: Goals
    scatter: Scatter
    rounds: int
    slides: bool
    reschedules: bool
    cores: int
    report: Reporter
    earlier: State | None = None
    save: Callable[[State], None] = lambda _: None


def search(scene: Scene, options: Options) -> Scene:
    """The best design that a survey saw, with its aims and its schedule. It may be the first."""
    scene = scheduled(scene)
    if (twins := half_turn_twins(scene)) is None:
        return _Search(scene, options, tied=False).run()
    kept = [offset for offset, twin in enumerate(twins) if offset >= twin]
    return unfolded(scene, _Search(scene.only(kept), options, tied=True).run(), kept, twins)


class _Search:
    def __init__(self, first: Scene, options: Options, *, tied: bool) -> None:
        self._first, self._options, self._goals, self._tied = first, options, options.goals, tied
        self._true = Stacks(options.model, options.cores)
        self._damped = Stacks(options.model, options.cores, _EXTRA_LOSS)

    def run(self) -> Scene:
        options = self._options
        state, survey = (options.earlier, None) if options.earlier else self._begin()
        while state.turns and state.rounds < options.rounds:
            self._scout(state, state.turns.pop(0))
            options.save(state)
            survey = None
        while True:
            survey = survey or self._survey(state.here.scene(self._first), state.conditions)
            self._record(state, survey)
            if state.rounds >= options.rounds:
                break
            if state.is_stuck and state.scouts:
                state.here, survey = state.scouts.pop(0)[1], None
                state.is_stuck, state.caution = False, FIRST_CAUTION
                continue
            scene, survey = self._stage(state, survey), None
            state.here, state.stages = Choice.of(scene, self._first), state.stages + 1
            options.save(state)
        options.report("Refining", Progress(options.rounds, options.rounds, 1.0, ""))
        return without_unused(state.best.scene(self._first), self._first)

    def _begin(self) -> tuple[State, Survey | None]:
        first, options, goals = self._first, self._options, self._goals
        every = conditions(
            first, goals, options.scatter, options.model, options.cores, options.report
        )
        options.report("Refining", Progress(0, options.rounds, 0.0, ""))
        survey = self._survey(first, every)
        standing, choice = survey.standings(first)[0], Choice.of(first, first)
        targets = {n: Target(sense(n) * limit, True) for n, limit in goals.limits.items()}
        state = State(
            every, choice, choice, standing, standing, targets, turns(first, options.rounds)
        )
        if goals.level in targets:  # It is raised anyway, and must only not be traded away.
            self._relax(state, goals.level)
        return state, survey

    def _scout(self, state: State, radians: float) -> None:
        """A short descent at the design frequency alone, judged there and at the band's edges."""
        scene, goals = turned(self._first, radians), self._goals
        cases = [Case(Condition(scene.frequency_ghz), offset) for offset in goals.offsets(scene)]
        ours, rounds = (
            Objective(scene, goals, state.targets, cases, self._damped),
            self._rounds(state, SCOUT_ROUNDS),
        )
        found = descend(ours, ours.start({}), rounds, FIRST_CAUTION, tied=self._tied)
        band = dict.fromkeys([goals.band_ghz[0], scene.frequency_ghz, goals.band_ghz[-1]])
        survey = self._survey(scene.with_states(found.states), list(map(Condition, band)))
        state.scouts.append((survey.merit(state.targets), Choice.of(survey.scene, self._first)))
        state.scouts = sorted(state.scouts, key=lambda scout: -scout[0])[:_SCOUTS_FOLLOWED]
        state.rounds += found.rounds
        if not state.turns:
            state.here, state.scouted = state.scouts.pop(0)[1], state.rounds

    def _survey(self, scene: Scene, every: list[Condition]) -> Survey:
        return Survey(scene, self._goals, every, self._true, reschedule=self._options.reschedules)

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
        options, scene, true = self._options, survey.scene, survey.values
        random = np.random.default_rng(state.stages)
        share = (state.rounds - state.scouted) / (options.rounds - state.scouted)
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
        if options.slides and state.stages < len(_SLIDES):
            for step in _SLIDES[state.stages :]:
                step_mm = step * scene.surfaces[0].family.period_mm
                scene = slid(scene, step_mm, objective, self._goals.level, state.targets)
            true = {}
        ours = objective(scene)
        rounds = self._rounds(state, min(max(options.rounds // _FEWEST_STAGES, 2), _LONGEST_STAGE))
        found = descend(ours, ours.start(true), rounds, state.caution, tied=self._tied)
        # New cases, and their true values, may free a descent that was stuck on the old ones.
        state.caution, state.is_stuck = found.caution, found.is_stuck and found.gain_db < _STUCK_DB
        state.rounds += found.rounds
        return scene.with_states(found.states)

    def _shaken(self, scene: Scene, random: np.random.Generator) -> Scene:
        states = [surface.states for surface in scene.surfaces]
        choices = [len(surface.family.states) for surface in scene.surfaces]
        return scene.with_states(shaken(states, choices, random, tied=self._tied))

    def _rounds(self, state: State, length: int) -> Iterator[int]:
        total = self._options.rounds
        for done in range(state.rounds, min(state.rounds + length, total)):
            detail = f"worst {state.best_standing.level_db:.1f} dB"
            self._options.report("Refining", Progress(done, total, done / total, detail))
            yield done
