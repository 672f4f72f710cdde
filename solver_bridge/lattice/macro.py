"""The few currents that one layer of a cell can carry, found by solving it alone on its board.

Its answers to the fields that can reach it are a Galerkin basis for its branches' currents, known
as macro basis functions. `cascade` puts cells together from them.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import fft, linalg

from geometry.arrays import Complex, Real
from geometry.copper import Copper, Shape
from geometry.foil import Foil
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import StackUp
from geometry.surroundings import UNIT_CELL
from solver_bridge.lattice.branches import Branches
from solver_bridge.lattice.ladder import Ladder
from solver_bridge.mesh.column import Column
from solver_bridge.mesh.media import CopperLevels, Window
from solver_bridge.worker.radiation import LIGHT_MM_GHZ, wavenumber

Tilt = tuple[float, float]
"""A wave's direction cosines along x and y."""
Reach = Literal["mirrored", "normal", "oblique"]
"""The waves that the modes serve. The first is normal, along x, on cells with two mirrors."""

_WEAKEST_ORDER = 0.05  # of its field on the nearest other layer
_MODES = 12, 32  # the fewest and the most that are kept of those that the other layers drive
_SLANT = 0.7  # the sine at which a layer is solved for oblique waves
# Where a level's three kinds of branch lie in a pixel: before the copper, on it, and after it.
PLACES = np.array([[(1, 0), (0, 1), (on, on)] for on in (0, 1, 0)]) / 2
QUADRATURE = np.array([1j, 1, 1j]).repeat(3)  # With H so, a lossless layer's system is real.


@dataclass(frozen=True, eq=False)
class Layer:
    spectra: Complex
    """[mode, level, kind of branch, order x, order y]."""
    own: Complex
    """[part, mode, mode]: its branches' impedance, in parts that go as f, 1 and 1/f."""


