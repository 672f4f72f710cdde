"""Solve one copper layer of a cell alone on its board, and reduce it to a few *cell modes*.

The modes are the layer's responses to the fields that can reach it. They are a Galerkin basis for
the currents of its branches, known as macro or characteristic basis functions, and not eigenmodes.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from geometry.arrays import Complex, Real
from geometry.copper import Shape
from mis_em.frequency_domain.shared.board_grid import NORMAL, PeriodicGreen, Tilt
from mis_em.frequency_domain.shared.branches import QUADRATURE


class CopperLayer:
    """This is a periodic array of one `shape`, as copper layer `index` of an otherwise bare board.

    Its unknowns are the currents of its branches (docs/theory.md, eq. 11).
    """

    def __init__(
        self, green: PeriodicGreen, index: int, shape: Shape, etch_mm: float = 0.0
    ) -> None:
        self.green, self.index, self.shape = green, index, shape
        self._pixels = pixels = green.grid.pixels
        self.branches = green.grid.branches(index, shape, etch_mm)
        self._sites = np.array(np.unravel_index(self.branches.places, (9, pixels, pixels)))
        weights = self.branches.weights_at(green.frequency_ghz / green.grid.design_ghz)
        self._impedances = QUADRATURE[self._sites[0]] ** 2 / weights

    @property
    def touches_boundary(self) -> bool:
        """Say whether its copper reaches the cell's boundary, and so may join its neighbours'."""
        is_conductor = self.branches.powers == 0
        return bool((self._sites[1:, is_conductor] == 0).any())

    def modes(
        self,
        drives: Real,
        count: int,
        rank_tolerance: float,
        uniform: Real | None = None,
        tilts: Sequence[Tilt] = (),
    ) -> Real:
        """Return orthonormal modes [mode, branch], which is Bᵀ of docs/theory.md, eq. 12.

        They span the responses to the `count` linear combinations of `drives[branch, drive]` that
        the layer scatters most. They also span its responses to all of `uniform[branch, drive]`, at
        normal incidence and at each of `tilts`. Singular values under `rank_tolerance` are dropped.
        """
        if not len(drives):
            return np.zeros((0, 0))
        uniform = drives[:, :0] if uniform is None else uniform
        responses = np.linalg.solve(self._reactances(NORMAL), np.hstack([uniform, drives]))
        to_uniform, to_drives = np.hsplit(responses, [uniform.shape[1]])
        reactions, vectors = np.linalg.eigh(drives.T @ to_drives)
        parts = [to_uniform, to_drives @ vectors[:, _strongest(np.abs(reactions), count)]]
        for tilt in tilts:
            oblique = np.linalg.solve(self._reactances(tilt), uniform)
            parts += [oblique.real, oblique.imag]
        spanning = np.hstack(parts)
        spanning /= np.linalg.norm(spanning, axis=0) + 1e-30
        return np.asarray(linalg.orth(spanning, rank_tolerance).T)

    def on_grid(self, modes: Real) -> Real:
        """Lay `modes[mode, branch]` out as [mode, kind, x, y], with zero where no branch is."""
        currents = np.zeros((len(modes), 9, self._pixels, self._pixels))
        currents[(slice(None), *self._sites)] = modes
        return currents

    def lumped_impedance(self, modes: Real) -> Complex:
        """Return Bᵀ Q W⁻¹ Q B as [part, mode, mode], in parts that go as f, 1 and 1/f."""
        parts = (self._impedances * (self.branches.powers == power) for power in (-1, 0, 1))
        return np.array([modes * part @ modes.T for part in parts])

    def sheet_admittance(self, tilt: Tilt = NORMAL) -> Complex:
        """Return [TM or TE, TM or TE] of the homogenised layer (docs/theory.md, eq. 23).

        At normal incidence, TM is along x and TE along y.
        """
        kernel = fft.ifft2(self.green.between_branches(self.index, tilt))
        sites, impedances, pixels, copies = self._sites, self._impedances, self._pixels, 1
        image = np.zeros((9, pixels, pixels), complex)
        image.flat[self.branches.places] = impedances
        for axis in (1, 2):
            # Along a straight strip, one pixel stands for all.
            if np.allclose(image, np.roll(image, 1, axis)):
                first, kernel = sites[axis] == 0, kernel.sum(axis + 1, keepdims=True)
                sites, impedances, copies = sites[:, first], impedances[first], copies * pixels
        drives = self.green.of_unit_branches(tilt)[sites[0], 1, :, 0]
        currents = np.linalg.solve(_moment_matrix(kernel, sites, impedances), drives.conj())
        return np.asarray(drives.T @ currents * copies / pixels**2)

    def _reactances(self, tilt: Tilt) -> Complex:
        """Return the Hermitian X of Z = R + jX as [branch, branch]. It is real with no tilt."""
        spectrum = self.green.between_branches(self.index, tilt)
        kernel = fft.ifft2((spectrum - spectrum.swapaxes(0, 1).conj()) / 2j)
        kernel = kernel if any(tilt) else kernel.real
        return _moment_matrix(kernel, self._sites, self._impedances.imag)


def _moment_matrix(kernel: Complex, sites: NDArray[np.int_], lumped: Complex | Real) -> Complex:
    """Fill [branch, branch] from a periodic `kernel[kind, kind, x apart, y apart]`.

    The branches lie at `sites[kind or x or y, branch]`, and `lumped` is added to the diagonal.
    """
    (kind, x, y), (wide, high) = sites, kernel.shape[2:]
    # Over two periods, an entry's flat index is a row's part less a column's, with no wrapping.
    twice = np.tile(kernel, (2, 2))
    rows = np.ravel_multi_index((kind, 0 * kind, x + wide, y + high), twice.shape)
    columns = x * 2 * high + y - kind * 4 * wide * high
    matrix: Complex = twice.ravel()[np.subtract.outer(rows, columns)]
    matrix[np.diag_indices_from(matrix)] += lumped
    return matrix


def _strongest(reactions: Real, count: int) -> NDArray[np.bool_]:
    """Mark the `count` largest, with any that tie and without any that are mere rounding.

    A symmetric layer's modes come in equal pairs. If the cut fell within a pair, each processor's
    rounding would choose other modes.
    """
    last = np.sort(reactions)[-count:][0]
    return np.asarray(reactions > max(last * (1 - 1e-6), reactions.max() * 1e-9))
