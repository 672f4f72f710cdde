"""Search in stages: assess the design in every case, and then descend on the worst few."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from mis_em.analysis.goals import Goals, sense
from mis_em.analysis.refinement.assessment import Assessment
from mis_em.analysis.refinement.cases import Case, Condition, Stacks, conditions
from mis_em.analysis.refinement.descent import FIRST_DAMPING, descend, perturbed
from mis_em.analysis.refinement.merit import Target
from mis_em.analysis.refinement.objective import Objective
from mis_em.analysis.refinement.poses import half_turn_twins, unfolded, with_better_poses
from mis_em.analysis.refinement.shapes import with_neighbours, without_unused
from mis_em.analysis.refinement.state import Choice, State
from mis_em.analysis.tolerances import Scatter
from mis_em.models.model import Model
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled
from mis_em.progress import Progress, Reporter

# No benchmark tunes these numbers. They were chosen by judgement.
_EXTRA_LOSS = 0.02
"""The descent adds this loss tangent, to hide the sharp resonances that a model predicts worst."""
_FEWEST_STAGES, _LONGEST_STAGE = 6, 10
_ROUNDS_A_START, _MOST_STARTS, _STARTS_FOLLOWED = 10, 12, 3
_MOST_CELLS = 300
"""A larger design has no multi-start, since luck evens out and every start ends about as well."""
_STUCK_DB = 0.1
_RELAX_AT, _SHAPES_AT = 1 / 2, 2 / 3
"""Targets are relaxed, and shapes freed, after these shares of the rounds past the multi-start."""
_STEPS = 1 / 2, 1 / 4, 1 / 8
"""Poses move by these shares of a cell in turn, and shapes by these of a parameter's step."""


@dataclass(frozen=True)
class Options:
    """The options say what a search is for, and what it may change besides the cells."""

    model: Model
    """The search runs in this model, which has to offer gradients."""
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
    """Return the best design that was assessed, with its poses and schedule.

    It may be the first.
    """
    scene = scheduled(scene)
    if (twins := half_turn_twins(scene)) is None:
        return _Search(scene, options, tied=False).run()
    kept = [offset for offset, twin in enumerate(twins) if offset >= twin]
    return unfolded(scene, _Search(scene.only(kept), options, tied=True).run(), kept, twins)


