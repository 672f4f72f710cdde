"""Solve a few cases for any cells, and find how another state of any cell would move their terms.

The gradient is the adjoint method's (docs/theory.md, eqs. 37 and 38).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from mis_em.analysis.goals import Goals, Term
from mis_em.analysis.refinement.cases import Case, Stacks
from mis_em.analysis.refinement.merit import Merit, Target
from mis_em.fields.angular_grid import to_ludwig
from mis_em.fields.pattern import Direction, to_angles
from mis_em.fields.polarisation import part
from mis_em.fields.units import decibels
from mis_em.frequency_domain import Sensitivity, Solution
from mis_em.models.scene import Scene

States = list[NDArray[np.int_]]
Key = tuple[Case, str, int]
"""A key identifies a term from one trial to the next."""

_IDLE_DB = 3.0
"""A term with more slack than this gets no gradient. The value was chosen by judgement."""
_ADJOINT_TOLERANCE = 2e-2
"""The adjoint only ranks moves, so this residual will do. It was chosen by judgement."""


def key(case: Case, term: Term) -> Key:
    return case, term.requirement, term.number


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial is one choice of states, solved in every case."""

    states: States
    terms: list[tuple[Case, Term]]
    values: Real
    measure: Merit
    solved: dict[Case, Solution]

    @property
    def merit(self) -> float:
        return float(self.measure(self.values))

    def expected(self, changes: Complex) -> Real:
        """Return the merit if the terms' probes moved by `changes[..., term]`."""
        return self.measure(self.values + self._slopes * decibels(np.abs(1 + changes) ** 2))

    @cached_property
    def _slopes(self) -> Real:
        return np.array([term.slope for _, term in self.terms])


@dataclass(eq=False)
class Objective:
    scene: Scene
    goals: Goals
    targets: Mapping[str, Target]
    cases: Sequence[Case]
    stacks: Stacks
    tolerance: float = 0.0
    """The solutions stop at this residual, or with 0 at the solver's own."""

    def __post_init__(self) -> None:
        self._solvers = self.stacks.of(self.scene, (case.condition for case in self.cases))
        self._systems = self.stacks.map(
            lambda case: self._solvers[case.condition].solver.system(case.offset), self.cases
        )
        self._bias: dict[Key, float] = {}
        self._adjoints: dict[Key, Sensitivity] = {}

    def start(self, true: Mapping[Key, float]) -> Trial:
        """Solve the scene's own cells, and bias all later trials to meet these `true` values."""
        first = self.evaluate([surface.states for surface in self.scene.surfaces])
        ours = {key(case, term): term.value for case, term in first.terms}
        self._bias = {each: true[each] - ours[each] for each in ours.keys() & true.keys()}
        return replace(first, values=self._values(first.terms))

    def evaluate(self, states: States, near: Trial | None = None) -> Trial:
        """Solve every case with these states, starting from a `near` trial's solutions."""
        factored = self.stacks.map(
            lambda each: self._solvers[each].solver.factor(states), self._solvers
        )

        def solve(case: Case) -> tuple[Solution, list[Term]]:
            (condition, offset), start = case, near.solved[case] if near else None
            source = self._solvers[condition].source(offset)
            found = Solution(
                self._systems[case], factored[condition], source, start, self.tolerance
            )
            field = found.far_field(*self.scene.angular_grid.angles)
            return found, list(self.goals.terms(self.scene, condition.ghz, offset, field))

        found = self.stacks.map(solve, self.cases)
        terms = [(case, term) for case, (_, own) in found.items() for term in own]
        measure = Merit(terms, self.goals.level, self.targets)
        solved = {case: solution for case, (solution, _) in found.items()}
        return Trial(states, terms, self._values(terms), measure, solved)

    def changes(self, trial: Trial) -> list[Complex]:
        """Return each board's first-order changes of the probes, as [cell, state, term]."""
        active = np.flatnonzero(trial.measure.slack(trial.values) < _IDLE_DB).tolist()
        found = self.stacks.map(lambda i: self._changes(trial, *trial.terms[i]), active)
        changes = []
        for by_term in zip(*found.values(), strict=True):
            rows, columns, states = by_term[0].shape
            changes.append(np.zeros((rows * columns, states, len(trial.terms)), np.complex64))
            changes[-1][..., active] = np.stack(by_term, axis=-1).reshape(-1, states, len(active))
        return changes

    def _changes(self, trial: Trial, case: Case, term: Term) -> list[Complex]:
        """Solve one term's adjoint, and return each board's changes as [row, column, state]."""
        is_strip = self.scene.surroundings.is_strip
        theta, phi = np.radians([to_angles(_visible(p.direction), is_strip) for p in term.probes]).T
        # Each probe takes so much of E_theta and of E_phi in its direction.
        e_theta, e_phi = np.eye(2, dtype=complex)
        weights = [
            probe.weight * part(to_ludwig(e_theta, e_phi, azimuth), probe.jones)
            for probe, azimuth in zip(term.probes, phi, strict=True)
        ]
        last, tolerance = self._adjoints.get(key(case, term)), self.tolerance or _ADJOINT_TOLERANCE
        found = trial.solved[case].sensitivity(theta, phi, np.transpose(weights), last, tolerance)
        self._adjoints[key(case, term)] = found
        return found.changes

    def _values(self, terms: Sequence[tuple[Case, Term]]) -> Real:
        return np.array([term.value + self._bias.get(key(case, term), 0) for case, term in terms])


def _visible(direction: Direction) -> Direction:
    """Return the nearest direction that lies within the horizon."""
    u, v = np.divide(direction, max(1, np.hypot(*direction))).clip(-1, 1).tolist()
    return u, v
