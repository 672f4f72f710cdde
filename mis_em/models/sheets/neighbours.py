"""A layer of islands whose neighbours are what they really are.

A cell's own admittance takes every neighbour for a copy of itself. Here the part of their
coupling that is finer than the samples comes from the real pair, within a period of 3×3 cells.
"""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from geometry.arrays import Complex, Real
from mis_em.models.sheets.admittance import CopperLayer, floquet_orders
from mis_em.models.sheets.fine import EVEN_ORDER, IN_PLANE
from mis_em.models.sheets.lattice import Lattice

MOST_CELLS = 144  # The layer's matrix is dense.
_SPAN = 3
_NEGLIGIBLE = 2e-3


def has_islands(lattice: Lattice, layer: CopperLayer) -> bool:
    """Whether to treat a layer so. In a strip, or on a large board, none is."""
    fine = min(lattice.slabs.samples) >= 3 and not lattice.strip
    affordable = fine and np.prod(lattice.cells) <= MOST_CELLS
    apart = all(each.impedances.size and not each.joined for each in layer.cells)
    return bool(affordable and apart and (layer.fine.index or not lattice.framed))


class _Modes(NamedTuple):
    """The currents that a cell's samples can drive."""

    spread: Real
    """[sample, mode]."""
    own: Complex
    """[mode, mode]: the impedance of their branches."""
    tests: NDArray[np.complex64]
    fields: NDArray[np.complex64]
    """Both [mode, channel, order]."""


class Islands:
    def __init__(self, layer: CopperLayer) -> None:
        self._layer, slabs = layer, layer.slabs
        samples = (_SPAN * slabs.samples[0], _SPAN * slabs.samples[1])
        wide = replace(slabs, period_mm=_SPAN * slabs.period_mm, samples=samples)
        coarse = np.zeros((6, 6, *samples), complex)
        coarse[IN_PLANE, IN_PLANE] = -wide.coarse_impedance(layer.fine.index)
        spectra = replace(layer.fine, slabs=wide).impedance(), coarse
        self._orders = [floquet_orders(spectrum) / _SPAN for spectrum in spectra]
        # The samples hold the slowest waves rightly, and those pass close to the slabs' poles.
        terms = [
            np.where(
                np.abs(orders).max(axis=0) > 1.5 / _SPAN, each.reshape(6, 6, -1), slow[..., None]
            )
            for each, orders, slow in zip(
                spectra, self._orders, (EVEN_ORDER, 0 * EVEN_ORDER), strict=True
            )
        ]
        self._terms = np.concatenate(terms, axis=2) / _SPAN**2
        self._modes: dict[int, _Modes] = {}
        self._pairs: dict[tuple[int, int, int, int], Complex] = {}

    def admittance(
        self, states: NDArray[np.int_], samples: NDArray[np.int_], size: int
    ) -> sparse.csr_array:
        """Between `size` unknowns, of which `samples[row, column]` are each cell's."""
        states = self._layer.of_state[states]
        spreads = [self._modes_of(state).spread for state in states.ravel().tolist()]
        ends = np.cumsum([0, *(spread.shape[1] for spread in spreads)])
        modes = dict(zip(np.ndindex(states.shape), map(slice, ends, ends[1:]), strict=True))
        used, places = np.unique(samples, return_inverse=True)
        impedance, spread = np.zeros((ends[-1],) * 2, np.complex64), np.zeros((len(used), ends[-1]))
        for ((row, column), ours), of_cell in zip(modes.items(), spreads, strict=True):
            spread[places.reshape(samples.shape)[row, column], ours] = of_cell
            for dy, dx in itertools.product((-1, 0, 1), repeat=2):
                if (other := (row + dy, column + dx)) in modes:
                    pair = self._pair(int(states[row, column]), int(states[other]), dx, dy)
                    impedance[ours, modes[other]] = pair
        currents = linalg.lu_solve(linalg.lu_factor(impedance), spread.T.astype(np.complex64))
        matrix = sparse.csr_array(spread) @ currents * np.prod(self._layer.slabs.samples)
        rows, columns = np.nonzero(np.abs(matrix) > _NEGLIGIBLE)
        return sparse.csr_array((matrix[rows, columns], (used[rows], used[columns])), (size, size))

    def _modes_of(self, cell: int) -> _Modes:
        if cell not in self._modes:
            layer, copper, blank = self._layer, self._layer.cells[cell], [np.zeros((0, 2))] * 2
            modes = np.linalg.svd(layer.island_currents(copper).imag, full_matrices=False)[0]
            spread, parts = layer.interpolation(copper).T @ modes, []
            for points, weights, orders in zip(
                (copper.points, [*blank, *layer.samples, *blank]),
                (copper.patterns.T @ modes, spread),
                self._orders,
                strict=True,
            ):
                by_channel = np.split(weights, np.cumsum([len(each) for each in points[:-1]]))
                pairs = zip(points, by_channel, strict=True)
                parts.append([w.T @ np.exp(-2j * np.pi * p @ orders) for p, w in pairs])
            waves = np.concatenate(parts, axis=2).swapaxes(0, 1)
            fields = np.einsum("mao,abo->mbo", waves, self._terms)
            own = modes.T * copper.impedances @ modes
            self._modes[cell] = _Modes(
                spread, own, *(w.astype(np.complex64) for w in (waves.conj(), fields))
            )
        return self._modes[cell]

    def _pair(self, cell: int, other: int, dx: int, dy: int) -> Complex:
        if (key := (cell, other, dx, dy)) not in self._pairs:
            ours, theirs = self._modes_of(cell), self._modes_of(other).tests
            shift = np.exp(2j * np.pi * np.dot([dx, dy], np.hstack(self._orders)))
            fields = (ours.fields * shift.astype(np.complex64)).reshape(len(ours.fields), -1)
            mutual = fields @ theirs.reshape(len(theirs), -1).T
            self._pairs[key] = mutual if dx or dy else mutual + ours.own
        return self._pairs[key]
