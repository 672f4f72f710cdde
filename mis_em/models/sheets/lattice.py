"""Where a board's fields are sampled, and the currents that they drive."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geometry.arrays import Complex, Real
from geometry.copper import rectangle
from geometry.foil import Foil
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import Dielectrics
from mis_em.design.positions import centres
from mis_em.models.sheets.admittance import Strips
from mis_em.models.sheets.medium import Planes
from mis_em.models.sheets.slabs import Slabs
from solver_bridge.mesh.media import Window


@dataclass(frozen=True, eq=False)
class Patch:
    """Samples of one component over `planes`, at `x` by `y` in mm from MS 1's centre."""

    planes: Planes
    x: Real
    y: Real

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.planes.heights_mm), len(self.x), len(self.y)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape))

    def moved(self, x_mm: float, y_mm: float, z_mm: float) -> Patch:
        planes = replace(self.planes, heights_mm=self.planes.heights_mm + z_mm)
        return Patch(planes, self.x + x_mm, self.y + y_mm)


class Admittance(NamedTuple):
    """From a board's unknowns: the currents of its slabs and gratings, of its cells, and E.

    The unknowns are E itself, but along a grating's strips their current over their admittance.
    """

    even: sparse.csr_array
    patterned: sparse.csr_array
    fields: sparse.csr_array


