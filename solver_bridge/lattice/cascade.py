"""Cells put together from their layers' modes: a few dozen unknowns, so thousands can be tried."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex
from solver_bridge.lattice.macro import Bare, Layer, Tilt, as_tests, to_orders

_AT_A_TIME = 2000


def transmissions(
    bare: Bare,
    options: Sequence[Sequence[Layer]],
    cells: NDArray[np.int_],
    frequency_ghz: float,
    tilt: Tilt = (0.0, 0.0),
) -> Complex:
    """[cell, output, input] of the cells whose layer i is `options[i][cells[cell, i]]`.

    It runs from the front face to the back, over the same length of air in that direction. Its
    two waves have their tangential E along x and along y, and each carries unit power.
    """
    ladder = bare.ladder(frequency_ghz, tilt)
    green, count = bare.green(ladder), len(options)
    sides = [slice(3 * i, 3 * i + 3) for i in range(count)]
    spectra, own = zip(*(_padded(each, frequency_ghz / bare.ghz) for each in options), strict=True)
    waves = [to_orders(each, ladder) for each in spectra]
    tests = list(map(as_tests, waves))

    def between(i: int, j: int) -> tuple[Complex, NDArray[np.int_]]:
        """Their mutual impedances, and which of them each cell has."""
        ours = green[sides[i], sides[j]].astype(np.complex64)
        fields = sum(ours[:, level] * waves[j][:, :, None, level] for level in range(3))
        a, b = (np.reshape(each, (*np.shape(each)[:2], -1)) for each in (tests[i], fields))
        pairs, which = np.unique(cells[:, i] * len(b) + cells[:, j], return_inverse=True)
        if len(pairs) < len(a) * len(b) / 8:
            return np.array([a[p // len(b)] @ b[p % len(b)].T for p in pairs]), which
        every = np.tensordot(a, b, (2, 2)).swapaxes(1, 2)
        return every.reshape(-1, *every.shape[2:])[pairs], which

    mutual: dict[tuple[int, int], tuple[Complex, NDArray[np.int_]]] = {}
    for i, j in itertools.product(range(count), repeat=2):
        if j < i and not any(tilt):
            mutual[i, j] = mutual[j, i][0].swapaxes(1, 2), mutual[j, i][1]
        else:
            mutual[i, j] = between(i, j)
    # [option, mode, TM or TE], of the order that travels.
    drives = [(t[..., 0] * green[s, -2, :, 0]).sum(2) for t, s in zip(tests, sides, strict=True)]
    leaving = [(w[..., 0] * green[-1, s, :, 0]).sum(2) for w, s in zip(waves, sides, strict=True)]

    found = []
    for part in np.array_split(np.arange(len(cells)), 1 + len(cells) // _AT_A_TIME):
        blocks = {key: values[which[part]] for key, (values, which) in mutual.items()}
        for i in range(count):
            blocks[i, i] = blocks[i, i] + own[i][cells[part, i]]
        matrix = np.block([[blocks[i, j] for j in range(count)] for i in range(count)])
        into, out = (
            np.hstack([each[i][cells[part, i]] for i in range(count)]) for each in (drives, leaving)
        )
        found.append(out.swapaxes(1, 2) @ np.linalg.solve(matrix, into))
    impedances = np.diag(green[-1, -2, :, 0]) - np.concatenate(found)

    ways = to_orders(np.eye(9, dtype=complex)[3:5].reshape(2, 3, 3, 1, 1), ladder)[:, 1, :, 0].T
    air = ladder.air[:, 0, 0]
    roots = np.sqrt(np.abs(ways.T) ** 2 @ air.real)
    length = np.ptp(bare.column.planes_mm) / bare.grid_mm
    delay = np.exp(1j * ladder.k * np.sqrt(1 - np.hypot(*tilt) ** 2) * length)
    tangential = ways.conj().T @ (2 * impedances * air) @ ways
    return np.asarray(delay * tangential * roots[:, None] / roots)


def _padded(layers: Sequence[Layer], ratio: float) -> tuple[Complex, Complex]:
    """Their spectra and own impedances, with idle modes that give them all one size."""
    most = max(1, *(len(each.spectra) for each in layers))
    spectra: Complex = np.zeros((len(layers), most, *layers[0].spectra.shape[1:]), np.complex64)
    own = np.tile(np.eye(most, dtype=complex), (len(layers), 1, 1))
    for i, layer in enumerate(layers):
        size = len(layer.spectra)
        spectra[i, :size] = layer.spectra
        own[i, :size, :size] = np.tensordot([ratio, 1, 1 / ratio], layer.own, 1)
    return spectra, own
