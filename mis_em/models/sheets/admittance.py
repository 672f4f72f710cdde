"""Each copper layer's admittance, from that layer's own unit cell.

The cell is solved on Meep's grid. The stack is solved on a few samples a cell, and a layer's
admittance holds all that is finer than that.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from geometry.arrays import Complex, Real
from geometry.copper import Shape
from mis_em.models.sheets.fine import IN_PLANE, FineLayer, Loads

_LINKS = np.tile(np.eye(2) / 2, (3, 1))  # where each channel's points lie within a pixel
_SHORT = 20.0  # A sheet with this admittance along one axis is a grating of strips.


@dataclass(frozen=True)
class Strips:
    """A grating along `axis`. At a wavenumber q along it, E = (1 - `charging` q²) J / `admittance`.

    So its inductance cancels for the wave that runs along the strips, which is the one that rings.
    """

    axis: int
    admittance: complex
    charging: complex


class CopperLayer:
    """One layer of a board, whose cells have one of the `shapes`, by state."""

    def __init__(self, fine: FineLayer, shapes: Sequence[Shape]) -> None:
        self.fine, self.slabs = fine, fine.slabs
        distinct = list(dict.fromkeys(shapes))
        self.cells = [fine.loads(shape) for shape in distinct]
        self.of_state = np.array([distinct.index(shape) for shape in shapes])
        """States that share this layer's copper share its cell, and so its solution."""
        self._islands: dict[Loads, Complex] = {}
        self._sheet = functools.cache(self._solve_sheet)

    @property
    def is_even(self) -> bool:
        """Whether it is one even sheet across the whole board."""
        return len(self.cells) == 1 and self.cells[0].joined

    @cached_property
    def admittances(self) -> Complex:
        """[state, sample, sample]."""
        return np.take([self._admittance(each) for each in self.cells], self.of_state, axis=0)

    def _admittance(self, copper: Loads) -> Complex:
        """The currents at one cell's samples for unit fields there: Ex's samples, then Ey's.

        An island answers to the field's slope and curvature across the cell too. Copper that may
        join its neighbours' is an even 2×2 sheet.
        """
        if not copper.impedances.size:
            return self._even(np.zeros((2, 2), complex))
        if copper.joined:
            return self._joined(copper)
        admittance: Complex = self.interpolation(copper).T @ self.island_currents(copper)
        return admittance * np.prod(self.slabs.samples)

    @cached_property
    def samples(self) -> list[Real]:
        """Of Ex and of Ey, [sample, 2] in periods."""
        grids = (np.meshgrid(*self._nodes(axis), indexing="ij") for axis in (0, 1))
        return [np.reshape(grid, (2, -1)).T for grid in grids]

    def interpolation(self, copper: Loads) -> Real:
        """[branch, sample]."""
        spread = []
        for axis, points in enumerate(copper.points[IN_PLANE]):
            x, y = map(_lagrange, self._nodes(axis), points.T)
            spread.append((x[:, :, None] * y[:, None]).reshape(len(x), -1))
        return copper.taking(block_diag(*spread)).real

    def island_currents(self, copper: Loads) -> Complex:
        """[branch, sample]: for a unit field there, among neighbours that carry the same."""
        if copper not in self._islands:
            fine, resolved = self._impedances
            interpolate, impedance = self.interpolation(copper), _between(copper, fine)
            impedance -= interpolate @ (resolved + resolved.T) / 2 @ interpolate.T
            self._islands[copper] = np.asarray(np.linalg.solve(impedance, interpolate))
        return self._islands[copper]

    @cached_property
    def _impedances(self) -> tuple[Complex, Complex]:
        """The bare board's kernel on the grid, and the part of it that the samples resolve."""
        coarse = self.slabs.coarse_impedance(self.fine.index)
        offsets = np.array([each[0] for each in self.samples]) * self.slabs.samples
        resolved = _gather(_kernel(coarse, offsets), self.samples)
        return _kernel(self.fine.impedance(), _LINKS), resolved

    def _nodes(self, axis: int) -> list[Real]:
        return list(map(np.divide, self.slabs.positions(axis), self.slabs.samples))

    def _joined(self, copper: Loads) -> Complex:
        """An even sheet, and the eddy currents with which it keeps a normal H out of the copper."""
        normal, slope = self._sheet(copper, 0, 0.0), self.slabs.k / 2
        passed = int(np.abs(normal.diagonal()).argmin())
        tilted = self._sheet(copper, 1 - passed, slope)
        eddy = (tilted - normal)[passed, passed] / slope**2
        (dx, x), (dy, y) = (
            (_differences(n) / self.slabs.period_mm, np.eye(n)) for n in self.slabs.samples
        )
        curl = np.hstack([-np.kron(x, dy), np.kron(dx, y)])
        admittance: Complex = self._even(normal) + eddy * curl.T @ curl
        return admittance

    def strips(self) -> Strips | None:
        """Of an even layer. None unless it is a grating."""
        (copper,) = self.cells
        normal, slope = self._sheet(copper, 0, 0.0).diagonal(), self.slabs.k / 2
        axis = int(np.abs(normal).argmax())
        if not abs(normal[1 - axis]) < _SHORT < abs(normal[axis]):
            return None
        tilted = self._sheet(copper, axis, slope)[axis, axis]
        return Strips(axis, normal[axis], (1 - normal[axis] / tilted) / slope**2)

    def _solve_sheet(self, copper: Loads, axis: int, slope: float) -> Complex:
        """The 2×2 admittance for a wave with the wavenumber `slope` along `axis`."""
        bloch = slope * np.eye(2)[axis]
        phases = np.exp(-1j * self.slabs.period_mm * np.concatenate(copper.points) @ bloch)
        tilted = replace(copper, patterns=copper.patterns @ sparse.diags_array(phases))
        even = tilted.taking(block_diag(*(np.ones((len(p), 1)) for p in copper.points[IN_PLANE])))
        currents = np.linalg.solve(
            _between(tilted, _kernel(self.fine.impedance(bloch), _LINKS)), even
        )
        return np.asarray(even.conj().T @ currents)

    def _even(self, sheet: Complex) -> Complex:
        """A sample on a border is shared with the next cell, and so counts half."""
        means = [
            np.kron(*(_midpoints(len(nodes), n) for nodes, n in pairs))
            for pairs in (
                zip(self.slabs.positions(axis), self.slabs.samples, strict=True) for axis in (0, 1)
            )
        ]
        x, y = (np.diag(mean.sum(axis=0)) for mean in means)
        cross = sheet[0, 1] * means[0].T @ means[1]
        return np.block([[sheet[0, 0] * x, cross], [cross.T, sheet[1, 1] * y]])


