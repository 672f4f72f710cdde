"""Change the cells that the gradient favours: more while that pays, and fewer when it fails."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.analysis.refinement.objective import Objective, States, Trial

Move = tuple[int, int, int]
"""A board, a cell on it, and its new state."""

SHARE = 0.1  # of the cells: the first step's size, and a shake's
_MOST_FAILURES = 3
_FEWEST_CANDIDATES, _CANDIDATES_A_MOVE = 1000, 8


class Descent(NamedTuple):
    states: States
    reach: float
    """How many cells the next step should change."""
    rounds: int
    is_stuck: bool


def descend(
    objective: Objective, here: Trial, rounds: Iterable[int], reach: float, *, tied: bool
) -> Descent:
    """If `tied`, each cell moves together with the one that a half turn takes it to."""
    changes, failures, done = list[Complex](), 0, 0
    for done, _ in enumerate(rounds, start=1):
        changes = changes or [_tie(each) if tied else each for each in objective.changes(here)]
        if not (moves := _choose(here, changes, max(1, round(reach)))):
            return Descent(here.states, reach, done, True)
        trial = objective.evaluate(_moved(here.states, moves, tied), here)
        if trial.merit > here.merit:
            here, changes, reach, failures = trial, [], 1.5 * len(moves), 0
            continue
        board, cell, state = moves[0]
        changes[board][cell, state] = 0
        reach, failures = len(moves) / 2, failures + (len(moves) == 1)
        if failures >= _MOST_FAILURES:
            break
    return Descent(here.states, reach, done, failures >= _MOST_FAILURES)


def shaken(
    states: States, choices: list[int], random: np.random.Generator, *, tied: bool
) -> States:
    """Random states for a few cells, to leave a local optimum. Each board has so many `choices`."""
    moves = [
        (board, int(cell), int(random.integers(count)))
        for board, (each, count) in enumerate(zip(states, choices, strict=True))
        for cell in random.choice(each.size, max(1, round(SHARE * each.size / (1 + tied))), False)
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


def _choose(here: Trial, changes: list[Complex], count: int) -> list[Move]:
    """Up to `count` moves, each the best given those before it."""
    every = np.concatenate([each.reshape(-1, each.shape[-1]) for each in changes])
    places = np.concatenate(
        [
            np.c_[np.full(each[..., 0].size, board), np.indices(each.shape[:2]).reshape(2, -1).T]
            for board, each in enumerate(changes)
        ]
    )
    likely = np.argsort(-here.expected(every))[
        : max(_FEWEST_CANDIDATES, _CANDIDATES_A_MOVE * count)
    ]
    every, places = every[likely], places[likely]
    moves: list[Move] = []
    total, merit = np.zeros_like(every[0]), here.merit
    while len(moves) < count and len(every):
        merits = here.expected(total + every)
        if merits[best := merits.argmax()] <= merit + 1e-5:
            break
        board, cell, state = places[best].tolist()
        total, merit, others = (
            total + every[best],
            merits[best],
            (places[:, :2] != (board, cell)).any(axis=1),
        )
        every, places = every[others], places[others]
        moves.append((board, cell, state))
    return moves