class _Search:
    def __init__(self, first: Scene, options: Options, *, tied: bool) -> None:
        self._first, self._options, self._goals, self._tied = first, options, options.goals, tied
        self._true = Stacks(options.model, options.cores)
        self._lossy = Stacks(options.model, options.cores, _EXTRA_LOSS)

    def run(self) -> Scene:
        options = self._options
        state, assessed = (options.earlier, None) if options.earlier else self._begin()
        while state.turns and state.rounds < options.rounds:
            self._try_start(state, state.turns.pop(0))
            options.save(state)
            assessed = None
        while True:
            assessed = assessed or self._assess(state.here.scene(self._first), state.conditions)
            self._record(state, assessed)
            if state.rounds >= options.rounds:
                break
            if state.is_stuck and state.scouts:
                state.here, assessed = state.scouts.pop(0)[1], None
                state.is_stuck, state.caution = False, FIRST_DAMPING
                continue
            scene, assessed = self._stage(state, assessed), None
            state.here, state.stages = Choice.of(scene, self._first), state.stages + 1
            options.save(state)
        options.report("Refining", Progress(options.rounds, options.rounds, 1.0, ""))
        return without_unused(state.best.scene(self._first), self._first)

    def _begin(self) -> tuple[State, Assessment | None]:
        first, asked, goals = self._first, self._options, self._goals
        every = conditions(first, goals, asked.scatter, asked.model, asked.cores, asked.report)
        asked.report("Refining", Progress(0, asked.rounds, 0.0, ""))
        assessed, choice = self._assess(first, every), Choice.of(first, first)
        standing, _ = assessed.standings(first)
        targets = {n: Target(sense(n) * limit, True) for n, limit in goals.limits.items()}
        starts = min(asked.rounds // 2 // _ROUNDS_A_START, _MOST_STARTS)
        if starts < 2 or sum(surface.states.size for surface in first.surfaces) > _MOST_CELLS:
            starts = 0
        phases = [2 * np.pi * step / starts for step in range(starts)]
        state = State(every, choice, choice, standing, standing, targets, phases)
        if goals.level in targets:  # It is raised anyway, and must only not be traded away.
            self._relax(state, goals.level)
        return state, assessed

    def _try_start(self, state: State, radians: float) -> None:
        """Descend briefly from one common phase of MS 1, and assess that at the band's edges."""
        scene, goals = _with_common_phase(self._first, radians), self._goals
        cases = [Case(Condition(scene.frequency_ghz), offset) for offset in goals.offsets(scene)]
        ours = Objective(scene, goals, state.targets, cases, self._lossy)
        rounds = self._rounds(state, _ROUNDS_A_START)
        found = descend(ours, ours.start({}), rounds, FIRST_DAMPING, tied=self._tied)
        band = dict.fromkeys([goals.band_ghz[0], scene.frequency_ghz, goals.band_ghz[-1]])
        assessed = self._assess(scene.with_states(found.states), list(map(Condition, band)))
        state.scouts.append((assessed.merit(state.targets), Choice.of(assessed.scene, self._first)))
        state.scouts = sorted(state.scouts, key=lambda start: -start[0])[:_STARTS_FOLLOWED]
        state.rounds += found.rounds
        if not state.turns:
            state.here, state.scouted = state.scouts.pop(0)[1], state.rounds

    def _assess(self, scene: Scene, every: list[Condition]) -> Assessment:
        return Assessment(scene, self._goals, every, self._true, self._options.reschedules)

    def _record(self, state: State, assessed: Assessment) -> None:
        standing, met = assessed.standings(assessed.scene)
        if standing.improves_on(state.first_standing) and standing.rank > state.best_standing.rank:
            state.best, state.best_standing = Choice.of(assessed.scene, self._first), standing
        state.met_everywhere = sorted({*state.met_everywhere, *met})

    def _relax(self, state: State, name: str) -> None:
        """Ask a requirement of the exact stack alone, or if that misses it, only not to worsen."""
        missed = state.first_standing.margins[name] * (state.best_standing.margins[name] < 0)
        state.targets[name] = Target(sense(name) * self._goals.limits[name] + missed, False)

    def _stage(self, state: State, assessed: Assessment) -> Scene:
        """Descend on the worst cases, after any change of shapes or poses that is due."""
        options, scene, true = self._options, assessed.scene, assessed.values
        random = np.random.default_rng(state.stages)
        share = (state.rounds - state.scouted) / (options.rounds - state.scouted)
        for name in state.targets.keys() - state.met_everywhere if share >= _RELAX_AT else ():
            self._relax(state, name)
        state.cases = assessed.worst_cases(state.targets, state.cases)

        def objective(there: Scene) -> Objective:
            return Objective(there, self._goals, state.targets, state.cases, self._lossy)

        has_shapes = any(surface.family.continuum for surface in scene.surfaces)
        if has_shapes and share >= _SHAPES_AT:
            step = _STEPS[state.stages % len(_STEPS)]
            scene = with_neighbours(scene, self._first, step, random)
        elif state.is_stuck:
            scene, true = perturbed(state.best.scene(self._first), random, tied=self._tied), {}
            state.caution = FIRST_DAMPING
        if options.slides and state.stages < len(_STEPS):
            for step in _STEPS[state.stages :]:
                step_mm = step * scene.surfaces[0].family.period_mm
                scene = with_better_poses(scene, objective, step_mm)
            true = {}
        ours = objective(scene)
        rounds = self._rounds(state, min(max(options.rounds // _FEWEST_STAGES, 2), _LONGEST_STAGE))
        found = descend(ours, ours.start(true), rounds, state.caution, tied=self._tied)
        # New cases, and their true values, may free a descent that was stuck on the old ones.
        state.caution, state.is_stuck = found.damping, found.is_stuck and found.gain_db < _STUCK_DB
        state.rounds += found.rounds
        return scene.with_states(found.states)

    def _rounds(self, state: State, length: int) -> Iterator[int]:
        """Count the next rounds, up to `length`, and report their progress."""
        total = self._options.rounds
        for done in range(state.rounds, min(state.rounds + length, total)):
            detail = f"worst {state.best_standing.level_db:.1f} dB"
            self._options.report("Refining", Progress(done, total, done / total, detail))
            yield done


def _with_common_phase(scene: Scene, radians: float) -> Scene:
    """Add a phase to all of MS 1. That is the same design to a thin model, but other copper."""
    first, *others = scene.surfaces
    offered = first.library.states(scene.frequency_ghz)
    wanted = offered[first.states] * np.exp(1j * radians)
    states = np.abs(np.angle(offered * wanted.conj()[..., None])).argmin(axis=-1)
    return scene.with_states([states if radians else first.states, *(s.states for s in others)])
