"""Solve periodic cells at any angle, by the method of moments in a reduced basis.

The basis is the modes of a cell's layers. They form one system, coupled through every harmonic, and
no scattering matrices are multiplied. A cell has a few dozen unknowns, so thousands of cells can be
tried. The constants here were chosen by judgement. tests/physics/test_reduced_cell.py holds the
result against the full cell's.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geometry.arrays import Complex, Real
from geometry.copper import Shape
from geometry.foil import Foil
from geometry.stack_up import StackUp
from mis_em.frequency_domain.shared.board_grid import NORMAL, BoardGrid, PeriodicGreen, Tilt
from mis_em.frequency_domain.shared.branches import (
    POSITIONS,
    QUADRATURE,
    as_tests,
    branch_harmonics,
)
from mis_em.frequency_domain.shared.cell_modes import CopperLayer
from mis_em.frequency_domain.shared.floquet import FloquetLines

Incidence = Literal["mirrored", "normal", "oblique"]
"""Modes serve these waves. "mirrored" is normal and along x, on a cell that is symmetric in both
the planes x = 0 and y = 0 through its centre."""

_WEAKEST_HARMONIC = 0.05
"""A harmonic drives no mode if less than this fraction of its field reaches the nearest layer."""
_MODE_COUNTS = 12, 32
"""At normal incidence, a layer keeps between so many of the modes that other layers drive."""
_MODES_BY_INCIDENCE = {"mirrored": 0.5, "normal": 1, "oblique": 2}
_OBLIQUE_TILTS = (0.7, 0.0), (0.0, 0.7)
"""Modes for oblique waves also span the layer's responses at these tilts."""
_RANK_TOLERANCE = 1e-5
_CELLS_AT_A_TIME = 2000
_NEAR, _FAR = -2, -1
"""These levels of `BoardGrid.green` are the ends where the wave enters and where it leaves."""


class LayerModes(NamedTuple):
    spectra: Complex
    """These are the FFTs of the modes' currents, as [mode, level, site, m, n]."""
    lumped: Complex
    """This is the branches' own impedance [part, mode, mode], in parts that go as f, 1 and 1/f."""


class ReducedCell:
    """A reduced cell solves many cells on one board, on a grid of `pixels` to the period.

    The modes are found at `frequency_ghz`, and serve the frequencies near it too.
    """

    def __init__(
        self, stack_up: StackUp, foil: Foil, period_mm: float, pixels: int, frequency_ghz: float
    ) -> None:
        self._grid = BoardGrid(stack_up, foil, period_mm, pixels, frequency_ghz)
        self._green = PeriodicGreen(self._grid, frequency_ghz)
        self._drives = functools.cache(functools.partial(_drives, self._grid))

    def layer(
        self, index: int, shape: Shape, incidence: Incidence, etch_mm: float = 0.0
    ) -> LayerModes:
        """Find the modes of `shape` as copper layer `index`, with `etch_mm` more etched from it."""
        layer, pixels = CopperLayer(self._green, index, shape, etch_mm), self._grid.pixels
        drives = self._drives(index, incidence == "mirrored")
        uniform, evanescent = (each[layer.branches.places] for each in drives)
        # Each harmonic that reaches the layer gives four drives: TM and TE, as cosine and sine.
        harmonics = self._drives(index, False)[1].shape[1] // 4
        count = int(_MODES_BY_INCIDENCE[incidence] * np.clip(harmonics, *_MODE_COUNTS))
        tilts = _OBLIQUE_TILTS if incidence == "oblique" else ()
        modes = layer.modes(evanescent, count, _RANK_TOLERANCE, uniform, tilts)
        spectra = fft.fft2(layer.on_grid(modes), norm="ortho") * QUADRATURE[:, None, None]
        spectra = spectra.reshape(-1, 3, 3, pixels, pixels).astype(np.complex64)
        return LayerModes(spectra, layer.lumped_impedance(modes))

    def transmissions(
        self,
        options: Sequence[Sequence[LayerModes]],
        cells: NDArray[np.int_],
        frequency_ghz: float,
        tilt: Tilt = NORMAL,
    ) -> Complex:
        """Return [cell, output, input] of the cells whose layer i is `options[i][cells[cell, i]]`.

        The transmission runs from the front face to the back, relative to the same length of air
        in that direction. Its two waves have their tangential E along x and along y, and each
        carries unit power (docs/theory.md, eq. 14).
        """
        lines = self._grid.lines(frequency_ghz, tilt)
        ratio = frequency_ghz / self._grid.design_ghz
        layers = [_padded(each, ratio) for each in options]
        impedances = _transfer_impedances(self._grid.green(lines), lines, layers, cells)

        # Kinds 3 and 4 are the x and y links of the copper's plane.
        along_x_and_y = np.eye(9, dtype=complex)[3:5].reshape(2, 3, 3, 1, 1)
        to_tm_te = branch_harmonics(along_x_and_y, lines)[:, 1, :, 0].T
        admittances = lines.air_admittance[:, 0, 0]
        tangential = to_tm_te.conj().T @ (2 * impedances * admittances) @ to_tm_te
        root_powers = np.sqrt(np.abs(to_tm_te.T) ** 2 @ admittances.real)
        length = np.ptp(self._grid.column.planes_mm) / self._grid.grid_mm
        over_air = np.exp(1j * lines.k * np.sqrt(1 - np.hypot(*tilt) ** 2) * length)
        return np.asarray(over_air * tangential * root_powers[:, None] / root_powers)


