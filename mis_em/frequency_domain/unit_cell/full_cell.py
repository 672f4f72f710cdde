"""Solve a unit cell at normal incidence over a band, with every link of its grid as an unknown.

GMRES solves a few frequencies. Their solutions then serve the whole band as a Galerkin basis. The
system is symmetric, so the error in Z is of second order in the basis's. The constants here were
chosen by judgement. The tests hold the result within 0.003 of Meep's.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from geometry.arrays import Complex, Real
from geometry.copper import size_mm
from geometry.stack import Stack
from mis_em.errors import SolverError
from mis_em.fields.units import LIGHT_MM_GHZ, wavenumber
from mis_em.frequency_domain.shared.branches import Branches
from mis_em.frequency_domain.shared.floquet import FloquetLines, multiply
from mis_em.frequency_domain.shared.krylov import Operator, gmres
from solver_bridge.mesh.column import Column
from solver_bridge.mesh.media import CopperLevels, Window
from solver_bridge.threads import one_thread

_TOLERANCE = 1e-2
_WIDEST_INTERVAL = 0.11
"""The frequencies that GMRES solves lie at most about this fraction of themselves apart."""
_PRECONDITIONER_STEP = 1.6
"""In the preconditioner, a step is so many times as long, to stand for all that lies beyond it."""


def scattering(stack: Stack, pixels: int, frequencies_ghz: Sequence[float]) -> Complex:
    """Return S[frequency, 4, 4] of a periodic `stack` with a square cell of `pixels` a side.

    The ports are x and y on the front face, and then x and y on the back face. A transmission is
    relative to the same length of air. Each loss tangent is constant, and the foil's resistance is
    that at the median frequency.
    """
    low, high = min(frequencies_ghz), max(frequencies_ghz)
    intervals = math.ceil(math.log(high / low) / _WIDEST_INTERVAL - 0.1)
    with one_thread():
        cell = _Cell(stack, pixels, float(np.median(frequencies_ghz)))
        solved = [cell.solve(frequency) for frequency in np.geomspace(low, high, 1 + intervals)]
        return cell.project(np.concatenate(solved), frequencies_ghz)


class _Cell:
    """The unknowns are the fields on the levels that copper touches (docs/theory.md, eq. 9)."""

    def __init__(self, stack: Stack, pixels: int, frequency_ghz: float) -> None:
        grid_mm, self._ghz = size_mm(stack.opening)[0] / pixels, frequency_ghz
        column = Column.of(stack, grid_mm, LIGHT_MM_GHZ / frequency_ghz)
        slabs = [(z, layer) for _, z, layer in stack.dielectrics]
        faces = [0.0, *(z + end * layer.thickness_mm for z, layer in slabs for end in (0, 1))]
        beyond = np.repeat([min(faces) - column.planes_mm[0], column.planes_mm[-1] - max(faces)], 2)
        through = np.ptp(faces) * np.kron(1 - np.eye(2), np.ones((2, 2)))
        self._deembedded_mm = np.add.outer(beyond, beyond) + through
        window = Window(stack, grid_mm, (0, 0), (pixels, pixels))
        copper = CopperLevels.of(window, column, frequency_ghz)
        k = wavenumber(frequency_ghz) * grid_mm
        self._lines = FloquetLines(column.lengths, column.permittivities(slabs), k, pixels)
        self._levels, self._branches = sorted(copper.factors), Branches.of(copper, self._lines)
        self._shape = -1, len(self._levels), 2, pixels, pixels
        self._quadrature = np.where(np.mod(self._levels, 2), 1j, 1).repeat(2 * pixels**2)
        self._preconditioner = self._factor_preconditioner()

    def solve(self, frequency_ghz: float) -> Complex:
        """Return the fields [port, unknown] that each port excites, in any order of the ports."""
        lines = self._lines_at(frequency_ghz)
        bare = lines.reduced(self._levels)
        copper = self._branches.matrix(self._branches.weights_at(frequency_ghz / self._ghz))

        def apply(fields: Complex) -> Complex:
            harmonics = multiply(bare, lines.to_harmonics(fields.reshape(self._shape)))
            return np.asarray(lines.from_harmonics(harmonics).ravel() + copper @ fields)

        def precondition(drive: Complex) -> Complex:
            real_and_imaginary = (drive * self._quadrature).view(float).reshape(-1, 2)
            solved = self._preconditioner.solve(real_and_imaginary)
            return np.asarray(solved @ [1, 1j] * self._quadrature)

        # A mirror that leaves the cell as it is turns one port's fields into another's.
        flips, swaps = (self._commutes(apply, each) for each in (self._flipped, self._swapped))
        ports, solutions = self._ports(lines)[1].reshape(2, 2, -1), []
        for port in np.concatenate(ports[: 2 - flips, : 2 - swaps]):
            found, residual = gmres(apply, precondition, port.repeat(lines.pixels**2), _TOLERANCE)
            if residual > _TOLERANCE:
                raise SolverError(f"a unit cell did not converge at {frequency_ghz:g} GHz")
            solutions.append(found)
        for mirror in [self._flipped] * flips + [self._swapped] * swaps:
            solutions += list(map(mirror, solutions))
        return np.array(solutions)

    def project(self, solutions: Complex, frequencies_ghz: Sequence[float]) -> Complex:
        """Return S[frequency, 4, 4] in the basis of `solutions` (docs/theory.md, eq. 10)."""
        basis = linalg.orth(np.concatenate([solutions.real, solutions.imag]).T, 1e-6)
        fields, on_branches = basis.T.reshape(self._shape), self._branches.incidence.real @ basis
        harmonics, sums, found = self._lines.to_harmonics(fields), fields.sum(axis=(-2, -1)), []
        tests = harmonics.reshape(len(harmonics), -1).conj()
        for frequency in frequencies_ghz:
            lines = self._lines_at(frequency)
            matrix = tests @ multiply(lines.reduced(self._levels), harmonics).reshape(tests.shape).T
            matrix += on_branches.T * self._branches.weights_at(frequency / self._ghz) @ on_branches
            direct, ports = self._ports(lines)
            drives = np.tensordot(sums, ports, ((1, 2), (1, 2))) / lines.pixels
            impedance = direct + drives.T @ np.linalg.solve(matrix, drives)
            between_ends = 2 * lines.air_admittance[0, 0, 0] * impedance - np.eye(4)
            found.append(between_ends * np.exp(1j * wavenumber(frequency) * self._deembedded_mm))
        return np.array(found)

    def _flipped(self, fields: Complex) -> Complex:
        """Mirror the fields so that the front face becomes the back."""
        signs = (-1) ** np.reshape(self._levels, (-1, 1, 1, 1))
        return np.ravel(fields.reshape(self._shape)[:, ::-1] * signs)

    def _swapped(self, fields: Complex) -> Complex:
        """Mirror the fields in the plane x = y."""
        return np.ravel(fields.reshape(self._shape)[:, :, ::-1].swapaxes(-1, -2))

    def _commutes(self, apply: Operator, mirror: Operator) -> bool:
        trial = np.random.default_rng(0).uniform(1, 2, len(self._quadrature)).astype(complex)
        return np.allclose(apply(mirror(trial)), mirror(apply(trial)), rtol=1e-6, atol=1e-6)

    def _lines_at(self, frequency_ghz: float) -> FloquetLines:
        return replace(self._lines, k=self._lines.k * frequency_ghz / self._ghz)

    def _ports(self, lines: FloquetLines) -> tuple[Complex, Complex]:
        """Inject a unit current on each end's plane, while the unknowns are held at zero.

        Return E on those planes, [port, port], and what drives the unknowns, [port, level, axis].
        """
        beside = np.diag((-1.0) ** np.arange(len(lines.diagonal) - 1), 1)
        matrix = np.diag([entry[0, 0, 0] for entry in lines.diagonal]) + beside + beside.T
        rest = np.setdiff1d(range(len(matrix)), self._levels)
        fields = np.linalg.inv(matrix[np.ix_(rest, rest)])[[0, -1]]
        drives = -fields @ matrix[np.ix_(rest, np.array(self._levels))]
        by_axis = np.einsum("el,ab->ealb", drives, np.eye(2)).reshape(4, -1, 2)
        return np.kron(fields[:, [0, -1]], np.eye(2)).astype(complex), by_axis

    def _factor_preconditioner(self) -> SuperLU:
        """Factor a sparse approximation of the system, with the copper's levels and no others.

        With H in quadrature, and with resistances taken as reactances, that approximation is real.
        """
        pixels, levels, copper = self._lines.pixels, np.array(self._levels), self._branches
        on_links: Real = np.add.outer(*[np.arange(2 * pixels + 1)] * 2) % 2
        # Branches with the factor 1 + n add to a level n times its own part of Maxwell's equations.
        times = {level: 1 + (_PRECONDITIONER_STEP if level % 2 else 1) for level in self._levels}
        factors = {level: np.where(on_links, each, 1 / each) for level, each in times.items()}
        bare = Branches.of(CopperLevels(factors, {}), self._lines)
        links = (-1.0) ** levels[:-1] * (np.diff(levels) == 1)
        along_z = sparse.diags_array([links] * 2, offsets=[1, -1])
        reactive = np.where(copper.powers, copper.weights, -1j * copper.weights)
        matrix = bare.matrix(bare.weights) + copper.matrix(reactive)
        matrix = matrix + sparse.kron(along_z, sparse.eye(2 * pixels**2))
        turn = sparse.diags_array(self._quadrature)
        real = sparse.csc_array((turn @ matrix @ turn).imag.copy())
        real.eliminate_zeros()
        symmetric = {"SymmetricMode": True}
        # With a larger `relax`, SuperLU pads its small blocks with zeros, which slows each solve.
        return splu(real, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options=symmetric)