@dataclass(frozen=True, eq=False)
class Lattice:
    """A board of `cells` (rows, columns) and their border, centred, with its first face at z = 0.

    Its unknowns are the fields of `patches`, one after the other. If it is `framed`, the first
    layer lies in the frame's opening, behind the `cover`. A `strip`'s one row repeats along y.
    """

    slabs: Slabs
    cells: tuple[int, int]
    border_mm: float
    framed: bool
    even_layers: dict[int, Strips | None]
    cover: Dielectrics = ()
    strip: bool = False

    @cached_property
    def patches(self) -> list[Patch]:
        patches = []
        for planes in self.slabs.planes:
            x, y = (self._points(planes.axis, along) for along in (0, 1))
            if self.framed and planes.axis < 2:
                rim = [self._rim(planes.axis, along) for along in (0, 1)]
                opening = Planes(planes.axis, planes.heights_mm[:1], opening=True, cover=self.cover)
                patches.append(Patch(opening, x[rim[0]], y[rim[1]]))
                planes = Planes(planes.axis, planes.heights_mm[1:])
            patches.append(Patch(planes, x, y))
        return patches

    @property
    def size(self) -> int:
        return sum(patch.size for patch in self.patches)

    @cached_property
    def _polarisation(self) -> sparse.csr_array:
        """The polarisation currents."""
        contrast, blocks, first = self.slabs.contrast, [], 0
        for axis, planes in enumerate(self.slabs.planes):
            ours = slice(first, first := first + len(planes.heights_mm))
            sites = (slice(not self._on_nodes(axis, along), None, 2) for along in (0, 1))
            shares = sparse.diags(self._fill[tuple(sites)].ravel())
            blocks.append(sparse.kron(contrast[ours, ours], shares))
        kept = np.concatenate([numbers.ravel() for numbers in self._numbers]) >= 0
        return sparse.csr_array(sparse.block_diag(blocks, format="csr")[kept][:, kept])

    @cached_property
    def _fill(self) -> Real:
        """[x, y], two to a step: the laminate's share of the step around each."""
        period_mm, (samples, along_y) = self.slabs.period_mm, self.slabs.samples
        aperture = rectangle(*period_mm * np.array(self.cells[::-1]))
        board = PlacedBoard(Board(aperture, (), Foil.ideal(), self.border_mm))
        stack, (x, y) = Stack((board,), (False, self.strip)), self._margins
        size = samples * self.cells[1] + 2 * x, samples * self.cells[0] + 2 * y
        fill = Window(stack, period_mm / samples, (-x, -y), size).fill(stack.laminate(board))
        return np.outer(fill[:, 1:].mean(axis=1), np.ones(2 * along_y)) if self.strip else fill

    @property
    def _margins(self) -> list[int]:
        """The steps across the border, along x and y. A strip has no border along y."""
        steps = math.ceil(self.border_mm / self.slabs.period_mm * self.slabs.samples[0] - 1e-6)
        return [steps, 0 if self.strip else steps]

    @cached_property
    def cell_samples(self) -> NDArray[np.int_]:
        """[row, column, layer, sample]: the unknowns of each cell, or -1 on the frame."""
        parts = []
        for axis in (0, 1):
            x, y = (
                np.add.outer(np.arange(count) * steps + margin, nodes.astype(int))
                for margin, count, steps, nodes in zip(
                    self._margins,
                    self.cells[::-1],
                    self.slabs.samples,
                    self.slabs.positions(axis),
                    strict=True,
                )
            )
            numbers = self._numbers[axis][self.slabs.copper_planes]
            part = numbers[:, x[None, :, :, None], y[:, None, None, :] % numbers.shape[2]]
            parts.append(np.moveaxis(part, 0, 2).reshape(*self.cells, len(part), -1))
        return np.concatenate(parts, axis=-1)

    def admittance(self, sheets: Complex) -> Admittance:
        """For the cells' `sheets[row, column, layer, sample, sample]`."""
        samples = self.cell_samples
        rows, columns = np.broadcast_arrays(samples[..., None], samples[..., None, :])
        kept = (rows >= 0) & (columns >= 0) & (np.abs(sheets) > 1e-9)
        is_even = np.isin(range(len(self.slabs.copper_planes)), list(self.even_layers))[
            :, None, None
        ]
        even, patterned = (
            sparse.csr_array((sheets[part], (rows[part], columns[part])), self._polarisation.shape)
            for part in (kept & is_even, kept & ~is_even)
        )
        even += self._polarisation
        charges, along_strips = self._charges
        fields = sparse.eye_array(self.size) - charges
        return Admittance(even @ fields + along_strips @ charges, patterned, fields)

    @cached_property
    def _charges(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """What the charge on the gratings' strips takes from E, and those strips' admittance."""
        charges, admittance = (
            sparse.csr_array(self._polarisation.shape),
            np.zeros(self.size, complex),
        )
        for layer, strips in self.even_layers.items():
            if strips is None or self.slabs.samples[strips.axis] == 1:
                continue
            numbers = self._numbers[strips.axis][self.slabs.copper_planes[layer]]
            inside = (slice(margin, -margin or None) for margin in self._margins)
            lines = np.moveaxis(numbers[tuple(inside)], strips.axis, 1)
            shares = np.ones(len(lines))
            if self._has_both_ends(strips.axis, 1 - strips.axis):
                shares[[0, -1]] = 0.5
            lines, shares = lines[lines[:, 0] >= 0], shares[lines[:, 0] >= 0]
            admittance[lines] = strips.admittance * shares[:, None]
            slope = np.diff(np.eye(lines.shape[1] + 2)[:, 1:-1], axis=0)
            if self.strip and strips.axis == 1:
                slope = slope[1:] + np.eye(lines.shape[1], k=1 - lines.shape[1])
            elif self.framed and layer == 0:  # The strips run on into the frame.
                slope = slope[1:-1]
            step = self.slabs.period_mm / self.slabs.samples[strips.axis]
            curve = sparse.kron(sparse.eye_array(len(lines)), sparse.csr_array(slope.T @ slope))
            places = lines.ravel()[curve.tocoo().row], lines.ravel()[curve.tocoo().col]
            values = strips.charging / step**2 * curve.tocoo().data
            charges += sparse.csr_array((values, places), self._polarisation.shape)
        return charges, sparse.diags_array(admittance, format="csr")

    def per_cell(self, fields: Complex) -> Complex:
        """[row, column, layer, sample] of this board's unknowns."""
        return np.append(fields, 0)[self.cell_samples]

    @cached_property
    def _numbers(self) -> list[NDArray[np.int_]]:
        """For each axis, [plane, x, y]: the sample's place among the unknowns."""
        numbers, first = [], 0
        for axis, planes in enumerate(self.slabs.planes):
            size = [len(self._points(axis, along)) for along in (0, 1)]
            free = np.ones((len(planes.heights_mm), *size), bool)
            if self.framed and axis < 2:
                free[0] = False
                free[0, self._rim(axis, 0), self._rim(axis, 1)] = True
            numbers.append(np.where(free, first + free.cumsum().reshape(free.shape) - 1, -1))
            first += free.sum()
        return numbers

    def _on_nodes(self, axis: int, along: int) -> bool:
        return axis != along and self.slabs.samples[along] > 1

    def _has_both_ends(self, axis: int, along: int) -> bool:
        """Along a strip, the last node is the first again."""
        return self._on_nodes(axis, along) and not (self.strip and along)

    def _rim(self, axis: int, along: int) -> slice:
        """The frame shorts the field along the opening's rim."""
        outside = self._margins[along] + self._has_both_ends(axis, along)
        return slice(outside, -outside or None)

    def _points(self, axis: int, along: int) -> Real:
        samples = self.slabs.samples[along]
        steps = self.cells[1 - along] * samples + 2 * self._margins[along]
        points = centres(steps + self._on_nodes(axis, along), self.slabs.period_mm / samples)
        return points[: steps + self._has_both_ends(axis, along)]