def _transfer_impedances(
    green: Complex,
    lines: FloquetLines,
    layers: Sequence[tuple[Complex, Complex]],
    cells: NDArray[np.int_],
) -> Complex:
    """Return E on the lines' far end for a unit current into their near end.

    This is docs/theory.md, eq. 13, as [cell, TM or TE, TM or TE] of the specular harmonic.
    """
    indices, (spectra, lumped) = range(len(layers)), zip(*layers, strict=True)
    levels = [slice(3 * i, 3 * i + 3) for i in indices]
    sources = [branch_harmonics(each, lines) for each in spectra]
    tests = list(map(as_tests, sources))
    mutual: dict[tuple[int, int], tuple[Complex, NDArray[np.int_]]] = {}
    for i, j in itertools.product(indices, repeat=2):
        if j < i and not any(lines.bloch):  # At normal incidence, the matrix is symmetric.
            mutual[i, j] = mutual[j, i][0].swapaxes(1, 2), mutual[j, i][1]
        else:
            between = green[levels[i], levels[j]].astype(np.complex64)
            fields = sum(between[:, level] * sources[j][:, :, None, level] for level in range(3))
            mutual[i, j] = _reactions(tests[i], np.asarray(fields), cells[:, i], cells[:, j])
    entering = [(tests[i][..., 0] * green[levels[i], _NEAR, :, 0]).sum(2) for i in indices]
    leaving = [(sources[i][..., 0] * green[_FAR, levels[i], :, 0]).sum(2) for i in indices]

    scattered = []
    for part in np.array_split(np.arange(len(cells)), 1 + len(cells) // _CELLS_AT_A_TIME):
        blocks = {pair: values[which[part]] for pair, (values, which) in mutual.items()}
        for i in indices:
            blocks[i, i] = blocks[i, i] + lumped[i][cells[part, i]]
        matrix = np.block([[blocks[i, j] for j in indices] for i in indices])
        drives = np.hstack([entering[i][cells[part, i]] for i in indices])
        outputs = np.hstack([leaving[i][cells[part, i]] for i in indices])
        scattered.append(outputs.swapaxes(1, 2) @ np.linalg.solve(matrix, drives))
    return np.asarray(np.diag(green[_FAR, _NEAR, :, 0]) - np.concatenate(scattered))


def _reactions(
    tests: Complex, fields: Complex, of_test: NDArray[np.int_], of_field: NDArray[np.int_]
) -> tuple[Complex, NDArray[np.int_]]:
    """Test `fields[option, mode, ...]` with `tests[option, mode, ...]`, for each cell's options.

    Return [pair, mode, mode] for the distinct pairs of options, and each cell's pair.
    """
    a, b = (each.reshape(*each.shape[:2], -1) for each in (tests, fields))
    pairs, which = np.unique(of_test * len(b) + of_field, return_inverse=True)
    if len(pairs) < len(a) * len(b) / 8:  # For more pairs, one product of them all is faster.
        return np.array([a[pair // len(b)] @ b[pair % len(b)].T for pair in pairs]), which
    every = np.tensordot(a, b, (2, 2)).swapaxes(1, 2)
    return every.reshape(-1, *every.shape[2:])[pairs], which


def _padded(options: Sequence[LayerModes], ratio: float) -> tuple[Complex, Complex]:
    """Stack the options' spectra, and their lumped impedances at `ratio` times their frequency.

    Dummy modes, which couple to nothing, give them all one size.
    """
    most = max(1, *(len(each.spectra) for each in options))
    spectra: Complex = np.zeros((len(options), most, *options[0].spectra.shape[1:]), np.complex64)
    lumped = np.tile(np.eye(most, dtype=complex), (len(options), 1, 1))
    for i, option in enumerate(options):
        size = len(option.spectra)
        spectra[i, :size] = option.spectra
        lumped[i, :size, :size] = np.tensordot([ratio, 1, 1 / ratio], option.lumped, 1)
    return spectra, lumped


def _drives(grid: BoardGrid, layer: int, mirrored: bool) -> tuple[Real, Real]:
    """Return a uniform field on each kind of branch, and the harmonics that other layers send.

    They are D₀ and D of docs/theory.md, eq. 12, each [place of a branch, drive]. A harmonic is
    scaled by its decay to the nearest other layer and by the root of its wave impedance, so that
    its reaction is the echo which arrives there. If the cell is `mirrored`, only the fields that a
    wave along x excites are given.
    """
    n, others_mm = grid.pixels, np.delete(grid.heights_mm, layer)
    decay = 2 * np.pi * np.abs(others_mm - grid.heights_mm[layer]).min() / grid.period_mm
    index = np.sqrt(grid.stack_up.substrate.permittivity)
    wavelengths_a_period = grid.lines(grid.design_ghz).k * index * n / (2 * np.pi)
    links = np.moveaxis(np.mgrid[:n, :n], 0, -1) + POSITIONS[1, :2, None, None]

    def harmonic(x: int, y: int, sine: bool) -> Real:
        """Return the standing wave of harmonic (x, y), as [TM or TE, axis, x, y]."""
        order, along = np.hypot(x, y), np.sin(np.pi * np.array([x, y]) / n)
        along *= np.exp(-decay * (order - 1)) / np.linalg.norm(along) / n
        tm = along * np.sqrt(order / wavelengths_a_period)
        te = along[::-1] * [-1, 1] * np.sqrt(wavelengths_a_period / order)
        phases = 2 * np.pi * links @ [x, y] / n - sine * np.pi / 2
        return np.asarray(np.array([tm, te])[..., None, None] * np.cos(phases))

    fields = []
    for x, y in itertools.product(range(1 - n // 2, n // 2), repeat=2):
        is_lowest = max(abs(x), abs(y)) == 1
        is_weak = np.exp(-decay * np.hypot(x, y)) < _WEAKEST_HARMONIC
        if (x, y) <= (0, 0) or (is_weak and not is_lowest):
            continue
        if not mirrored:
            fields += [*harmonic(x, y, False), *harmonic(x, y, True)]
        elif y >= 0:
            signs = np.reshape([1, -1], (2, 1, 1, 1))
            fields += list((harmonic(x, y, False) + signs * harmonic(x, -y, False)) / 2)
    # The harmonics drive the links of the copper's plane, which are kinds 3 and 4 of the nine.
    evanescent = np.pad(fields, ((0, 0), (3, 4), (0, 0), (0, 0))).reshape(len(fields), -1).T
    # Every third kind is an x link, on one of the three levels.
    return np.eye(9)[:, :: 3 if mirrored else 1].repeat(n * n, axis=0) / n, evanescent
