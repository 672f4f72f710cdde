"""Change the cells that the gradient favours: boldly while that pays, and warily when not."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.analysis.refinement.objective import Objective, States, Trial

Move = tuple[int, int, int]
"""A board, a cell on it, and its new state."""

FIRST_CAUTION = 10.0
_CAUTIONS = 0.5, 60.0
_SHAKEN = 0.1  # of the cells
_MOST_FAILURES = 4
_FEWEST_CANDIDATES, _CANDIDATES_A_CELL = 1000, 3


class Descent(NamedTuple):
    states: States
    caution: float
    """The dB of merit that a move is charged for each unit of its likely error."""
    rounds: int
    is_stuck: bool
    gain_db: float


def descend(
    objective: Objective, here: Trial, rounds: Iterable[int], caution: float, *, tied: bool
) -> Descent:
    """If `tied`, each cell moves together with the one that a half turn takes it to."""
    changes, failures, done, first = list[Complex](), 0, 0, here.merit
    for _ in rounds:
        changes = changes or [_tie(each) if tied else each for each in objective.changes(here)]
        (moves, promised), done = _choose(here, changes, caution), done + 1
        if not moves:
            return Descent(here.states, caution, done, True, here.merit - first)
        trial = objective.evaluate(_moved(here.states, moves, tied), here)
        kept = (trial.merit - here.merit) / (promised - here.merit)
        caution = float(
            np.clip(caution * (2 if kept < 0.2 else 1 if kept < 0.5 else 0.6), *_CAUTIONS)
        )
        if kept > 0:
            here, changes, failures = trial, [], 0
            continue
        board, cell, state = moves[0]
        changes[board][cell, state] = 0
        if (failures := failures + 1) >= _MOST_FAILURES:
            break
    return Descent(here.states, caution, done, failures >= _MOST_FAILURES, here.merit - first)


def shaken(
    states: States, choices: list[int], random: np.random.Generator, *, tied: bool
) -> States:
    """Random states for a few cells, to leave a local optimum. Each board has so many `choices`."""
    moves = [
        (board, int(cell), int(random.integers(count)))
        for board, (each, count) in enumerate(zip(states, choices, strict=True))
        for cell in random.choice(each.size, max(1, round(_SHAKEN * each.size / (1 + tied))), False)
    ]
    return _moved(states, moves, tied)


def _moved(states: States, moves: list[Move], tied: bool) -> States:
    moved = [each.copy() for each in states]
    for board, cell, state in moves:
        moved[board].flat[[cell, -1 - cell] if tied else cell] = state
    return moved


def _tie(changes: Complex) -> Complex:
    """Of the first half of the cells. One at the very centre is its own twin."""
    pairs, tied = len(changes) // 2, changes[: (len(changes) + 1) // 2].copy()
    tied[:pairs] += changes[::-1][:pairs]
    return tied


def _choose(here: Trial, changes: list[Complex], caution: float) -> tuple[list[Move], float]:
    """Moves, each the best given those before it, and the merit that they promise.

    A move's error grows as its effect, times the share that this is of the cell's greatest.
    """
    every = np.concatenate([each.reshape(-1, each.shape[-1]) for each in changes])
    places = np.concatenate(
        [
            np.c_[np.full(c[..., 0].size, i), list(np.ndindex(c.shape[:2]))]
            for i, c in enumerate(changes)
        ]
    )
    sizes = (np.abs(each).sum(axis=-1) / max(1, every.any(axis=0).sum()) for each in changes)
    risks = np.concatenate([(s**2 / (s.max(axis=1, keepdims=True) + 1e-12)).ravel() for s in sizes])
    count = max(_FEWEST_CANDIDATES, _CANDIDATES_A_CELL * sum(map(len, changes)))
    left = np.argsort(caution * risks - here.expected(every))[:count]
    moves: list[Move] = []
    total, merit = np.zeros_like(every[0]), here.merit
    while left.size:
        gains = here.expected(total + every[left]) - merit
        net = np.where(gains > 1e-5, gains - caution * risks[left], -np.inf)
        if net[best := net.argmax()] <= (0 if moves else -np.inf):
            break
        board, cell, state = places[left[best]].tolist()
        moves.append((board, cell, state))
        total, merit = total + every[left[best]], merit + gains[best]
        left = left[(places[left, :2] != (board, cell)).any(axis=1)]
    return moves, float(merit)
