"""The linear system of one or more boards, and its solution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.sparse.linalg import splu

from geometry.arrays import Complex
from mis_em.models.sheets.coupling import Coupling, Grid
from mis_em.models.sheets.lattice import Admittance
from solver_bridge.lattice.krylov import gmres, one_thread

TOLERANCE = 5e-3
WORST_RESIDUAL = 1e-2  # of a solution that counts as converged
# The preconditioner's conductances. They set the number of steps, never the answer.
MATCHED, _DAMPING = 2.5, 0.4


class System:
    """The fields u on `coupling`'s samples, where the boards carry the currents `admittance` u.

    In the frame's opening the currents balance. Elsewhere the field is the incident one plus
    that of all sources.
    """

    def __init__(self, coupling: Coupling, admittances: Sequence[Admittance]) -> None:
        self.coupling = coupling
        even, patterned, fields = (
            sparse.block_diag(parts, format="csr", dtype=np.complex64)
            for parts in zip(*admittances, strict=True)
        )
        opening = sparse.diags(coupling.in_opening.astype(np.float32))
        rest = sparse.diags((~coupling.in_opening).astype(np.float32))
        self._sources = opening @ fields + rest @ (even + patterned)
        self._local = rest @ fields + opening @ (even + patterned)

        # Each patterned layer is first replaced by a matched sheet, and then by its reflection
        # from that sheet, which is never above 1 however sharply a cell resonates.
        planes = coupling.grid.plane_of_sample
        self._patterned = np.flatnonzero(np.isin(planes, planes[patterned.indices]))
        ours = patterned[self._patterned][:, self._patterned]
        matched = sparse.identity(len(self._patterned)) * MATCHED
        self._reflect = splu(((ours + matched) / (2 * MATCHED)).astype(np.complex64).tocsc())

        covered, self._uncover = _borders(even.diagonal(), planes)
        self._endless = _invert_endless(
            coupling,
            _average(coupling.grid, even, covered),
            _average(coupling.grid, fields, covered),
            np.unique(planes[self._patterned]),
        )
        self.residual = 0.0
        """The largest relative residual of any solution so far."""

    def sources(self, fields: Complex) -> Complex:
        """What radiates: the field in the opening, and the currents elsewhere."""
        sources: Complex = self._sources @ fields
        return sources

    def solve(self, drive: Complex, tolerance: float = TOLERANCE) -> Complex:
        """`drive` is the source current in the opening, and the incident field elsewhere."""
        drive = drive.astype(np.complex64)
        with one_thread():
            fields, residual = gmres(self._apply, self._precondition, drive, tolerance)
        self.residual = max(self.residual, residual)
        return fields

    def solve_adjoint(self, receiver: Complex, tolerance: float = TOLERANCE) -> Complex:
        """w, such that a change dY of the admittance changes `receiver` @ sources by w @ dY @ u.

        By reciprocity, w is the field of a wave that comes from the receiver.
        """
        return self.solve(np.where(self.coupling.in_opening, -receiver, receiver), tolerance)

    def _apply(self, fields: Complex) -> Complex:
        applied: Complex = self.coupling.apply(self._sources @ fields) + self._local @ fields
        return applied

    def _precondition(self, drive: Complex) -> Complex:
        fields = self.coupling.grid.convolve(self._endless, drive, self.coupling.grid)
        fields[self._patterned] = self._reflect.solve(fields[self._patterned])
        return np.asarray(self._uncover * fields)


def _borders(admittances: Complex, planes: NDArray[np.int_]) -> tuple[NDArray[np.bool_], Complex]:
    """Which samples are as on an endless board, and the factor for the field at the others.

    A grating stops at the board's border. There, the current that an endless one would carry
    drives a matched sheet. Without this, a border takes several times the steps.
    """
    by_plane = np.split(admittances, np.flatnonzero(np.diff(planes)) + 1)
    endless = np.array([each[np.abs(each).argmax()] for each in by_plane])[planes]
    covered = (np.abs(admittances) >= np.abs(endless) / 4) | (np.abs(endless) < MATCHED)
    return covered, np.where(covered, 1, (endless + MATCHED) / (admittances + MATCHED))


def _invert_endless(
    coupling: Coupling, even: Complex, electric: Complex, matched: NDArray[np.int_]
) -> Complex:
    """[x, y, plane, plane]: the inverse for endless, lossy boards, which FFTs make diagonal."""
    planes, *size = coupling.grid.shape
    tangential = np.concatenate([[p.planes.axis < 2] * p.shape[0] for p in coupling.targets])
    loss = np.diag(_DAMPING * tangential + MATCHED * np.isin(range(planes), matched))
    currents = even + loss.astype(np.complex64)

    # Fejér's window keeps the cut-off kernel passive.
    x, y = (1 - 2 * np.abs(fft.fftfreq(n)) for n in size)
    window = np.outer(x, np.ones_like(y) if coupling.strip else y).astype(np.float32)
    kernel = fft.ifft2(coupling.spectrum, axes=(0, 1)) * window[..., None, None]
    medium = fft.fft2(kernel, axes=(0, 1), overwrite_x=True)
    opening = np.concatenate([[p.planes.opening] * p.shape[0] for p in coupling.targets])[:, None]
    inverse: Complex = np.linalg.inv(
        medium @ np.where(opening, electric, currents) + np.where(opening, currents, electric)
    )
    return inverse


def _average(grid: Grid, matrix: sparse.csr_array, rows: NDArray[np.bool_]) -> Complex:
    """[x, y, plane, plane]: the FFT of the mean stencil of the matrix's `rows`."""
    entries, (planes, *size) = matrix.tocoo(), grid.shape
    (plane, x, y), (other, from_x, from_y) = (
        np.unravel_index(grid.places[index], grid.shape) for index in (entries.row, entries.col)
    )
    stencil = np.zeros((*size, planes, planes), np.complex64)
    where = (x - from_x) % size[0], (y - from_y) % size[1], plane, other
    shares = entries.data * rows[entries.row] / np.bincount(grid.plane_of_sample, rows)[plane]
    np.add.at(stencil, where, shares.astype(np.complex64))
    spectrum: Complex = fft.fft2(stencil, axes=(0, 1), overwrite_x=True)
    return spectrum
