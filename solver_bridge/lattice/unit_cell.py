"""A unit cell's transmission and reflection at normal incidence, over a band.

GMRES solves a few frequencies. Their solutions then serve the whole band as a Galerkin basis,
whose error is the square of theirs, since the system is symmetric.
"""

from __future__ import annotations

import functools
import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from importlib import resources

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import SuperLU, splu

from geometry.arrays import Complex, Real
from geometry.copper import size_mm
from geometry.stack import Stack
from solver_bridge.errors import SolverError
from solver_bridge.lattice.branches import Branches
from solver_bridge.lattice.krylov import Operator, gmres
from solver_bridge.lattice.ladder import Ladder, times
from solver_bridge.mesh.column import Column
from solver_bridge.mesh.media import CopperLevels, Window
from solver_bridge.threads import one_thread
from solver_bridge.worker.radiation import LIGHT_MM_GHZ, wavenumber

_TOLERANCE = 1e-2
_WIDEST_GAP = 0.11  # between the frequencies that are solved, as a share of them


def scattering(stack: Stack, pixels: int, frequencies_ghz: Sequence[float]) -> Complex:
    """[frequency, 4, 4] between x and y on the front face, and then on the back face.

    `stack` is periodic and square. A transmission is relative to the same length of air.
    """
    low, high = min(frequencies_ghz), max(frequencies_ghz)
    anchors = np.geomspace(low, high, 1 + math.ceil(math.log(high / low) / _WIDEST_GAP - 0.1))
    with one_thread():
        cell = _Cell(stack, pixels, float(np.median(frequencies_ghz)))
        solved = np.concatenate([cell.solve(frequency) for frequency in anchors])
        return cell.project(solved, frequencies_ghz)


@functools.cache
def source_digest() -> str:
    """Of all the code that decides a cell's response."""
    packages = map(resources.files, ("geometry", "solver_bridge.mesh", "solver_bridge.lattice"))
    modules = (
        module for each in packages for module in each.iterdir() if module.name.endswith(".py")
    )
    return hashlib.sha256(b"".join(sorted(module.read_bytes() for module in modules))).hexdigest()[
        :12
    ]