class Bare:
    """A board without its copper, on a lattice of `pixels` to the period."""

    def __init__(
        self, stack_up: StackUp, foil: Foil, period_mm: float, pixels: int, frequency_ghz: float
    ) -> None:
        self.stack_up, self.foil, self.ghz = stack_up, foil, frequency_ghz
        self.period_mm, self.pixels, self.grid_mm = period_mm, pixels, period_mm / pixels
        self._cell = shapely.box(0, 0, period_mm, period_mm)
        stack = Stack((PlacedBoard(Board.of(self._cell, stack_up)),), UNIT_CELL)
        self.column = Column.of(stack, self.grid_mm, LIGHT_MM_GHZ / frequency_ghz)
        self.heights_mm = [z for _, z, _ in stack.copper]
        permittivities = self.column.permittivities([each[1:] for each in stack.dielectrics])
        k = wavenumber(frequency_ghz) * self.grid_mm
        self._ladder = Ladder(self.column.lengths, permittivities, k, pixels)
        self._kernel = functools.cache(self._find_kernel)
        self._drives = functools.cache(self._find_drives)

    def ladder(self, frequency_ghz: float, tilt: Tilt) -> Ladder:
        k = self._ladder.k * frequency_ghz / self.ghz
        return replace(self._ladder, k=k, bloch=(-k * tilt[0], -k * tilt[1]))

    def green(self, ladder: Ladder) -> Complex:
        """[level, level, TM or TE, order]: each layer's three levels, and then the two ends."""
        levels = [2 * self.column.index(z) + side for z in self.heights_mm for side in (-1, 0, 1)]
        kept, which = np.unique([*levels, 0, len(ladder.rungs) - 1], return_inverse=True)
        diagonal, beside = (
            np.moveaxis(each.reshape(len(each), 2, -1), 0, -1)
            for each in ladder.reduced(kept.tolist())
        )
        matrix, i = np.zeros((*diagonal.shape, len(kept)), complex), np.arange(len(kept))
        matrix[..., i, i] = diagonal
        matrix[..., i[1:], i[:-1]] = matrix[..., i[:-1], i[1:]] = beside
        return np.asarray(np.linalg.inv(matrix).transpose(2, 3, 0, 1)[np.ix_(which, which)])

    def layer(self, index: int, shape: Shape, reach: Reach, etch_mm: float = 0.0) -> Layer:
        """Of `shape` as copper layer `index`, with so much more etched from its edges."""
        branches, n = self.branches(index, shape, etch_mm), self.pixels
        kind, x, y = np.unravel_index(branches.places, (9, n, n))
        impedances = QUADRATURE[kind] ** 2 / branches.weights

        def reactances(tilt: Tilt) -> Complex:
            kernel = self._kernel(index, tilt)
            steps = np.array(kernel.strides) // kernel.itemsize
            rows, columns = steps @ [kind, 0 * x, x + n, y + n], steps @ [0 * x, -kind, x, y]
            found = kernel.ravel()[np.subtract.outer(rows, columns)]
            found[np.diag_indices_from(found)] += impedances.imag
            return np.asarray(found)

        even, uneven = (each[branches.places] for each in self._drives(index, reach == "mirrored"))
        modes = np.zeros((0, 0))
        if len(even):
            currents = np.linalg.solve(reactances((0.0, 0.0)), np.hstack([even, uneven]))
            first, rest = np.hsplit(currents, [even.shape[1]])
            echoes, mixtures = np.linalg.eigh(uneven.T @ rest)
            count = {"mirrored": 0.5, "normal": 1, "oblique": 2}[reach]
            count *= np.clip(self._drives(index, False)[1].shape[1] // 4, *_MODES)
            parts = [first, rest @ mixtures[:, strongest(np.abs(echoes), int(count))]]
            for tilt in ((_SLANT, 0.0), (0.0, _SLANT)) if reach == "oblique" else ():
                tilted = np.linalg.solve(reactances(tilt), even)
                parts += [tilted.real, tilted.imag]
            modes = np.hstack(parts)
            modes = linalg.orth(modes / (np.linalg.norm(modes, axis=0) + 1e-30), 1e-5)
        fields = np.zeros((modes.shape[1], 9 * n * n))
        fields[:, branches.places] = modes.T
        spectra = fft.fft2(fields.reshape(-1, 9, n, n), norm="ortho") * QUADRATURE[:, None, None]
        own = [modes.T * (impedances * (branches.powers == p)) @ modes for p in (-1, 0, 1)]
        return Layer(spectra.reshape(-1, 3, 3, n, n).astype(np.complex64), np.array(own))

    def branches(self, index: int, shape: Shape, etch_mm: float = 0.0) -> Branches:
        foil = replace(self.foil, etch_mm=self.foil.etch_mm + etch_mm)
        board = Board(self._cell, (Copper.of(shape),), foil, 0.0)
        stack, size = Stack((PlacedBoard(board),), UNIT_CELL), (self.pixels, self.pixels)
        column = Column(self.column.planes_mm - self.heights_mm[index], self.grid_mm)
        copper = CopperLevels.of(Window(stack, self.grid_mm, (0, 0), size), column, self.ghz)
        return Branches.of(copper, self._ladder)

    def _find_drives(self, index: int, mirrored: bool) -> tuple[Real, Real]:
        """[place, drive]: each kind's even field, and the orders that the other layers send.

        Those are scaled so that a layer's answer is its echo, as the nearest other layer feels it.
        """
        n, others = self.pixels, np.delete(self.heights_mm, index)
        decay = 2 * np.pi * np.abs(others - self.heights_mm[index]).min() / self.period_mm
        k = self._ladder.k * np.sqrt(self.stack_up.substrate.permittivity) * n / (2 * np.pi)
        places = np.moveaxis(np.mgrid[:n, :n], 0, -1) + PLACES[1, :2, None, None]

        def wave(x: int, y: int, sine: bool) -> Real:
            """[TM or TE, axis, x, y]."""
            size, along = np.hypot(x, y), np.sin(np.pi * np.array([x, y]) / n)
            along *= np.exp(-decay * (size - 1)) / np.linalg.norm(along) / n
            ways = np.array([along * np.sqrt(size / k), along[::-1] * [-1, 1] * np.sqrt(k / size)])
            phases = 2 * np.pi * places @ [x, y] / n - sine * np.pi / 2
            return np.asarray(ways[..., None, None] * np.cos(phases))

        fields = []
        for x, y in itertools.product(range(1 - n // 2, n // 2), repeat=2):
            size = np.hypot(x, y)
            if (x, y) <= (0, 0) or (size > 1.5 and np.exp(-decay * size) < _WEAKEST_ORDER):
                continue
            if not mirrored:
                fields += [*wave(x, y, False), *wave(x, y, True)]
            elif y >= 0:
                signs = np.reshape([1, -1], (2, 1, 1, 1))
                fields += list((wave(x, y, False) + signs * wave(x, -y, False)) / 2)
        uneven = np.pad(fields, ((0, 0), (3, 4), (0, 0), (0, 0))).reshape(len(fields), -1).T
        return np.eye(9)[:, :: 3 if mirrored else 1].repeat(n * n, axis=0) / n, uneven

    def _find_kernel(self, index: int, tilt: Tilt) -> Complex:
        """[kind, kind, x, y] over two periods: the reactance between two branches."""
        ladder, ours = self.ladder(self.ghz, tilt), slice(3 * index, 3 * index + 3)
        units = np.eye(9).reshape(9, 3, 3, 1, 1) * QUADRATURE.reshape(3, 3, 1, 1)
        waves, green = to_orders(units, ladder), self.green(ladder)[ours, ours]
        spectrum = np.einsum("ilpo,lmpo,jmpo->ijo", as_tests(waves), green, waves, optimize=True)
        reactance = (spectrum - spectrum.swapaxes(0, 1).conj()) / 2j
        kernel = np.tile(fft.ifft2(reactance.reshape(9, 9, self.pixels, -1)), (2, 2))
        return np.ascontiguousarray(kernel if any(tilt) else kernel.real)


def strongest(echoes: Real, count: int) -> NDArray[np.bool_]:
    """Ties are kept and noise is not, or each processor's rounding would choose other modes."""
    last = np.sort(echoes)[-count:][0]
    return np.asarray(echoes > max(last * (1 - 1e-6), echoes.max() * 1e-9))


def to_orders(spectra: Complex, ladder: Ladder) -> Complex:
    """From a `Layer`'s spectra to [..., level, TM or TE, order]."""
    phases = np.exp(1j * PLACES @ ladder.bloch)[..., None, None]
    # A node's branch takes the divergence, which is TM. A face's takes the curl, which is TE.
    spread = np.eye(2)[[0, 1, 0], :, None, None, None] * np.sqrt(ladder.kt2)
    links = np.broadcast_to(ladder.polarisations.conj(), (3, *ladder.polarisations.shape))
    shares = (np.concatenate([links, spread], axis=2) * phases[:, None]).astype(spectra.dtype)
    waves = sum(shares[:, :, kind] * spectra[..., None, kind, :, :] for kind in range(3))
    return np.reshape(waves, (*spectra.shape[:-3], 2, ladder.pixels**2))


def as_tests(waves: Complex) -> Complex:
    """Their conjugates but for the quadrature, which keeps the system symmetric."""
    return np.asarray(waves.conj() * np.array([-1, 1, -1], np.float32)[:, None, None])
