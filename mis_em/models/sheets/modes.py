"""The few currents that each layer of a cell can carry, and how they meet the samples.

An island's modes are its answers to the waves that can reach it, and so a Galerkin basis. Copper
that may join its neighbours' is an even sheet instead, whose modes are those of its admittance.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from geometry.arrays import Complex, Real
from mis_em.models.sheets.fine import FineLayer
from mis_em.models.sheets.slabs import Slabs
from solver_bridge.lattice.macro import strongest

_MOST_HALF_ORDERS = 8
_DECAY = 1 / 3  # of a period: how far from a layer its fast waves are weighed


@dataclass(frozen=True, eq=False)
class Modes:
    spread: Real
    """[mode, sample]: what each takes of the field at the `Stencil`'s samples."""
    own: Complex
    """[mode, mode]: the impedance that no neighbour has a part in."""
    currents: Real | None = None
    """[mode, kind of branch, x, y] of an island."""


@dataclass(frozen=True)
class Stencil:
    """The samples that one layer of a cell acts on: Ex's, and then Ey's."""

    slabs: Slabs
    pixels: int

    def places(self, axis: int) -> list[Real]:
        """Along x and y, in steps from the cell's corner."""
        first = [-0.5 * (along == axis) for along in (0, 1)]
        pairs = zip(first, self.slabs.samples, strict=True)
        return [np.arange(at, n + 0.75) if n > 1 else np.array([0.5]) for at, n in pairs]

    @cached_property
    def points(self) -> list[Real]:
        """Of Ex and of Ey, [sample, 2] in periods."""
        grids = (np.meshgrid(*self.places(axis), indexing="ij") for axis in (0, 1))
        return [np.reshape(grid, (2, -1)).T / self.slabs.samples for grid in grids]

    @property
    def size(self) -> int:
        return sum(map(len, self.points))

    @property
    def guided(self) -> float:
        """The wavenumber that no wave in the board exceeds, in radians a period."""
        most = max(each.permittivity for each in self.slabs.stack_up.dielectrics)
        return float(self.slabs.k * np.sqrt(most) * self.slabs.period_mm)

    def modes(self, cell: FineLayer, count: int, reach: float) -> Modes:
        """So many for an island, whose nearest other copper lies `reach` periods away."""
        if not cell.places.size:
            return Modes(np.zeros((0, self.size)), np.zeros((0, 0), complex))
        if cell.is_joined:
            return self._of_sheet(cell)
        drives = cell.taking(*self._waves(reach))
        answers = np.linalg.solve(cell.matrix().imag, drives)
        echoes, mixtures = np.linalg.eigh(drives.T @ answers)
        modes = answers @ mixtures[:, strongest(np.abs(echoes), count)]
        modes = linalg.orth(modes / np.linalg.norm(modes, axis=0), 1e-6).T
        currents = np.zeros((len(modes), 9 * self.pixels**2))
        currents[:, cell.places] = modes
        spread = modes @ cell.taking(*self._interpolated) * np.sqrt(np.prod(self.slabs.samples))
        own = modes * cell.impedances @ modes.T
        return Modes(spread, own, currents.reshape(-1, 9, self.pixels, self.pixels))

    def _links(self, axis: int) -> list[Real]:
        """Of Ex or Ey on the grid, along x and y in periods, with both rims."""
        places = (np.arange(0.5 * (along == axis), self.pixels + 0.25) for along in (0, 1))
        return [each / self.pixels for each in places]

    def _waves(self, reach: float) -> list[Real]:
        """Ex and Ey, [x, y, wave], each as strong as it arrives from `reach` periods away."""
        most = min(round(0.5 / reach), _MOST_HALF_ORDERS)
        pairs = itertools.product(range(-most, most + 1), repeat=2)
        orders = (
            np.pi * np.array([o for o in pairs if o > (0, 0) and math.hypot(*o) <= most + 0.5]).T
        )
        size = np.linalg.norm(orders, axis=0)
        tm, te = orders / size, orders[::-1] * [[-1], [1]] / size
        ways = (
            np.exp(-size * reach) * np.sqrt([[size / self.guided], [self.guided / size]]) * [tm, te]
        )
        fields = []
        for axis in (0, 1):
            x, y = map(np.multiply.outer, self._links(axis), orders)
            phases = x[:, None] + y
            both = [wave(phases) * way[axis] for wave in (np.cos, np.sin) for way in ways]
            fields.append(np.concatenate(both, axis=-1))
        return fields

    @cached_property
    def _interpolated(self) -> list[Real]:
        """Ex and Ey, [x, y, sample], for a unit field at each sample."""
        fields = []
        for axis in (0, 1):
            x, y = map(self._weights, self.places(axis), self._links(axis), self.slabs.samples)
            ours = np.einsum("xi,yj->xyij", x, y).reshape(len(x), len(y), -1)
            fields.append(ours @ np.eye(ours.shape[2], self.size, axis * len(self.points[0])))
        return fields

    def _weights(self, places: Real, points: Real, samples: int) -> Real:
        """[point, place]: they interpolate the guided waves best, and the rest as they decay."""
        if samples == 1:
            return np.ones((len(points), 1))
        k = np.linspace(-np.pi, np.pi, 81) * samples
        weights = np.exp(-np.abs(k) * _DECAY) + 10 * np.exp(-((k / self.guided) ** 4) / 2)
        nodes, wanted = (
            weights[:, None] * np.exp(1j * np.outer(k, at)) for at in (places / samples, points)
        )
        return np.asarray(np.linalg.lstsq(nodes, wanted, rcond=None)[0].real.T)

    def _of_sheet(self, cell: FineLayer) -> Modes:
        """An even sheet, and the eddy currents with which it keeps a normal H out of the copper."""
        normal, tilt = cell.admittance(), 0.5
        passed = int(np.abs(normal.diagonal()).argmin())
        tilted = cell.admittance((0.0, tilt) if passed == 0 else (tilt, 0.0))[1, 1]
        eddy = (tilted - normal[passed, passed]) / tilt**2
        (x, dx, x_steps), (y, dy, y_steps) = map(self._within, (0, 1))
        means = [np.kron(x_steps, y), np.kron(x, y_steps)]
        curl = np.hstack([-np.kron(x_steps, dy), np.kron(dx, y_steps)])
        # A sample on a border is shared with the next cell, and so counts half.
        (xx, yy), xy = (np.diag(mean.sum(axis=0)) for mean in means), means[0].T @ means[1]
        even = np.block(
            [[xx * normal[0, 0], xy * normal[0, 1]], [xy.T * normal[0, 1], yy * normal[1, 1]]]
        )
        admittance = even + eddy * curl.T @ curl
        sizes, modes = np.linalg.eigh((admittance @ admittance.conj()).real)
        modes = modes[:, sizes > 1e-13 * sizes.max()].T
        return Modes(modes, np.linalg.inv(modes @ admittance @ modes.T))

    def _within(self, along: int) -> tuple[Real, Real, Real]:
        """[step of the cell, sample]: the mean and the slope of the nodes, and the step itself."""
        n = self.slabs.samples[along]
        if n == 1:
            return np.ones((1, 1)), np.zeros((1, 1)), np.ones((1, 1))
        nodes, steps = (
            self.places(axis)[along] - (np.arange(n)[:, None] + 0.5) for axis in (1 - along, along)
        )
        beside = np.abs(nodes) < 1
        return beside / 2, np.where(beside, 2 * nodes * n, 0), (steps == 0) * 1.0
