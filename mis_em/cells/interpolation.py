"""Interpolate between solved points, check the result, and refine where the check fails.

A tile has five nodes along each axis. On every line of them, the cubic through four nodes must
give the middle one within a tolerance. If so, the tile's points take the quartic through all five.
If not, the tile is halved along the axis that fails most.

A resonance of half-width w has tails of w / distance. So one that no node meets still fails the
check, unless w is under about the tolerance times the nodes' step. A narrow one just outside
the tile can pass, and leave about twice the tolerance on its tail.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real

NODES = np.linspace(0, 1, 5)
_CUBIC_LESS_MIDDLE = np.array([-1, 4, -6, 4, -1]) / 6
_TO_QUARTIC = np.linalg.inv(np.vander(NODES))

Solve = Callable[[Real], Complex]
"""A solver takes `points[point, axis]` to their `values[point, ...]`."""
Indices = NDArray[np.int_]


@dataclass(frozen=True, eq=False)
class Tile:
    """A tile is a box of coordinates. Along an axis where it has no width, it has one node."""

    low: Real
    high: Real

    @property
    def axes(self) -> list[int]:
        """List the axes along which the tile has a width."""
        return np.flatnonzero(self.high > self.low).tolist()

    @property
    def nodes(self) -> Real:
        """Return the coordinates [node, axis], with the last axis running fastest."""
        lines = map(np.unique, (self.low + np.outer(NODES, self.high - self.low)).T)
        return np.array(list(itertools.product(*lines)))

    def misfits(self, values: Complex) -> list[float]:
        """Return the most that a cubic misses the nodes' `values` by, along each of the `axes`."""
        grid = values.reshape(*[len(NODES)] * len(self.axes), -1)
        misses = (np.tensordot(_CUBIC_LESS_MIDDLE, grid, (0, i)) for i in range(len(self.axes)))
        return [float(np.abs(each).max()) for each in misses]

    def weights(self, points: Real) -> Real:
        """Return each node's share in the value at each point, as [point, node]."""
        weights = np.ones((len(points), 1))
        for axis in self.axes:
            along = (points[:, axis] - self.low[axis]) / (self.high[axis] - self.low[axis])
            quartic = np.vander(along, len(NODES)) @ _TO_QUARTIC
            weights = (weights[:, :, None] * quartic[:, None]).reshape(len(points), -1)
        return weights

    def halves(self, axis: int) -> tuple[Tile, Tile]:
        is_cut, middle = np.arange(len(self.low)) == axis, (self.low + self.high) / 2
        return (
            Tile(self.low, np.where(is_cut, middle, self.high)),
            Tile(np.where(is_cut, middle, self.low), self.high),
        )


def checked_tiles(
    solve: Solve, tile: Tile, points: Real, tolerance: float
) -> Iterator[tuple[Tile, Indices]]:
    """Yield tiles within `tile` that pass the check, each with the indices of its `points`.

    The points must be distinct. Where a tile fails and holds only a few, each of them is a tile.
    """
    pending = [(tile, np.arange(len(points)))]
    while pending:
        tile, inside = pending.pop()
        misfits = tile.misfits(solve(tile.nodes))
        if max(misfits, default=0) <= tolerance:
            yield tile, inside
            continue
        if len(inside) <= 2 * len(tile.axes):
            yield from one_by_one(points, inside)
            continue
        lower, upper = tile.halves(axis := tile.axes[int(np.argmax(misfits))])
        is_lower = points[inside, axis] <= lower.high[axis]
        parts = (lower, inside[is_lower]), (upper, inside[~is_lower])
        pending += [part for part in parts if len(part[1])]


def one_by_one(points: Real, indices: Indices) -> Iterator[tuple[Tile, Indices]]:
    """Yield a tile of no size at each of these points, whose value is then the solved one."""
    return ((Tile(points[i], points[i]), np.array([i])) for i in indices)