@functools.lru_cache(32)
def copper_layer(fine: FineLayer, shapes: tuple[Shape, ...]) -> CopperLayer:
    """Solved once for all the gaps and shifts of a sweep or of a tolerance's draws."""
    return CopperLayer(fine, shapes)


def floquet_orders(spectrum: Complex) -> Real:
    """[2, order]: the whole numbers of each of `spectrum[..., order x, order y]`."""
    orders = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in spectrum.shape[2:]), indexing="ij")
    return np.reshape(orders, (2, -1))


def _kernel(spectrum: Complex, offsets: Real) -> Complex:
    """[channel, channel, x, y]: the sum of the Floquet orders, between points so many steps apart.

    Each channel's points lie `offsets[channel]` steps beyond the lattice's.
    """
    size = spectrum.shape[2:]
    phases = np.exp(-2j * np.pi * (offsets / size) @ floquet_orders(spectrum)).reshape(-1, *size)
    return np.asarray(np.fft.fft2(spectrum * phases[:, None] * phases.conj()))


def _gather(kernel: Complex, points: list[Real]) -> Complex:
    """Between all of `points[channel][point, 2]`."""
    size, channel = kernel.shape[2:], np.repeat(range(len(points)), list(map(len, points)))
    x, y = (np.concatenate(points) * size + 0.25).astype(int).T % np.reshape(size, (2, 1))
    wrapped = np.tile(kernel, (2, 2))
    steps = np.array(wrapped.strides) // wrapped.itemsize
    rows, columns = (
        steps @ [channel, 0 * x, x + size[0], y + size[1]],
        steps @ [0 * x, -channel, x, y],
    )
    return np.asarray(wrapped.ravel()[np.subtract.outer(rows, columns)])


def _between(copper: Loads, kernel: Complex) -> Complex:
    """The impedance matrix of its branches."""
    mutual = copper.patterns @ _gather(kernel, copper.points) @ copper.patterns.conj().T
    return np.asarray(mutual + np.diag(copper.impedances))


def _lagrange(nodes: Real, points: Real) -> Real:
    """[point, node]: the weights of polynomial interpolation."""
    return np.vander(points, len(nodes)) @ np.linalg.inv(np.vander(nodes))


def _differences(steps: int) -> Real:
    return np.diff(np.eye(steps + 1), axis=0) * steps if steps > 1 else np.zeros((1, 1))


def _midpoints(nodes: int, steps: int) -> Real:
    return np.eye(nodes) if nodes == steps else (np.eye(steps, nodes) + np.eye(steps, nodes, 1)) / 2
