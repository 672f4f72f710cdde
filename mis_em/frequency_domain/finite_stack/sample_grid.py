"""Lay out and number the samples of one board, and give the polarisation currents of its slabs.

The samples are staggered as on Yee's grid: Ex lies at (i + 1/2, j), Ey at (i, j + 1/2) and Ez at
the *nodes* (i, j), in spacings. The curl lies on the *faces* between four nodes.

Fields are [x, y], but cells are [row, column], which is [y, x]. So `cells[::-1]` is along x and y.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geometry.arrays import Real
from geometry.border import holes_mm
from geometry.copper import disc, rectangle
from geometry.foil import Foil
from geometry.stack import Board, PlacedBoard, Stack
from geometry.surroundings import Surroundings
from mis_em.frequency_domain.finite_stack.samples import Block
from mis_em.frequency_domain.finite_stack.slabs import Slabs
from solver_bridge.mesh.media import Window

Numbers = NDArray[np.int_]
"""These are samples' indices among a board's unknowns, or -1 where the field is held at zero."""

_INNER_FILL = 0.6
"""A node lies inside the board, and not on its edge, if the laminate fills more of its square.
On a straight edge it fills a half. The margin above that was chosen by judgement."""


@dataclass(frozen=True, eq=False)
class SampleGrid:
    """The samples cover `cells` (rows, columns) and their border, centred, from z = 0 upwards."""

    slabs: Slabs
    cells: tuple[int, int]
    border_mm: float
    surroundings: Surroundings
    is_round: bool

    @cached_property
    def blocks(self) -> list[Block]:
        """List the blocks whose fields, one after the other, are the board's unknowns."""
        return list(map(self.block, range(3)))

    def block(self, axis: int) -> Block:
        """Return the samples of one component over the whole board."""
        return Block(self.slabs.planes[axis], self._points(axis, 0), self._points(axis, 1))

    @property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """Mark the unknowns that are not held at zero."""
        return np.ones(self.size, bool)

    def is_stored(self, axis: int) -> NDArray[np.bool_]:
        """Mark the samples [plane, x, y] of one component that are among the unknowns."""
        return np.ones(self.block(axis).shape, bool)

    def joins_frame(self, layer: int) -> bool:
        """Say whether copper that reaches the edge of this layer's cells meets a frame there."""
        return False

    @property
    def near_cells(self) -> NDArray[np.bool_]:
        """Mark the unknowns that lie no more than a spacing beyond the cells."""
        reach = np.multiply(self.cells[::-1], self.slabs.period_mm / 2) + 1.01 * self.slabs.step_mm
        positions = np.hstack([block.positions_mm for block in self.blocks])
        if self.is_round:
            return np.asarray(np.hypot(*positions) < reach[0])
        return np.asarray((np.abs(positions.T) < reach).all(axis=1))

    @property
    def margins(self) -> list[int]:
        """Count the spacings beyond the cells along x and y. A cell's currents reach one."""
        steps = max(1, math.ceil(self.border_mm / self.slabs.step_mm - 1e-6))
        return [0 if periodic else steps for periodic in self.surroundings.periodic]

    def has_both_ends(self, axis: int, along: int) -> bool:
        """Say whether a component has samples on both edges of the board, `along` x or y."""
        return self._on_nodes(axis, along) and not self.surroundings.periodic[along]

    def on_layers(self, layers: list[int]) -> Numbers:
        """Number all the samples of these copper layers."""
        planes = [self.slabs.copper_planes[layer] for layer in layers]
        return np.concatenate([numbers[planes].ravel() for numbers in self._numbers[:2]])

    def aperture(self, layer: int, axis: int) -> Numbers:
        """Number the samples [x, y] of one component on a copper layer, without the border."""
        inside = (slice(margin, -margin or None) for margin in self.margins)
        return np.asarray(self._numbers[axis][self.slabs.copper_planes[layer]][tuple(inside)])

    def around_cells(self, layer: int, axis: int, x: Real, y: Real) -> Numbers:
        """Number the samples [row, column, sample] at `x` by `y` spacings from a cell's corner."""
        numbers = self._numbers[axis][self.slabs.copper_planes[layer]]
        by_axis = zip(self.cells[::-1], self.slabs.samples, self.margins, (x, y), strict=True)
        i, j = (
            np.add.outer(np.arange(cells) * steps + margin, np.floor(at).astype(int))
            for cells, steps, margin, at in by_axis
        )
        found = numbers[i[None, :, :, None], j[:, None, None, :] % numbers.shape[1]]
        return np.reshape(found, (*self.cells, -1))

    def embedded(self, matrix: sparse.sparray, numbers: Numbers) -> sparse.csr_array:
        """Widen a `matrix` between the samples `numbers` to one between all the unknowns."""
        entries = sparse.coo_array(matrix)
        rows, columns = numbers.ravel()[entries.row], numbers.ravel()[entries.col]
        kept = (rows >= 0) & (columns >= 0) & (entries.data != 0)
        values = entries.data[kept].astype(np.complex64)
        return sparse.csr_array((values, (rows[kept], columns[kept])), (self.size, self.size))

    @cached_property
    def slab_admittance(self) -> sparse.csr_array:
        """Return the matrix from the fields to the slabs' currents (docs/theory.md, eq. 20)."""
        by_axis = []
        for axis, contrast in enumerate(self.slabs.contrasts):
            fill = self._fill_around(self._on_nodes(axis, 0), self._on_nodes(axis, 1))
            by_axis.append(sparse.kron(contrast, sparse.diags_array(fill), "coo"))
        every = np.concatenate([numbers.ravel() for numbers in self._numbers])
        return self.embedded(sparse.block_diag(by_axis), every) + self._spatial_dispersion()

    def curl(self) -> list[sparse.csr_array]:
        """Return the matrices from Ex and from Ey in the `aperture` to the curl on its faces."""
        steps = np.multiply(self.cells[::-1], self.slabs.samples)
        return _curl(*map(self._differences, (0, 1), steps))

    def _spatial_dispersion(self) -> sparse.csr_array:
        """Return the terms of `slab_admittance` that act on the field's divergence and curl."""
        dx, dy = (self._differences(axis, len(self._points(axis, axis))) for axis in (0, 1))
        x_nodes, y_nodes = (sparse.eye_array(each.shape[1]) for each in (dx, dy))
        divergence = sparse.hstack([sparse.kron(dx.T, y_nodes), sparse.kron(x_nodes, dy.T)])
        curl = sparse.hstack(_curl(dx, dy))
        # On the board's edge, the divergence is that edge's charge and no wave's.
        nodes, faces = self._fill_around(True, True), self._fill_around(False, False)
        squares = (
            operator.T @ sparse.diags_array(fill) @ operator
            for operator, fill in ((divergence, nodes * (nodes > _INNER_FILL)), (curl, faces))
        )
        tm, te = map(sparse.kron, self.slabs.dispersion, squares, ["coo"] * 2)
        tangential = np.hstack([each.reshape(len(each), -1) for each in self._numbers[:2]])
        return self.embedded(tm + te, tangential)

    def _differences(self, along: int, steps: int) -> sparse.csr_array:
        """Return the matrix [step, node] of the derivative `along` x or y, per mm."""
        matrix = np.diff(np.eye(steps + 1), axis=0)
        if self.surroundings.periodic[along]:
            matrix = np.roll(np.eye(steps), 1, axis=1) - np.eye(steps)
        return sparse.csr_array(matrix / self.slabs.step_mm)

    def _fill_around(self, *on_nodes: bool) -> Real:
        """Return the flat `_fill` of the samples that lie `on_nodes` or not, along x and y."""
        return self._fill[tuple(slice(not each, None, 2) for each in on_nodes)].ravel()

    @cached_property
    def _fill(self) -> Real:
        """Return the laminate's fraction of the square around each [x, y], at half the spacing."""
        period_mm, (samples, along_y) = self.slabs.period_mm, self.slabs.samples
        width, height = period_mm * np.array(self.cells[::-1])
        aperture = disc(width) if self.is_round else rectangle(width, height)
        holes = tuple(holes_mm(aperture, self.border_mm))  # They stand for any pins' holes too.
        board = PlacedBoard(Board(aperture, (), Foil.ideal(), self.border_mm, holes))
        stack, (x, y) = Stack((board,), self.surroundings), self.margins
        size = samples * self.cells[1] + 2 * x, samples * self.cells[0] + 2 * y
        fill = Window(stack, period_mm / samples, (-x, -y), size).fill(stack.laminate(board))
        if self.surroundings.is_strip:
            return np.outer(fill[:, 1:].mean(axis=1), np.ones(2 * along_y))
        return fill

    @cached_property
    def _numbers(self) -> list[Numbers]:
        """Number the samples [plane, x, y] of each component."""
        numbers, first = [], 0
        for stored in map(self.is_stored, range(3)):
            numbers.append(np.where(stored, first + stored.cumsum().reshape(stored.shape) - 1, -1))
            first += stored.sum()
        return [np.where(self.free[each], each, -1) for each in numbers]

    def _on_nodes(self, axis: int, along: int) -> bool:
        return axis != along and self.slabs.samples[along] > 1

    def _points(self, axis: int, along: int) -> Real:
        """Return where a component is sampled `along` x or y, in mm from the board's centre."""
        samples = self.slabs.samples[along]
        steps = self.cells[1 - along] * samples + 2 * self.margins[along]
        centre = (steps + self._on_nodes(axis, along) - 1) / 2
        indices = np.arange(steps + self.has_both_ends(axis, along))
        return np.asarray((indices - centre) * (self.slabs.period_mm / samples))


def _curl(dx: sparse.csr_array, dy: sparse.csr_array) -> list[sparse.csr_array]:
    x_steps, y_steps = (sparse.eye_array(each.shape[0]) for each in (dx, dy))
    return [-sparse.kron(x_steps, dy, "csr"), sparse.kron(dx, y_steps, "csr")]
