"""Couple boards that are rotated against each other (docs/theory.md, eq. 28).

Each board acts on itself in its own axes. To reach an earlier board, its currents are interpolated
onto auxiliary samples in that board's axes. The fields come back through the transpose of the same
matrix, which keeps the system reciprocal.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from geometry.arrays import Complex, Real
from geometry.stack import rotation
from mis_em.frequency_domain.finite_stack.coupling import Coupling, SpatialGreen
from mis_em.frequency_domain.finite_stack.free_space import FreeSpace
from mis_em.frequency_domain.finite_stack.samples import Block, Blocks

_LANCZOS_LOBES = 4
"""The interpolation takes so many samples on each side of a point. It was chosen by judgement."""


class BoardPair:
    """A pair couples an `earlier` board and a `later` one, which has one block for each axis."""

    def __init__(
        self, green: SpatialGreen, medium: FreeSpace, earlier: Blocks, later: Blocks
    ) -> None:
        self._green, self._medium, self._earlier = green, medium, earlier
        self._auxiliary, self._onto = _resampled(later, earlier[0].turn_deg, green.sampling.step_mm)
        self._forwards = Coupling(green, medium, self._auxiliary, earlier)
        self._backwards: Coupling | None = None

    def forwards(self, currents: Complex) -> Complex:
        """Return minus the field on the later board, of the `currents` on the earlier one."""
        return np.asarray(self._onto.T @ self._forwards.apply(currents))

    def backwards(self, currents: Complex) -> Complex:
        """Return the response on the earlier board, to the `currents` on the later one."""
        if self._backwards is None:
            self._backwards = Coupling(self._green, self._medium, self._earlier, self._auxiliary)
        return self._backwards.apply(self._onto @ currents)


class TurnedCoupling:
    """This is the matrix G of docs/theory.md, eq. 15, between `boards` at any angles."""

    def __init__(self, green: SpatialGreen, medium: FreeSpace, boards: Sequence[Blocks]) -> None:
        self._own = [Coupling(green, medium, blocks, blocks) for blocks in boards]
        self._ends = np.cumsum([sum(block.size for block in blocks) for blocks in boards[:-1]])
        self._pairs = {
            (i, j): BoardPair(green, medium, boards[i], boards[j])
            for i, j in itertools.combinations(range(len(boards)), 2)
        }

    def apply(self, currents: Complex) -> Complex:
        parts = np.split(currents, self._ends)
        fields = list(map(Coupling.apply, self._own, parts))
        for (i, j), pair in self._pairs.items():
            fields[i] += pair.backwards(parts[j])
            fields[j] += pair.forwards(parts[i])
        return np.concatenate(fields)


def _resampled(blocks: Blocks, turn_deg: float, step_mm: float) -> tuple[Blocks, sparse.csr_array]:
    """Return auxiliary blocks turned by `turn_deg`, and the matrix from `blocks` to them."""
    if blocks[0].turn_deg == turn_deg:
        size = sum(block.size for block in blocks)
        return blocks, sparse.eye_array(size, dtype=np.float32, format="csr")
    turn = np.eye(3)
    turn[:2, :2] = rotation(blocks[0].turn_deg - turn_deg)
    auxiliary, rows = [], []
    for block, shares in zip(blocks, turn, strict=True):
        # At a quarter turn, the auxiliary samples lie right on those that they stand for.
        nearest = blocks[int(np.abs(shares).argmax())]
        corners = np.reshape(np.meshgrid(nearest.x[[0, -1]], nearest.y[[0, -1]]), (2, -1))
        x, y = (_covering_row(each, step_mm) for each in turn[:2, :2] @ corners)
        auxiliary.append(replace(block, x=x, y=y, turn_deg=turn_deg))
        points = turn[:2, :2].T @ np.reshape(np.meshgrid(x, y, indexing="ij"), (2, -1))
        planes = sparse.eye_array(block.shape[0])
        row = (
            sparse.kron(planes, share * _interpolation(source, points, step_mm)) if share else None
            for source, share in zip(blocks, shares, strict=True)
        )
        rows.append(list(row))
    return auxiliary, sparse.csr_array(sparse.block_array(rows), dtype=np.float32)


def _covering_row(corners: Real, step_mm: float) -> Real:
    """Return samples that pass through the first of the `corners`, and reach past them all."""
    low, high = (np.array([corners.min(), corners.max()]) - corners[0]) / step_mm
    return np.asarray(corners[0] + step_mm * np.arange(np.floor(low) - 1, np.ceil(high) + 2))


def _interpolation(block: Block, points: Real, step_mm: float) -> sparse.csr_array:
    """Return Lanczos's weights [point, sample of one plane] for `points[x or y, point]`."""
    taps = []
    for samples, along in zip((block.x, block.y), points, strict=True):
        steps = (along[:, None] - samples[0]) / step_mm
        index = np.floor(steps).astype(int) + np.arange(1 - _LANCZOS_LOBES, 1 + _LANCZOS_LOBES)
        weights = np.sinc(steps - index) * np.sinc((steps - index) / _LANCZOS_LOBES)
        taps.append((index, weights * (index >= 0) * (index < len(samples))))
    (i, along_x), (j, along_y) = taps
    weights = along_x[:, :, None] * along_y[:, None]
    point, a, b = np.nonzero(np.abs(weights) > 1e-4)
    entries = weights[point, a, b], (point, i[point, a] * len(block.y) + j[point, b])
    return sparse.csr_array(entries, (len(weights), len(block.x) * len(block.y)))
