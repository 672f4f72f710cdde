"""The preconditioner: endless, lossy boards with matched sheets for cells, which FFTs invert.

Its constants set the number of steps, and never the answer.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from geometry.arrays import Complex, Real
from mis_em.models.sheets.board import MATCHED, SheetBoard
from mis_em.models.sheets.coupling import Air, Grid
from mis_em.models.sheets.lattice import Patch
from mis_em.models.sheets.medium import responses
from solver_bridge.lattice.krylov import Operator

_DAMPING, _AIR_LOSS = 0.2, 0.2  # a conductance on every face, and the share of k that is lost
_IN_THE_BORDER = 0.6  # of the drive, which the field there is taken to be


class Endless:
    """For `boards` whose patches lie as in one of `placings`, which differ along x and y alone."""

    def __init__(
        self, air: Air, boards: Sequence[SheetBoard], placings: Sequence[Sequence[Patch]]
    ) -> None:
        patches, spans = placings[0], np.max(list(map(extent_mm, placings)), axis=0)
        x, y = (fft.next_fast_len(round(span / air.step_mm) + 1) for span in spans[:2])
        self._size = x, air.rows or y
        self._waves = [-2 * np.pi * fft.fftfreq(n, air.step_mm) + 1e-6 * air.k for n in self._size]
        self._grid = Grid(patches, self._size)

        by_plane = [patch for patch in patches for _ in patch.planes.heights_mm]
        sizes = np.array([len(patch.x) * len(patch.y) for patch in by_plane])
        self._planes = np.repeat(range(len(by_plane)), sizes)
        middles = [len(patch.x) // 2 * len(patch.y) + len(patch.y) // 2 for patch in by_plane]
        centres, places = np.cumsum(sizes) - sizes + middles, np.hstack([p.places for p in patches])
        even, fields = (sparse.block_diag([b.even[i] for b in boards], "csr") for i in (0, 1))
        currents, electric = (self._stencils(each, centres, places) for each in (even, fields))
        patterned = np.concatenate([board.patterned for board in boards])
        tangential = np.array([patch.planes.axis < 2 for patch in by_plane])
        currents += np.diag(_DAMPING * tangential + MATCHED * patterned[centres])
        kx, ky = np.meshgrid(*(each.astype(np.float32) for each in self._waves), indexing="ij")
        planes, frame = [patch.planes for patch in patches], boards[0].lattice.framed
        medium = responses(planes, air.k * (1 - 1j * _AIR_LOSS), kx, ky, frame=frame)
        opening = np.array([[patch.planes.opening] for patch in by_plane])
        radiating = medium.astype(np.complex64) @ np.where(opening, electric, currents)
        self._inverse = np.linalg.inv(radiating + np.where(opening, currents, electric))

        near = np.concatenate([board.lattice.near_cells for board in boards])
        factors = _uncovered(even.diagonal(), centres[self._planes]) * (1 + patterned)
        self._near = (near * factors).astype(np.complex64)
        self._far = (~near * _IN_THE_BORDER).astype(np.float32)

    def at(self, patches: Sequence[Patch]) -> Operator:
        """From a drive to the fields, and on the cells' layers to their waves."""
        corners = np.transpose([(p.x[0], p.y[0]) for p in patches for _ in p.planes.heights_mm])
        x, y = map(np.multiply.outer, self._waves, corners)
        phases = np.exp(1j * (x[:, None] + y)).astype(np.complex64)
        inverse, grid = self._inverse * phases.conj()[..., None] * phases[..., None, :], self._grid
        return lambda drive: self._near * grid.convolve(inverse, drive, grid) + self._far * drive

    def _stencils(
        self, matrix: sparse.csr_array, centres: NDArray[np.int_], places: Real
    ) -> Complex:
        """[x, y, plane, plane]: the spectrum of the rows at each plane's centre."""
        entries, count = matrix[centres].tocoo(), len(centres)
        steps = places[:, entries.col] - places[:, centres[entries.row]]
        x, y = (np.exp(1j * np.outer(k, step)) for k, step in zip(self._waves, steps, strict=True))
        pairs = range(entries.nnz), entries.row * count + self._planes[entries.col]
        gather = sparse.csr_array((entries.data, pairs), (entries.nnz, count**2))
        waves = (x[:, None] * y).reshape(len(x) * len(y), -1).astype(np.complex64)
        return np.asarray(waves @ gather).reshape(*self._size, count, count)


def extent_mm(patches: Sequence[Patch]) -> Real:
    """Of all of them together, along x, y and z."""
    spans = zip(*((patch.x, patch.y, patch.planes.heights_mm) for patch in patches), strict=True)
    return np.array([np.ptp(np.concatenate(along)) for along in spans])


def _uncovered(admittances: Complex, centres: NDArray[np.int_]) -> Complex:
    """Just beyond a grating, the current that an endless one would carry drives a resistance."""
    endless = admittances[centres]
    covered = (np.abs(admittances) >= np.abs(endless) / 4) | (np.abs(endless) < MATCHED)
    return np.where(covered, 1, (endless + 2 * MATCHED) / (admittances + 2 * MATCHED))
