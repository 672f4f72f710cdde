"""Change the cells that the gradient favours, with damping that adapts like a trust region."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.analysis.refinement.objective import Objective, States, Trial
from mis_em.models.scene import Scene

Move = tuple[int, int, int]
"""A move names a board, a cell on it, and that cell's new state."""

# No benchmark tunes these numbers. They were chosen by judgement.
FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 10.0, 0.5, 60.0
"""The damping is the dB of merit that a move is charged for each unit of its likely error."""
_POOR_STEP, _GOOD_STEP, _TIGHTEN, _LOOSEN = 0.2, 0.5, 2.0, 0.6
"""A poor or a good step gives such a share of its predicted gain, and scales the damping so."""
_PERTURBED_SHARE = 0.1
_MOST_FAILURES = 4
_FEWEST_CANDIDATES, _CANDIDATES_A_CELL = 1000, 3


class Descent(NamedTuple):
    states: States
    damping: float
    rounds: int
    is_stuck: bool
    gain_db: float


def descend(
    objective: Objective, here: Trial, rounds: Iterable[int], damping: float, *, tied: bool
) -> Descent:
    """Take greedy steps from `here`. If `tied`, each cell moves with its twin under a half turn."""
    changes, failures, done, first = list[Complex](), 0, 0, here.merit
    for _ in rounds:
        changes = changes or [_tie(each) if tied else each for each in objective.changes(here)]
        moves, promised = _choose(here, changes, damping)
        done += 1
        if not moves:
            return Descent(here.states, damping, done, True, here.merit - first)
        trial = objective.evaluate(_moved(here.states, moves, tied), here)
        kept = (trial.merit - here.merit) / (promised - here.merit)
        damping *= _TIGHTEN if kept < _POOR_STEP else 1 if kept < _GOOD_STEP else _LOOSEN
        damping = min(max(damping, _LEAST_DAMPING), _MOST_DAMPING)
        if kept > 0:
            here, changes, failures = trial, [], 0
            continue
        board, cell, state = moves[0]
        changes[board][cell, state] = 0
        if (failures := failures + 1) >= _MOST_FAILURES:
            break
    return Descent(here.states, damping, done, failures >= _MOST_FAILURES, here.merit - first)


def perturbed(scene: Scene, random: np.random.Generator, *, tied: bool) -> Scene:
    """Give a few cells random states, to leave a local optimum."""
    moves = []
    for board, surface in enumerate(scene.surfaces):
        count = max(1, round(_PERTURBED_SHARE * surface.states.size / (1 + tied)))
        for cell in random.choice(surface.states.size, count, replace=False).tolist():
            moves.append((board, cell, int(random.integers(len(surface.family.states)))))
    return scene.with_states(_moved([each.states for each in scene.surfaces], moves, tied))


def _moved(states: States, moves: list[Move], tied: bool) -> States:
    moved = [each.copy() for each in states]
    for board, cell, state in moves:
        moved[board].flat[[cell, -1 - cell] if tied else cell] = state
    return moved


def _tie(changes: Complex) -> Complex:
    """Add each cell's changes to its twin's in the first half. A central cell is its own twin."""
    pairs, tied = len(changes) // 2, changes[: (len(changes) + 1) // 2].copy()
    tied[:pairs] += changes[::-1][:pairs]
    return tied


def _choose(here: Trial, changes: list[Complex], damping: float) -> tuple[list[Move], float]:
    """Choose moves greedily, and return them with the merit that they predict.

    A move's likely error is its effect, times the share that this is of the cell's greatest effect.
    """
    every = np.concatenate([each.reshape(-1, each.shape[-1]) for each in changes])
    places = np.array([(i, *at) for i, c in enumerate(changes) for at in np.ndindex(c.shape[:2])])
    sizes = (np.abs(each).sum(axis=-1) / max(1, every.any(axis=0).sum()) for each in changes)
    risks = np.concatenate([(s**2 / (s.max(axis=1, keepdims=True) + 1e-12)).ravel() for s in sizes])
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_A_CELL * sum(map(len, changes)))
    left = np.argsort(damping * risks - here.expected(every))[:count]
    moves: list[Move] = []
    total, merit = np.zeros_like(every[0]), here.merit
    while left.size:
        gains = here.expected(total + every[left]) - merit
        net = np.where(gains > 1e-5, gains - damping * risks[left], -np.inf)
        if net[best := net.argmax()] <= (0 if moves else -np.inf):
            break
        board, cell, state = places[left[best]].tolist()
        moves.append((board, cell, state))
        total, merit = total + every[left[best]], merit + gains[best]
        left = left[(places[left, :2] != (board, cell)).any(axis=1)]
    return moves, float(merit)
