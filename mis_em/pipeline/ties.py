"""Of the designs that tie in the paper's model, the one that does best in the sheets model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mis_em.cells.library import CellLibrary
from mis_em.cells.surface import Surface
from mis_em.design.problem import Solution
from mis_em.design.ties import equal_optima, exchanged, exchanges
from mis_em.frequency_domain import WORST_RESIDUAL
from mis_em.models import array_factor
from mis_em.models.registry import SHEETS
from mis_em.models.scene import Scene, with_poses
from mis_em.models.sheets import cost
from mis_em.models.sheets.adaptor import SceneSolver
from mis_em.pipeline.phases import keeps_to_states
from mis_em.pipeline.surfaces import has_free_phase, to_surfaces
from mis_em.progress import Reporter, counting
from mis_em.study.resolve import Brief
from mis_em.study.schema import Optimised

_TURNS_DEG = 0, 180, 90, 270, 45, 225, 135, 315  # Any first few are spread round the circle.
_SECONDS = 40.0  # by the model's estimate, and never by a clock, so that the choice repeats
_SOLVES_A_TRIAL = 2  # Most trials end at their first or second position.
_BETTER_DB = 0.02  # Within this, the earlier one stays, so that rounding decides nothing.


class Candidate(NamedTuple):
    solution: Solution
    turned_deg: tuple[float, ...]
    """Each surface's common phase, from the one that its cells fit best."""


def trials(brief: Brief) -> int:
    """How many designs each of two searches may try: none, if sheets cannot or would take long."""
    setting, families = brief.setting, brief.families
    if not isinstance(brief.study.design, Optimised) or brief.stored or keeps_to_states(brief):
        return 0
    if not all(each.is_drawn for each in families) or SHEETS.reason_to_decline(setting, families):
        return 0
    a_solve = cost.seconds(with_poses(setting, brief.positions), families).offset
    count = int(_SECONDS / _SOLVES_A_TRIAL / a_solve)
    return min(count, 3 * len(_TURNS_DEG)) * (count > 1)


def seconds(brief: Brief) -> float:
    """That choosing takes, as a rule."""
    if not (count := trials(brief)):
        return 0.0
    each = cost.seconds(with_poses(brief.setting, brief.positions), brief.families)
    return each.of(_SOLVES_A_TRIAL * count)


def best_of_ties(
    brief: Brief, libraries: Sequence[CellLibrary], found: Solution, report: Reporter
) -> tuple[Solution, list[Surface]]:
    """First among its mirror images at each of MS 1's common phases, and then along the rest."""
    setting, unturned = brief.setting, (0.0,) * len(libraries)
    incident = array_factor.incident_wave(
        setting, setting.frequency_ghz, brief.sizes[0], setting.pitch_mm
    )
    optima = [found] if keeps_to_states(brief) else equal_optima(found, incident)
    optima = [each for each in optima if _keeps_to_bits(brief, each)] or [found]
    judge = _Judge(brief, libraries, Candidate(optima[0], unturned))
    free = [i for i, library in enumerate(libraries) if has_free_phase(brief, library, i)]

    turns_deg = _TURNS_DEG if 0 in free else (0,)
    first = (Candidate(each, (turn, *unturned[1:])) for turn in turns_deg for each in optima)
    for candidates in (first, _further(brief, judge, [i for i in free if i])):
        count = trials(brief)
        for _, each in zip(
            counting(range(count), "Choosing among equal optima", report), candidates, strict=False
        ):
            judge.consider(each)
    return judge.best.solution, judge.surfaces(judge.best)


def _further(brief: Brief, judge: _Judge, free: Sequence[int]) -> Iterator[Candidate]:
    """Each starts from the best so far."""
    for surface in free:
        solution, turned_deg = judge.best
        for turn in _TURNS_DEG[1:]:
            yield Candidate(solution, (*turned_deg[:surface], turn, *turned_deg[surface + 1 :]))
    for exchange in exchanges(judge.best.solution):
        solution, turned_deg = judge.best
        for turn in _TURNS_DEG[1:]:
            moved = exchanged(solution, exchange, np.radians(turn))
            if moved and _keeps_to_bits(brief, moved):
                yield Candidate(moved, turned_deg)


def _keeps_to_bits(brief: Brief, solution: Solution) -> bool:
    bits = getattr(brief.study.design, "bits", None)
    return not bits or all(np.allclose(each**2**bits, 1) for each in solution.surfaces)


class _Judge:
    """Keeps the candidate whose worst user is best off, at the design frequency."""

    def __init__(self, brief: Brief, libraries: Sequence[CellLibrary], first: Candidate) -> None:
        self._brief, self._libraries = brief, libraries
        self.best, self._best_db = first, -np.inf
        self._last_db = np.zeros(len(brief.links.iota))
        self._seen: set[bytes] = set()

    def surfaces(self, candidate: Candidate) -> list[Surface]:
        return to_surfaces(
            self._brief, self._libraries, candidate.solution.surfaces, candidate.turned_deg
        )

    def consider(self, candidate: Candidate) -> None:
        """It is given up at the first user who does no better than the best design's worst."""
        states, schedule = (
            [each.states for each in self.surfaces(candidate)],
            candidate.solution.schedule,
        )
        if (copper := b"".join(each.tobytes() for each in states)) in self._seen:
            return
        self._seen.add(copper)
        loads, goals, scene = self._sheets.solver.load(states), self._brief.goals, self._scene
        for position in dict.fromkeys(schedule[self._last_db.argsort(kind="stable")].tolist()):
            sheets = self._sheets.posed(scene.only([position]))
            field, residual = sheets.radiate(0, goals.angular_grid, loads)
            served = schedule == position
            self._last_db[served] = goals.snr_db(scene, scene.frequency_ghz, field)[served]
            if (
                residual > WORST_RESIDUAL
                or self._last_db[served].min() < self._best_db + _BETTER_DB
            ):
                return
        self.best, self._best_db = candidate, self._last_db.min()

    @cached_property
    def _scene(self) -> Scene:
        """At the positions that are designed for, whatever the sweep lists."""
        setting = replace(
            with_poses(self._brief.setting, self._brief.positions), aims=(), schedule=()
        )
        return setting.with_surfaces(self.surfaces(self.best))

    @cached_property
    def _sheets(self) -> SceneSolver:
        return SceneSolver.of(self._scene, self._scene.frequency_ghz, every_state=True)