class _Cell:
    """Its unknowns are the fields on the levels that the copper touches."""

    def __init__(self, stack: Stack, pixels: int, frequency_ghz: float) -> None:
        grid_mm, self._ghz = size_mm(stack.opening)[0] / pixels, frequency_ghz
        column = Column.of(stack, grid_mm, LIGHT_MM_GHZ / frequency_ghz)
        slabs = [(z, layer) for _, z, layer in stack.dielectrics]
        faces = [0.0, *(z + end * layer.thickness_mm for z, layer in slabs for end in (0, 1))]
        beyond = np.repeat([min(faces) - column.planes_mm[0], column.planes_mm[-1] - max(faces)], 2)
        through = np.ptp(faces) * np.kron(1 - np.eye(2), np.ones((2, 2)))
        self._air_mm = np.add.outer(beyond, beyond) + through
        copper = CopperLevels.of(
            Window(stack, grid_mm, (0, 0), (pixels, pixels)), column, self._ghz
        )
        k = wavenumber(frequency_ghz) * grid_mm
        self._ladder = Ladder(column.lengths, column.permittivities(slabs), k, pixels)
        self._levels, self._branches = sorted(copper.factors), Branches.of(copper, self._ladder)
        self._shape = -1, len(self._levels), 2, pixels, pixels
        # With H in quadrature, and resistances taken as reactances, the system is real.
        self._phases = np.where(np.mod(self._levels, 2), 1j, 1).repeat(2 * pixels**2)
        self._near = self._factor_near_system()

    def solve(self, frequency_ghz: float) -> Complex:
        """[port, unknown], in any order of the ports."""
        ladder = self._ladder_at(frequency_ghz)
        bare = ladder.reduced(self._levels)
        loads = self._branches.matrix(self._branches.at(frequency_ghz / self._ghz))

        def apply(fields: Complex) -> Complex:
            applied = ladder.from_orders(times(bare, ladder.to_orders(fields.reshape(self._shape))))
            return np.asarray(applied.ravel() + loads @ fields)

        def precondition(drive: Complex) -> Complex:
            solved = self._near.solve((drive * self._phases).view(float).reshape(-1, 2))
            return np.asarray(solved @ [1, 1j] * self._phases)

        # A mirror that leaves the cell as it is turns one port's answer into another's.
        flips, swaps = (self._commutes(apply, each) for each in (self._flipped, self._swapped))
        ports, solutions = self._ports(ladder)[1].reshape(2, 2, -1), []
        for port in np.concatenate(ports[: 2 - flips, : 2 - swaps]):
            found, residual = gmres(apply, precondition, port.repeat(ladder.pixels**2), _TOLERANCE)
            if residual > _TOLERANCE:
                raise SolverError(f"a unit cell did not converge at {frequency_ghz:g} GHz")
            solutions.append(found)
        for mirror in [self._flipped] * flips + [self._swapped] * swaps:
            solutions += list(map(mirror, solutions))
        return np.array(solutions)

    def project(self, solutions: Complex, frequencies_ghz: Sequence[float]) -> Complex:
        basis = linalg.orth(np.concatenate([solutions.real, solutions.imag]).T, 1e-6)
        fields, on_branches = basis.T.reshape(self._shape), self._branches.patterns.real @ basis
        waves, sums, found = self._ladder.to_orders(fields), fields.sum(axis=(-2, -1)), []
        tests = waves.reshape(len(waves), -1).conj()
        for frequency in frequencies_ghz:
            ladder = self._ladder_at(frequency)
            matrix = tests @ times(ladder.reduced(self._levels), waves).reshape(tests.shape).T
            matrix += on_branches.T * self._branches.at(frequency / self._ghz) @ on_branches
            direct, ports = self._ports(ladder)
            drives = np.tensordot(sums, ports, ((1, 2), (1, 2))) / ladder.pixels
            impedance = direct + drives.T @ np.linalg.solve(matrix, drives)
            between_ends = 2 * ladder.air[0, 0, 0] * impedance - np.eye(4)
            found.append(between_ends * np.exp(1j * wavenumber(frequency) * self._air_mm))
        return np.array(found)

    def _flipped(self, fields: Complex) -> Complex:
        """Front for back."""
        signs = (-1) ** np.reshape(self._levels, (-1, 1, 1, 1))
        return np.ravel(fields.reshape(self._shape)[:, ::-1] * signs)

    def _swapped(self, fields: Complex) -> Complex:
        """x for y."""
        return np.ravel(fields.reshape(self._shape)[:, :, ::-1].swapaxes(-1, -2))

    def _commutes(self, apply: Operator, mirror: Operator) -> bool:
        probe = np.random.default_rng(0).uniform(1, 2, len(self._phases)).astype(complex)
        return np.allclose(apply(mirror(probe)), mirror(apply(probe)), rtol=1e-6, atol=1e-6)

    def _ladder_at(self, frequency_ghz: float) -> Ladder:
        return replace(self._ladder, k=self._ladder.k * frequency_ghz / self._ghz)

    def _ports(self, ladder: Ladder) -> tuple[Complex, Complex]:
        """For a unit current on each end's plane, while the unknowns are held at zero.

        Return E on those planes, [port, port], and what drives the unknowns, [port, level, axis].
        """
        beside = np.diag((-1.0) ** np.arange(len(ladder.rungs) - 1), 1)
        matrix = np.diag([rung[0, 0, 0] for rung in ladder.rungs]) + beside + beside.T
        rest = np.setdiff1d(range(len(matrix)), self._levels)
        fields = np.linalg.inv(matrix[np.ix_(rest, rest)])[[0, -1]]
        drives = -fields @ matrix[np.ix_(rest, np.array(self._levels))]
        by_axis = np.einsum("el,ab->ealb", drives, np.eye(2)).reshape(4, -1, 2)
        return np.kron(fields[:, [0, -1]], np.eye(2)).astype(complex), by_axis

    def _factor_near_system(self) -> SuperLU:
        """A sparse likeness, in which all that lies beyond a step adds to that step's length."""
        pixels, levels = self._ladder.pixels, np.array(self._levels)
        on_links: Real = np.add.outer(*[np.arange(2 * pixels + 1)] * 2) % 2
        more = {
            level: (1.6 if level % 2 else 1) + np.zeros(on_links.shape) for level in self._levels
        }
        factors = {level: np.where(on_links, 1 + m, 1 / (1 + m)) for level, m in more.items()}
        rungs, loads = Branches.of(CopperLevels(factors, {}), self._ladder), self._branches
        links = (-1.0) ** levels[:-1] * (np.diff(levels) == 1)
        beside = sparse.kron(
            sparse.diags_array([links] * 2, offsets=[1, -1]), sparse.eye(2 * pixels**2)
        )
        weights = np.where(loads.powers, loads.weights, -1j * loads.weights)
        turn = sparse.diags_array(self._phases)
        matrix = turn @ (rungs.matrix(rungs.weights) + loads.matrix(weights) + beside) @ turn
        real = sparse.csc_array(matrix.imag.copy())
        real.eliminate_zeros()
        return splu(real, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
