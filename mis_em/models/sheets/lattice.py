"""Where a board's fields are sampled, and the currents that they drive in its slabs."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from geometry.arrays import Real
from geometry.border import holes_mm
from geometry.copper import disc, rectangle
from geometry.foil import Foil
from geometry.stack import Board, PlacedBoard, Pose, Stack
from geometry.stack_up import Dielectrics
from geometry.surroundings import IN_FRAME, STRIP
from mis_em.design.positions import centres
from mis_em.models.sheets.medium import Planes
from mis_em.models.sheets.slabs import Slabs
from solver_bridge.mesh.media import Window

Numbers = NDArray[np.int_]
"""Samples' places among a board's unknowns, or -1 where the frame holds the field at zero."""


@dataclass(frozen=True, eq=False)
class Patch:
    """Samples of one component over `planes`, at `x` by `y` in mm from MS 1's centre.

    Its axes, and so its component too, are turned by `turn_deg`.
    """

    planes: Planes
    x: Real
    y: Real
    turn_deg: float = 0.0

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.planes.heights_mm), len(self.x), len(self.y)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def places(self) -> Real:
        """[x or y, sample]."""
        return np.tile(
            np.reshape(np.meshgrid(self.x, self.y, indexing="ij"), (2, -1)), self.shape[0]
        )

    def placed(self, pose: Pose, z_mm: float) -> Patch:
        x_mm, y_mm, _ = pose.seen_from(Pose(angle_deg=pose.angle_deg))
        planes = replace(self.planes, heights_mm=tuple(z + z_mm for z in self.planes.heights_mm))
        return Patch(planes, self.x + x_mm, self.y + y_mm, pose.angle_deg)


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
    cover: Dielectrics = ()
    strip: bool = False
    is_round: bool = False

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

    def repeats(self, along: int) -> bool:
        return self.strip and along == 1

    @property
    def near_cells(self) -> NDArray[np.bool_]:
        """Which unknowns lie no more than a step beyond the cells."""
        reach = np.multiply(self.cells[::-1], self.slabs.period_mm / 2) + 1.01 * self.slabs.step_mm
        places = np.hstack([patch.places for patch in self.patches])
        near = np.hypot(*places) < reach[0] if self.is_round else (np.abs(places.T) < reach).all(1)
        return np.asarray(near)

    @cached_property
    def free(self) -> NDArray[np.bool_]:
        """Which unknowns count. Around a round opening, the frame holds the others at zero."""
        parts, radius_mm = [], self.cells[0] * self.slabs.period_mm / 2
        for patch in self.patches:
            places, is_cut = patch.places, self.is_round and patch.planes.opening
            # As on a straight rim, a sample along it needs half a step of room.
            radii = np.hypot(*places) + 1e-9
            room_mm = (places[1 - patch.planes.axis] / radii) ** 2 * self.slabs.step_mm / 2
            parts.append((radii + room_mm < radius_mm) | (not is_cut))
        return np.concatenate(parts)

    def on_layers(self, layers: list[int]) -> Numbers:
        """All the samples of these copper layers."""
        planes = [self.slabs.copper_planes[layer] for layer in layers]
        return np.concatenate([numbers[planes].ravel() for numbers in self._numbers[:2]])

    def aperture(self, layer: int, axis: int) -> Numbers:
        """[x, y]: the samples of one component on a copper layer, without the border."""
        inside = (slice(margin, -margin or None) for margin in self._margins)
        return np.asarray(self._numbers[axis][self.slabs.copper_planes[layer]][tuple(inside)])

    def around_cells(self, layer: int, axis: int, x: Real, y: Real) -> Numbers:
        """[row, column, sample]: those that lie at `x` by `y`, in steps from each cell's corner."""
        numbers = self._numbers[axis][self.slabs.copper_planes[layer]]
        i, j = (
            np.add.outer(np.arange(count) * steps + margin, np.floor(at).astype(int))
            for count, steps, margin, at in zip(
                self.cells[::-1], self.slabs.samples, self._margins, (x, y), strict=True
            )
        )
        found = numbers[i[None, :, :, None], j[:, None, None, :] % numbers.shape[1]]
        return np.reshape(found, (*self.cells, -1))

    def between(self, matrix: sparse.sparray, numbers: Numbers) -> sparse.csr_array:
        """A `matrix` between the samples `numbers`, as one between all the unknowns."""
        entries = sparse.coo_array(matrix)
        rows, columns = numbers.ravel()[entries.row], numbers.ravel()[entries.col]
        kept = (rows >= 0) & (columns >= 0) & (entries.data != 0)
        values = entries.data[kept].astype(np.complex64)
        return sparse.csr_array((values, (rows[kept], columns[kept])), (self.size, self.size))

    @cached_property
    def polarisation(self) -> sparse.csr_array:
        """From the fields to the slabs' currents."""
        contrast, blocks, first = self.slabs.contrast, [], 0
        for axis, planes in enumerate(self.slabs.planes):
            ours = slice(first, first := first + len(planes.heights_mm))
            shares = sparse.diags_array(self._shares(*(self._on_nodes(axis, a) for a in (0, 1))))
            blocks.append(sparse.kron(contrast[ours, ours], shares, "coo"))
        every = np.concatenate([numbers.ravel() for numbers in self._numbers])
        return self.between(sparse.block_diag(blocks), every) + self._stiffness()

    def _stiffness(self) -> sparse.csr_array:
        """The part that goes as the square of the field's divergence, or of its curl."""
        dx, dy = (self._differences(a, len(self._points(a, a))) for a in (0, 1))
        x_nodes, y_nodes = (sparse.eye_array(each.shape[1]) for each in (dx, dy))
        divergence = sparse.hstack([sparse.kron(dx.T, y_nodes), sparse.kron(x_nodes, dy.T)])
        curl = sparse.hstack(_curl(dx, dy))
        # On a side face, the divergence is that face's charge and no wave's.
        nodes, faces = self._shares(True, True), self._shares(False, False)
        squares = (
            each.T @ sparse.diags_array(shares) @ each
            for each, shares in ((divergence, nodes * (nodes > 0.6)), (curl, faces))
        )
        tm, te = map(sparse.kron, self.slabs.stiffness, squares, ["coo"] * 2)
        return self.between(tm + te, np.hstack([n.reshape(len(n), -1) for n in self._numbers[:2]]))

    def curl(self) -> list[sparse.csr_array]:
        """On the `aperture`'s faces, from Ex and from Ey."""
        steps = np.multiply(self.cells[::-1], self.slabs.samples)
        return _curl(*map(self._differences, (0, 1), steps))

    def _differences(self, along: int, steps: int) -> sparse.csr_array:
        """[step, node], for each mm."""
        matrix = np.diff(np.eye(steps + 1), axis=0)
        if self.repeats(along):
            matrix = np.roll(np.eye(steps), 1, axis=1) - np.eye(steps)
        return sparse.csr_array(matrix / self.slabs.step_mm)

    def _shares(self, *on_nodes: bool) -> Real:
        """The laminate's share of the step around each sample."""
        return self._fill[tuple(slice(not each, None, 2) for each in on_nodes)].ravel()

    @cached_property
    def _fill(self) -> Real:
        """[x, y], two to a step."""
        period_mm, (samples, along_y) = self.slabs.period_mm, self.slabs.samples
        width, height = period_mm * np.array(self.cells[::-1])
        aperture = disc(width) if self.is_round else rectangle(width, height)
        holes = tuple(holes_mm(aperture, self.border_mm))  # The usual ones stand for any pins.
        board = PlacedBoard(Board(aperture, (), Foil.ideal(), self.border_mm, holes))
        stack, (x, y) = Stack((board,), STRIP if self.strip else IN_FRAME), self._margins
        size = samples * self.cells[1] + 2 * x, samples * self.cells[0] + 2 * y
        fill = Window(stack, period_mm / samples, (-x, -y), size).fill(stack.laminate(board))
        return np.outer(fill[:, 1:].mean(axis=1), np.ones(2 * along_y)) if self.strip else fill

    @property
    def _margins(self) -> list[int]:
        """The steps beyond the cells, along x and y. A cell's currents reach one of them."""
        steps = max(1, math.ceil(self.border_mm / self.slabs.step_mm - 1e-6))
        return [steps, 0 if self.strip else steps]

    @cached_property
    def _numbers(self) -> list[Numbers]:
        """For each axis, [plane, x, y]."""
        numbers, first = [], 0
        for axis, planes in enumerate(self.slabs.planes):
            size = [len(self._points(axis, along)) for along in (0, 1)]
            free = np.ones((len(planes.heights_mm), *size), bool)
            if self.framed and axis < 2:
                free[0] = False
                free[0, self._rim(axis, 0), self._rim(axis, 1)] = True
            numbers.append(np.where(free, first + free.cumsum().reshape(free.shape) - 1, -1))
            first += free.sum()
        return [np.where(self.free[each], each, -1) for each in numbers]

    def _on_nodes(self, axis: int, along: int) -> bool:
        return axis != along and self.slabs.samples[along] > 1

    def _has_both_ends(self, axis: int, along: int) -> bool:
        """Along a strip, the last node is the first again."""
        return self._on_nodes(axis, along) and not self.repeats(along)

    def _rim(self, axis: int, along: int) -> slice:
        """The frame shorts the field along the opening's rim."""
        outside = self._margins[along] + self._has_both_ends(axis, along)
        return slice(outside, -outside or None)

    def _points(self, axis: int, along: int) -> Real:
        samples = self.slabs.samples[along]
        steps = self.cells[1 - along] * samples + 2 * self._margins[along]
        points = centres(steps + self._on_nodes(axis, along), self.slabs.period_mm / samples)
        return points[: steps + self._has_both_ends(axis, along)]


def _curl(dx: sparse.csr_array, dy: sparse.csr_array) -> list[sparse.csr_array]:
    x_steps, y_steps = (sparse.eye_array(each.shape[0]) for each in (dx, dy))
    return [-sparse.kron(x_steps, dy, "csr"), sparse.kron(dx, y_steps, "csr")]
