"""Better cell states against the sheets model, by adjoint gradients.

The method is that of Lalau-Keraly et al., Optics Express 21, 2013, over discrete states.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from geometry.arrays import Complex, Real
from mis_em.analysis.goals import Goals
from mis_em.models.scene import Scene
from mis_em.models.sheets.board import Loaded
from mis_em.models.sheets.stack import SheetStack
from mis_em.models.sheets.system import Solution
from mis_em.progress import Reporter, counting

States = list[NDArray[np.int_]]
Move = tuple[int, int, int]
"""A board, a cell on it, and its new state."""

# A sharp resonance is what the model predicts worst, so extra loss hides those from the search.
_EXTRA_LOSS = 0.02
_SOFTNESS_DB = 0.3
_SHARE = 0.1  # of the cells: the first step's size, and a shake's
_MOST_FAILURES = 3


@dataclass(frozen=True, eq=False)
class Trial:
    states: States
    factors: Complex
    boards: list[Loaded]
    solved: dict[int, Solution]


class Objective:
    """The goals' array factors for any cells, and how another state of any cell would move them."""

    def __init__(self, goals: Goals, stack: SheetStack, tolerance: float = 0.0) -> None:
        self._goals, self._tolerance, self._stack = goals, tolerance, stack
        self._systems = {offset: stack.system(offset) for offset in set(goals.offsets.tolist())}
        self._receivers = [
            goals.receiver(goal, self._stack, self._systems[offset].coupling.targets)
            for goal, offset in enumerate(goals.offsets)
        ]

    def evaluate(self, states: States) -> Trial:
        boards, solved = self._stack.loaded(states), {}
        for offset, system in self._systems.items():
            drive = self._stack.drive(system.coupling.targets)
            solved[offset] = system.solve(boards, drive, tolerance=self._tolerance)
        pairs = zip(self._receivers, self._goals.offsets, strict=True)
        factors = [receiver @ solved[offset].sources for receiver, offset in pairs]
        return Trial(states, np.array(factors), boards, solved)

    def changes(self, trial: Trial) -> list[Complex]:
        """For each board, [cell, state, goal]: the first-order change of the array factors."""
        changes = []
        for receiver, offset in zip(self._receivers, self._goals.offsets, strict=True):
            system, forward = self._systems[offset], trial.solved[offset]
            drive = system.from_receiver(receiver)
            adjoint = system.solve(trial.boards, drive, tolerance=self._tolerance)
            changes.append(map(Loaded.changes, trial.boards, forward.waves, adjoint.waves))
        by_board = (np.stack(each, axis=-1) for each in zip(*changes, strict=True))
        return [each.reshape(-1, *each.shape[2:]) for each in by_board]

    def merit(self, factors: Complex) -> Real:
        """A smooth minimum of the goals' levels in dB, over the last axis."""
        levels = self._goals.levels_db(factors)
        merit: Real = -_SOFTNESS_DB * logsumexp(-levels / _SOFTNESS_DB, axis=-1)
        return merit


def descend(scene: Scene, goals: Goals, rounds: int, report: Reporter) -> Scene:
    """Change the cells that the gradient favours: more while that pays, fewer when it fails."""
    lossy = {"loss_tangent": scene.assembly.substrate.loss_tangent + _EXTRA_LOSS}
    damped = replace(scene, assembly=scene.assembly.varied(lossy, every_laminate=True))
    objective = Objective(goals, SheetStack(damped, scene.frequency_ghz, every_state=True))
    best = here = objective.evaluate([surface.states for surface in scene.surfaces])
    changes, random = objective.changes(here), np.random.default_rng(0)
    reach, failures = sum(states.size for states in here.states) * _SHARE, 0
    for _ in counting(range(rounds), "Refining", report):
        moves = _choose(objective, here.factors, changes, max(1, round(reach)))
        stuck = not moves or failures >= _MOST_FAILURES
        if stuck:
            here, moves = best, _shake(changes, random)
        states = [each.copy() for each in here.states]
        for board, cell, state in moves:
            states[board].flat[cell] = state
        trial = objective.evaluate(states)
        if stuck or objective.merit(trial.factors) > objective.merit(here.factors):
            here, changes, reach, failures = trial, objective.changes(trial), 1.5 * len(moves), 0
            best = max(best, here, key=lambda each: float(objective.merit(each.factors)))
        else:
            board, cell, state = moves[0]
            changes[board][cell, state] = 0
            reach, failures = len(moves) / 2, failures + (len(moves) == 1)
    return scene.with_states(best.states)


def _shake(changes: list[Complex], random: np.random.Generator) -> list[Move]:
    """Random states for a few cells, to leave a local optimum."""
    return [
        (board, int(cell), int(random.integers(each.shape[1])))
        for board, each in enumerate(changes)
        for cell in random.choice(len(each), max(1, round(_SHARE * len(each))), replace=False)
    ]


def _choose(
    objective: Objective, factors: Complex, changes: list[Complex], count: int
) -> list[Move]:
    """Up to `count` moves, each the best given those before it."""
    moves: list[Move] = []
    left = [each.copy() for each in changes]
    while len(moves) < count:
        merits = [objective.merit(factors + each) for each in left]
        board = int(np.argmax([each.max() for each in merits]))
        if merits[board].max() <= objective.merit(factors) + 1e-6:
            break
        cell, state = divmod(int(merits[board].argmax()), merits[board].shape[1])
        factors = factors + left[board][cell, state]
        left[board][cell] = 0
        moves.append((board, cell, state))
    return moves
