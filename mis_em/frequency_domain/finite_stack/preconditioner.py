"""Precondition a stack with infinite, lossy boards, which FFTs invert (docs/theory.md, eq. 27).

Their cells are replaced by uniform sheets of the reference conductance. The constants here were
chosen by judgement. They set the number of GMRES's iterations, and not the answer.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from geometry.arrays import Complex, Real
from mis_em.frequency_domain.finite_stack.board import REFERENCE_CONDUCTANCE, SampledBoard
from mis_em.frequency_domain.finite_stack.coupling import FftLayout
from mis_em.frequency_domain.finite_stack.samples import Blocks, extent_mm
from mis_em.frequency_domain.shared.krylov import Operator

_SURFACE_CONDUCTANCE = 0.2
"""Every surface of a slab is given this conductance, which damps the guided waves."""
_AIR_LOSS = 0.2
"""The air's wavenumber is given this fraction of itself as an imaginary part."""
_FIELD_IN_BORDER = 0.6
"""In a board's border, the field is taken to be this fraction of the drive."""


class Preconditioner:
    """This is M for `boards` whose blocks lie as in any of `placings`, which differ by shifts."""

    def __init__(
        self, boards: Sequence[SampledBoard], placings: Sequence[Blocks], rows: int | None
    ) -> None:
        k, step_mm, blocks = boards[0].grid.slabs.k, boards[0].grid.slabs.step_mm, placings[0]
        spans_mm = np.max(list(map(extent_mm, placings)), axis=0)
        x, y = (fft.next_fast_len(round(span / step_mm) + 1) for span in spans_mm[:2])
        self._size = x, rows or y
        self._wavenumbers = [-2 * np.pi * fft.fftfreq(n, step_mm) + 1e-6 * k for n in self._size]
        self._layout = FftLayout(blocks, self._size)

        # The row of each local matrix at a plane's central sample stands for the whole plane.
        by_plane = [block for block in blocks for _ in block.planes.heights_mm]
        sizes = np.array([len(block.x) * len(block.y) for block in by_plane])
        self._plane_of_sample = np.repeat(range(len(by_plane)), sizes)
        middles = [len(block.x) // 2 * len(block.y) + len(block.y) // 2 for block in by_plane]
        centres = np.cumsum(sizes) - sizes + middles
        positions = np.hstack([block.positions_mm for block in blocks])
        local = zip(*(board.uniform_parts for board in boards), strict=True)
        to_currents, to_fields = (sparse.block_diag(each, "csr") for each in local)
        currents = self._spectrum(to_currents, centres, positions)
        fields = self._spectrum(to_fields, centres, positions)
        patterned = np.concatenate([board.patterned for board in boards])
        damping = _SURFACE_CONDUCTANCE * np.array([block.planes.axis < 2 for block in by_plane])
        currents += np.diag(damping + REFERENCE_CONDUCTANCE * patterned[centres])

        kx, ky = np.meshgrid(
            *(each.astype(np.float32) for each in self._wavenumbers), indexing="ij"
        )
        planes = [block.planes for block in blocks]
        green = boards[0].medium.responses(planes, k * (1 - 1j * _AIR_LOSS), kx, ky)
        opening = np.array([[block.planes.opening] for block in by_plane])
        radiating = green.astype(np.complex64) @ np.where(opening, fields, currents)
        self._inverse = np.linalg.inv(radiating + np.where(opening, currents, fields))

        near = np.concatenate([board.grid.near_cells for board in boards])
        factors = _beyond_gratings(to_currents.diagonal(), centres[self._plane_of_sample])
        self._near = (near * factors * (1 + patterned)).astype(np.complex64)
        self._far = (~near * _FIELD_IN_BORDER).astype(np.float32)

    def at(self, blocks: Blocks) -> Operator:
        """Return the map from a drive to the unknowns, for the boards placed as these `blocks`."""
        corners = np.transpose([(b.x[0], b.y[0]) for b in blocks for _ in b.planes.heights_mm])
        x, y = map(np.multiply.outer, self._wavenumbers, corners)
        phases, layout = np.exp(1j * (x[:, None] + y)).astype(np.complex64), self._layout
        inverse = self._inverse * phases.conj()[..., None] * phases[..., None, :]
        return lambda v: self._near * layout.convolve(inverse, v, layout) + self._far * v

    def _spectrum(
        self, matrix: sparse.csr_array, centres: NDArray[np.int_], positions_mm: Real
    ) -> Complex:
        """Return the Fourier transform [kx, ky, plane, plane] of the rows at the `centres`."""
        entries, count = matrix[centres].tocoo(), len(centres)
        apart = positions_mm[:, entries.col] - positions_mm[:, centres[entries.row]]
        x, y = (np.exp(1j * np.outer(*each)) for each in zip(self._wavenumbers, apart, strict=True))
        pairs = range(entries.nnz), entries.row * count + self._plane_of_sample[entries.col]
        gather = sparse.csr_array((entries.data, pairs), (entries.nnz, count**2))
        waves = (x[:, None] * y).reshape(len(x) * len(y), -1).astype(np.complex64)
        return np.asarray(waves @ gather).reshape(*self._size, count, count)


def _beyond_gratings(admittances: Complex, centres: NDArray[np.int_]) -> Complex:
    """Return a factor on each sample's field, which is 1 except just beyond the end of a grating.

    The FFTs give the field E that an infinite grating of the admittance Y∞ would leave. If a source
    of the conductance 2g drives it, the same source leaves E (Y∞ + 2g) / (Y + 2g) on a sample whose
    own admittance is Y. The `admittances` are each sample's Y, and `centres` index its plane's Y∞.
    """
    infinite, load = admittances[centres], 2 * REFERENCE_CONDUCTANCE
    is_grating = np.abs(infinite) >= REFERENCE_CONDUCTANCE
    has_ended = is_grating & (np.abs(admittances) < np.abs(infinite) / 4)
    return np.where(has_ended, (infinite + load) / (admittances + load), 1)
