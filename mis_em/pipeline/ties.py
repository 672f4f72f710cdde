"""Of the designs that tie in the paper's model, this module picks the best on real boards."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mis_em.cells.library import CellLibrary
from mis_em.design.problem import Solution
from mis_em.design.ties import equal_optima, exchanged, exchanges
from mis_em.models import array_factor
from mis_em.models.registry import SHEETS
from mis_em.models.scene import Scene
from mis_em.models.sheets import cost
from mis_em.models.sheets.adaptor import SceneSolver
from mis_em.models.surface import Surface
from mis_em.models.users import snr_db
from mis_em.pipeline.methods import Optimisation
from mis_em.pipeline.project import Project
from mis_em.pipeline.surfaces import has_free_phase, to_surfaces
from mis_em.progress import Reporter, counting

# These numbers were chosen by judgement.
_TURNS_DEG = 0, 180, 90, 270, 45, 225, 135, 315  # Any first few are spread round the circle.
_SECONDS = 40.0  # The budget goes by the model's estimate and not a clock, so the choice repeats.
_SOLVES_A_TRIAL = 2  # Most trials end at their first or second position.
_BETTER_DB = 0.02  # Within this, the earlier design stays, so that rounding decides nothing.


class Candidate(NamedTuple):
    solution: Solution
    detuning_deg: tuple[float, ...]
    """Each surface's common phase lies this far from the one that its cells fit best."""


def trials(project: Project) -> int:
    """Return how many designs each of two searches may try: none if sheets cannot, or is slow."""
    if not project.optimises or project.keeps_to_states or SHEETS.declines(project.setting):
        return 0
    a_solve = cost.seconds(project.setting.with_poses(project.positions)).offset
    count = int(_SECONDS / _SOLVES_A_TRIAL / a_solve)
    return min(count, 3 * len(_TURNS_DEG)) * (count > 1)


def seconds(project: Project) -> float:
    """Return how long the choice takes, as a rule."""
    if not (count := trials(project)):
        return 0.0
    return cost.seconds(project.setting.with_poses(project.positions)).of(_SOLVES_A_TRIAL * count)


def best_of_ties(
    project: Project, libraries: Sequence[CellLibrary], found: Solution, report: Reporter
) -> tuple[Solution, list[Surface]]:
    """Return the best of the optima that equal `found`, and its surfaces.

    The first search tries its mirror images at each of MS 1's common phases. The second varies the
    best of those further.
    """
    setting, tuned = project.setting, (0.0,) * len(libraries)
    ghz, size = setting.frequency_ghz, setting.surfaces[0].size
    incident = array_factor.incident_wave(setting, ghz, size, setting.pitch_mm)
    optima = [found] if project.keeps_to_states else equal_optima(found, incident)
    optima = [each for each in optima if _keeps_to_bits(project, each)] or [found]
    judge = _Judge(project, libraries, Candidate(optima[0], tuned))
    free = [i for i, library in enumerate(libraries) if has_free_phase(project, library, i)]

    turns_deg = _TURNS_DEG if 0 in free else (0,)
    first = (Candidate(each, (turn, *tuned[1:])) for turn in turns_deg for each in optima)
    for candidates in (first, _further(project, judge, [i for i in free if i])):
        allowed = counting(range(trials(project)), "Choosing among equal optima", report)
        for _, each in zip(allowed, candidates, strict=False):
            judge.consider(each)
    return judge.best.solution, judge.surfaces(judge.best)


def _further(project: Project, judge: _Judge, free: Sequence[int]) -> Iterator[Candidate]:
    """Yield the best so far with other common phases, and then with phases exchanged."""
    for index in free:
        solution, detuning_deg = judge.best
        for turn in _TURNS_DEG[1:]:
            yield Candidate(solution, (*detuning_deg[:index], turn, *detuning_deg[index + 1 :]))
    for exchange in exchanges(judge.best.solution):
        solution, detuning_deg = judge.best
        for turn in _TURNS_DEG[1:]:
            moved = exchanged(solution, exchange, np.radians(turn))
            if moved and _keeps_to_bits(project, moved):
                yield Candidate(moved, detuning_deg)


def _keeps_to_bits(project: Project, solution: Solution) -> bool:
    bits = project.method.bits if isinstance(project.method, Optimisation) else None
    return not bits or all(np.allclose(each**2**bits, 1) for each in solution.surfaces)


class _Judge:
    """A judge keeps the candidate whose worst user is best off, at the design frequency."""

    def __init__(self, project: Project, libraries: Sequence[CellLibrary], first: Candidate):
        self._project, self._libraries = project, libraries
        self.best, self._best_db = first, -np.inf
        self._last_db = np.zeros(len(project.setting.links.iota))
        self._seen: set[bytes] = set()

    def surfaces(self, candidate: Candidate) -> list[Surface]:
        phases = candidate.solution.surfaces
        return to_surfaces(self._project, self._libraries, phases, candidate.detuning_deg)

    def consider(self, candidate: Candidate) -> None:
        """Solve a candidate, until a user does no better than the best design's worst."""
        states = [each.states for each in self.surfaces(candidate)]
        if (copper := b"".join(each.tobytes() for each in states)) in self._seen:
            return
        self._seen.add(copper)
        factored, scene = self._sheets.solver.factor(states), self._scene
        schedule = candidate.solution.schedule
        for position in dict.fromkeys(schedule[self._last_db.argsort(kind="stable")].tolist()):
            field, converged = self._sheets.posed(scene.only([position])).radiate(0, factored)
            served = schedule == position
            self._last_db[served] = snr_db(scene, scene.frequency_ghz, field)[served]
            if not converged or self._last_db[served].min() < self._best_db + _BETTER_DB:
                return
        self.best, self._best_db = candidate, self._last_db.min()

    @cached_property
    def _scene(self) -> Scene:
        """Return the scene at the positions that are designed for, whatever the sweep lists."""
        posed = self._project.setting.with_poses(self._project.positions)
        return replace(posed, aims=(), schedule=()).with_cells_of(self.surfaces(self.best))

    @cached_property
    def _sheets(self) -> SceneSolver:
        return SceneSolver.of(self._scene, self._scene.frequency_ghz, every_state=True)
