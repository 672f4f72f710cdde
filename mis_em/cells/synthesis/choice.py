"""Choose, of many cells, those that go round the phase circle best."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real

STATES = 24
_LEVEL, _GAP_DEG, _DEVIATION = 10 ** (-1 / 20), 25.0, 0.3
"""A state of this level costs as much as a gap of this width, or a transmission that deviates by
this much. The three were chosen by judgement."""


def costs(transmissions: Complex, deviations: Real | float = 0.0) -> Real:
    """Return each cell's cost, for its loss and for its `deviations` when conditions change."""
    # With these powers, the weakest state and the widest gap of a good family cost alike too.
    loss = np.abs(1 - np.abs(transmissions)) / (1 - _LEVEL)
    return np.asarray(loss**3 + (deviations / _DEVIATION) ** 2)


def best_by_phase(
    transmissions: Complex, cost: Real, count: int, *, mirrored: bool
) -> NDArray[np.int_]:
    """Return the indices of the `count` cheapest in each half of a state's share of the circle."""
    slots = _phases(transmissions, mirrored) // (180 / STATES)
    order = np.lexsort((cost, slots))
    ranks = np.arange(len(order)) - np.searchsorted(slots[order], slots[order])
    return order[ranks < count]


def round_the_circle(
    transmissions: Complex, cost: Real, *, mirrored: bool
) -> tuple[NDArray[np.int_], float]:
    """Return the cheapest set in order of phase, and its mean cost over the circle with its gaps.

    If each cell is `mirrored` too, which adds 180 degrees, half as many span half the circle.
    """
    turn, phases = 360 >> mirrored, _phases(transmissions, mirrored)
    order = np.argsort(phases, kind="stable")
    phases, cost = phases[order], cost[order]
    gaps = phases - phases[:, None]

    def span(gap: Real) -> Real:
        mean = (gap / _GAP_DEG) ** 4 + (cost + cost[:, None]) / 2
        return np.asarray(gap / turn * mean)

    # Dynamic programming runs over [first, last]. A step from a cell to itself leaves a state out.
    step = np.where(np.tri(len(order), k=-1), np.inf, span(gaps))
    total, before = np.where(np.eye(len(order)), 0, np.inf), []
    for _ in range((STATES >> mirrored) - 1):
        paths = total[:, :, None] + step
        before.append(paths.argmin(axis=1))
        total = paths.min(axis=1)
    total += span(turn - gaps)
    first, last = np.unravel_index(total.argmin(), total.shape)
    chosen = [last]
    for each in reversed(before):
        chosen.append(each[first, chosen[-1]])
    return order[np.unique(chosen)], float(total.min())


def _phases(transmissions: Complex, mirrored: bool) -> Real:
    return np.asarray(np.angle(transmissions, deg=True) % (360 >> mirrored))
