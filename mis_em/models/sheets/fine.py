"""One copper layer of one cell on Meep's grid, with the same edges and loss as Meep gives it.

Its unknowns are the currents of its branches. The samples carry the slow waves, so those are left
out here.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geometry.arrays import Complex, Real
from geometry.copper import Shape
from solver_bridge.lattice.ladder import Ladder
from solver_bridge.lattice.macro import QUADRATURE, Bare, as_tests, to_orders

# Between a layer's three levels: the jump in H that its own current makes, whatever the wave.
_JUMP = np.array([[0, -0.5, 0], [-0.5, 0, 0.5], [0, 0.5, 0]])
_UNITS = np.eye(9).reshape(9, 3, 3, 1, 1) * QUADRATURE.reshape(3, 3, 1, 1)


class FineBoard:
    """A bare board's grid at one frequency. `bloch` is in radians a cell, along x and y."""

    def __init__(self, bare: Bare, frequency_ghz: float) -> None:
        self.bare, self.ghz = bare, frequency_ghz
        self.waves = functools.cache(self._find_waves)
        self.kernel = functools.cache(self._find_kernel)

    def ladder(self, bloch: tuple[float, float]) -> Ladder:
        cell = self.bare.ladder(self.ghz, (0, 0)).k * self.bare.pixels
        return self.bare.ladder(self.ghz, (-bloch[0] / cell, -bloch[1] / cell))

    def green(self, bloch: tuple[float, float], slow: Sequence[int] = (0,)) -> Complex:
        """[level, level, TM or TE, order], without the `slow` orders."""
        green = self.bare.green(self.ladder(bloch))[:-2, :-2]
        green[..., slow] = np.kron(np.eye(len(green) // 3), _JUMP)[..., None, None]
        return green

    def _find_waves(self, bloch: tuple[float, float]) -> tuple[Complex, Complex]:
        """[kind, level, TM or TE, order] of each kind of branch, and the `green` between them."""
        return to_orders(_UNITS, self.ladder(bloch)), self.green(bloch)

    def _find_kernel(self, layer: int, bloch: tuple[float, float]) -> Complex:
        """[kind, kind, x, y]: the impedance between two branches of one layer, so far apart."""
        (waves, green), ours, n = (
            self.waves(bloch),
            slice(3 * layer, 3 * layer + 3),
            self.bare.pixels,
        )
        fields = np.einsum("lmpo,jmpo->jlpo", green[ours, ours], waves)
        spectrum = np.einsum("ilpo,jlpo->ijo", as_tests(waves), fields)
        return np.asarray(fft.ifft2(spectrum.reshape(9, 9, n, n)))


@dataclass(frozen=True, eq=False)
class FineLayer:
    board: FineBoard
    index: int
    shape: Shape

    @cached_property
    def _branches(self) -> tuple[NDArray[np.int_], Complex, NDArray[np.bool_]]:
        """Their places, their impedances, and which of them are copper."""
        bare = self.board.bare
        branches = bare.branches(self.index, self.shape)
        kinds = branches.places // bare.pixels**2
        impedances = QUADRATURE[kinds] ** 2 / branches.at(self.board.ghz / bare.ghz)
        return branches.places, impedances, branches.powers == 0

    @property
    def places(self) -> NDArray[np.int_]:
        """In a flat [kind, x, y]."""
        return self._branches[0]

    @property
    def impedances(self) -> Complex:
        return self._branches[1]

    @cached_property
    def _sites(self) -> NDArray[np.int_]:
        n = self.board.bare.pixels
        return np.array(np.unravel_index(self.places, (9, n, n)))

    @property
    def is_joined(self) -> bool:
        """Whether its copper may join its neighbours'."""
        return bool((self._sites[1:, self._branches[2]] == 0).any())

    def taking(self, e_x: Real, e_y: Real) -> Real:
        """[branch, ...]: what each takes of fields on the links, `[x, y, ...]` with both rims.

        A link on the cell's rim is shared with the next cell, so it counts half on each side.
        """
        curl = np.diff(e_y, axis=0) - np.diff(e_x, axis=1)
        x, y, sides = e_x[:, :-1].copy(), e_y[:-1].copy(), np.zeros((3, *curl.shape))
        x[:, 0], y[0] = (e_x[:, 0] + e_x[:, -1]) / 2, (e_y[0] + e_y[-1]) / 2
        fields = np.concatenate([sides, [x, y, curl], sides])
        return np.asarray(fields.reshape(-1, *curl.shape[2:])[self.places] / len(curl))

    def matrix(self) -> Complex:
        """The impedances between its branches, in an endless array of it."""
        return _gather(self.board.kernel(self.index, (0.0, 0.0)), self._sites, self.impedances)

    def admittance(self, bloch: tuple[float, float] = (0.0, 0.0)) -> Complex:
        """[TM or TE, TM or TE]: of such an array as an even sheet. With no `bloch`, x and y."""
        kernel, sites, n = self.board.kernel(self.index, bloch), self._sites, self.board.bare.pixels
        impedances, copies = self.impedances, 1
        every = np.zeros((9, n, n), complex)
        every.flat[self.places] = impedances
        for axis in (1, 2):  # Along a straight strip, one pixel stands for all.
            if np.allclose(every, np.roll(every, 1, axis)):
                first, kernel = sites[axis] == 0, kernel.sum(axis + 1, keepdims=True)
                sites, impedances, copies = sites[:, first], impedances[first], copies * n
        drives = self.board.waves(bloch)[0][sites[0], 1, :, 0]
        currents = np.linalg.solve(_gather(kernel, sites, impedances), drives.conj())
        return np.asarray(drives.T @ currents * copies / n**2)


def _gather(kernel: Complex, sites: NDArray[np.int_], own: Complex) -> Complex:
    (kind, x, y), (wide, high), twice = sites, kernel.shape[2:], np.tile(kernel, (2, 2))
    steps = np.array(twice.strides) // twice.itemsize
    rows, columns = steps @ [kind, 0 * x, x + wide, y + high], steps @ [0 * x, -kind, x, y]
    matrix: Complex = twice.ravel()[np.subtract.outer(rows, columns)]
    matrix[np.diag_indices_from(matrix)] += own
    return matrix
