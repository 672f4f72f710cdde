"""The terms of a few cases for any cells, and how another state of any cell would move them.

The gradient is the adjoint method's (Lalau-Keraly et al., Optics Express 21, 2013).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from mis_em.analysis.goals import Goals
from mis_em.analysis.refinement.cases import Case, Stacks
from mis_em.analysis.refinement.merit import Merit, Target
from mis_em.analysis.refinement.terms import Term, terms_of
from mis_em.fields.angular_grid import to_ludwig
from mis_em.fields.pattern import Direction, to_angles
from mis_em.fields.polarisation import part
from mis_em.fields.units import decibels
from mis_em.frequency_domain import Sensitivity, Solution
from mis_em.models.scene import Scene
from mis_em.progress import in_parallel

States = list[NDArray[np.int_]]
Key = tuple[Case, str, int]
"""What tells a term from one trial to the next."""

_IDLE_DB = 3.0  # of slack, beyond which a term gets no gradient
_ADJOINT_TOLERANCE = 2e-2


def key(case: Case, term: Term) -> Key:
    return case, term.requirement, term.index


@dataclass(frozen=True, eq=False)
class Trial:
    states: States
    terms: list[tuple[Case, Term]]
    values: Real
    measure: Merit
    solved: dict[Case, Solution]

    @property
    def merit(self) -> float:
        return float(self.measure(self.values))

    def expected(self, changes: Complex) -> Real:
        """The merit if the terms' probes moved by `changes[..., term]`."""
        return self.measure(self.values + self._slopes * decibels(np.abs(1 + changes) ** 2))

    @cached_property
    def _slopes(self) -> Real:
        return np.array([term.slope for _, term in self.terms])


class Objective:
    def __init__(
        self,
        scene: Scene,
        goals: Goals,
        targets: Mapping[str, Target],
        cases: Sequence[Case],
        stacks: Stacks,
        tolerance: float = 0.0,
    ) -> None:
        self._scene, self._goals, self._targets = scene, goals, targets
        self._cores, self._tolerance = stacks.cores, tolerance
        self._stacks = stacks.of(scene, (case.condition for case in cases))
        systems = in_parallel(
            lambda c: self._stacks[c.condition].solver.system(c.offset), cases, self._cores
        )
        self._systems = dict(zip(cases, systems, strict=True))
        self._bias: dict[Key, float] = {}
        self._adjoints: dict[Key, Sensitivity] = {}

    def start(self, true: Mapping[Key, float]) -> Trial:
        """The scene's own cells. From here on, terms are moved to meet their `true` values."""
        first = self.evaluate([surface.states for surface in self._scene.surfaces])
        ours = {key(case, term): term.value for case, term in first.terms}
        self._bias = {each: true[each] - ours[each] for each in ours.keys() & true.keys()}
        return replace(first, values=self._values(first.terms))

    def evaluate(self, states: States, near: Trial | None = None) -> Trial:
        loaded = in_parallel(
            lambda each: each.solver.load(states), self._stacks.values(), self._cores
        )
        loads = dict(zip(self._stacks, loaded, strict=True))

        def solve(case: Case) -> tuple[Solution, list[Term]]:
            (condition, offset), start = case, near.solved[case] if near else None
            source = self._stacks[condition].source(offset)
            found = Solution(self._systems[case], loads[condition], source, start, self._tolerance)
            field = found.far_field(*self._scene.angular_grid.angles)
            return found, list(terms_of(self._goals, self._scene, condition.ghz, offset, field))

        found = dict(
            zip(self._systems, in_parallel(solve, self._systems, self._cores), strict=True)
        )
        terms = [(case, term) for case, (_, own) in found.items() for term in own]
        measure = Merit(terms, self._goals.level, self._targets)
        solved = {case: solution for case, (solution, _) in found.items()}
        return Trial(states, terms, self._values(terms), measure, solved)

    def changes(self, trial: Trial) -> list[Complex]:
        """For each board, [cell, state, term]: the first-order change of the terms' probes."""
        counts = np.flatnonzero(trial.measure.slack(trial.values) < _IDLE_DB).tolist()
        found = in_parallel(lambda i: self._changes(trial, *trial.terms[i]), counts, self._cores)
        changes = []
        for by_term in zip(*found, strict=True):
            rows, columns, states = by_term[0].shape
            changes.append(np.zeros((rows * columns, states, len(trial.terms)), np.complex64))
            changes[-1][..., counts] = np.stack(by_term, axis=-1).reshape(-1, states, len(counts))
        return changes

    def _changes(self, trial: Trial, case: Case, term: Term) -> list[Complex]:
        angles = [
            to_angles(_visible(p.direction), self._scene.surroundings.is_strip) for p in term.probes
        ]
        theta, phi = np.radians(angles).T
        # Each probe takes so much of E_theta and of E_phi in its direction.
        e_theta, e_phi = np.eye(2, dtype=complex)
        weights = [
            probe.weight * part(to_ludwig(e_theta, e_phi, azimuth), probe.jones)
            for probe, azimuth in zip(term.probes, phi, strict=True)
        ]
        last, tolerance = self._adjoints.get(key(case, term)), self._tolerance or _ADJOINT_TOLERANCE
        found = trial.solved[case].sensitivity(theta, phi, np.transpose(weights), last, tolerance)
        self._adjoints[key(case, term)] = found
        return found.changes

    def _values(self, terms: Sequence[tuple[Case, Term]]) -> Real:
        return np.array([term.value + self._bias.get(key(case, term), 0) for case, term in terms])


def _visible(direction: Direction) -> Direction:
    u, v = np.divide(direction, max(1, np.hypot(*direction))).clip(-1, 1).tolist()
    return u, v
