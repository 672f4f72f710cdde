"""Each copper layer's admittance, from that layer's own unit cell.

The cell is solved on Meep's grid, so that both make the same error at the copper's edges. The
stack is solved on a few samples a cell; a layer's admittance holds all that is finer than that.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from geometry.cells import CellFamily, Substrate
from geometry.grid import Bitmap
from mis_em.sheets.medium import Planes, response, slab_contrast
from solver_bridge.worker.radiation import Complex, Real

_RESISTANCE = 1e-6  # keeps a solid layer's admittance finite
_SHORT = 20.0  # A sheet with this admittance along one axis is a grating of strips.


@dataclass(frozen=True)
class Strips:
    """A grating along `axis`. At a wavenumber q along it, E = (1 - `charging` q²) J / `admittance`.

    So its inductance cancels for the wave that runs along the strips, which is the one that rings.
    """

    axis: int
    admittance: complex
    charging: complex


@dataclass(frozen=True, eq=False)
class Laminate:
    """A board's slabs at one frequency, and how finely a cell is sampled along x and y.

    Ex is sampled at (i + 1/2, j), and Ey at (i, j + 1/2). One sample stands for an even field.
    """

    substrate: Substrate
    layers: int
    k: float
    loss_tangent: float
    period_mm: float
    samples: tuple[int, int]

    @property
    def permittivity(self) -> complex:
        return self.substrate.permittivity * (1 - 1j * self.loss_tangent)

    def planes(self, bottom_mm: float) -> list[Planes]:
        thickness = self.substrate.thickness_mm
        heights = bottom_mm + thickness * np.arange(self.layers, dtype=float)
        return [
            Planes(0, heights),
            Planes(1, heights),
            Planes(2, heights[1:] - thickness / 2, thickness),
        ]

    @cached_property
    def contrast(self) -> Complex:
        """The slabs' polarisation current for a unit field, between all of `planes`."""
        thickness, faces = self.substrate.thickness_mm, np.zeros((self.layers,) * 2, complex)
        for low in range(self.layers - 1):
            faces[low : low + 2, low : low + 2] += slab_contrast(
                self.k, self.permittivity, thickness
            )
        normal = 1j * self.k * (self.permittivity - 1) * thickness * np.eye(self.layers - 1)
        matrix: Complex = block_diag(faces, faces, normal)
        return matrix

    def positions(self, axis: int) -> list[Real]:
        """Where one cell samples Ex or Ey, along x and y, in steps. Both borders count."""
        return [
            np.arange(0.5 if along == axis or n == 1 else 0.0, n + 0.25, dtype=np.float64)
            for along, n in enumerate(self.samples)
        ]

    def admittance(self, layer: int, copper: Bitmap) -> Complex:
        """The currents at one cell's samples for unit fields there: Ex's samples, then Ey's.

        `copper[y, x]` is on Meep's grid. An island answers to the field's slope and curvature
        across the cell too. Copper that may join its neighbours' is an even 2×2 sheet.
        """
        if not copper.any():
            return self._even(np.zeros((2, 2), complex))
        if touches_border(copper):
            return self._joined(layer, copper)
        _, _, interpolate = self.island(copper)
        admittance: Complex = interpolate.T @ self.island_currents(layer, copper)
        return admittance * np.prod(self.samples)

    def island(self, copper: Bitmap) -> tuple[list[Real], list[Real], Real]:
        """The copper's edges and the cell's samples by axis, and [edge, sample] to interpolate."""
        edges, samples, spread = _edges(copper), [], []
        for axis, points in enumerate(edges):
            nodes = [n / count for n, count in zip(self.positions(axis), self.samples, strict=True)]
            x, y = (_lagrange(nodes[along], points[:, along]) for along in (0, 1))
            spread.append((x[:, :, None] * y[:, None]).reshape(len(x), -1))
            samples.append(np.reshape(np.meshgrid(*nodes, indexing="ij"), (2, -1)).T)
        return edges, samples, block_diag(*spread)

    def island_currents(self, layer: int, copper: Bitmap) -> Complex:
        """[edge, sample]: for a unit field there, among neighbours that carry the same."""
        edges, samples, interpolate = self.island(copper)
        resolved = _periodic(self.coarse_impedance(layer), samples)
        fine = _periodic(self.fine_impedance(layer, len(copper)), edges)
        fine -= interpolate @ (resolved + resolved.T) / 2 @ interpolate.T
        return _currents(fine, interpolate)

    def _joined(self, layer: int, copper: Bitmap) -> Complex:
        """An even sheet, and the eddy currents with which it keeps a normal H out of the copper."""
        normal, slope = self._sheet(layer, copper, np.zeros(2)), self.k / 2
        passed = int(np.abs(normal.diagonal()).argmin())
        tilted = self._sheet(layer, copper, slope * np.eye(2)[1 - passed])
        eddy = (tilted - normal)[passed, passed] / slope**2
        (dx, x), (dy, y) = ((_differences(n) / self.period_mm, np.eye(n)) for n in self.samples)
        curl = np.hstack([-np.kron(x, dy), np.kron(dx, y)])
        admittance: Complex = self._even(normal) + eddy * curl.T @ curl
        return admittance

    def strips(self, layer: int, copper: Bitmap) -> Strips | None:
        """None unless the layer is a grating."""
        normal, slope = self._sheet(layer, copper, np.zeros(2)).diagonal(), self.k / 2
        axis = int(np.abs(normal).argmax())
        if not abs(normal[1 - axis]) < _SHORT < abs(normal[axis]):
            return None
        tilted = self._sheet(layer, copper, slope * np.eye(2)[axis])[axis, axis]
        return Strips(axis, normal[axis], (1 - normal[axis] / tilted) / slope**2)

    def _sheet(self, layer: int, copper: Bitmap, bloch: Real) -> Complex:
        """The 2×2 admittance for a wave with the tangential wavenumbers `bloch`."""
        edges = _edges(copper)
        even = block_diag(*(np.ones((len(points), 1)) for points in edges))
        impedance = _periodic(self.fine_impedance(layer, len(copper), bloch), edges)
        sheet: Complex = even.T @ _currents(impedance, even)
        return sheet

    def _even(self, sheet: Complex) -> Complex:
        """A sample on a border is shared with the next cell, and so counts half."""
        means = [
            np.kron(*(_midpoints(len(nodes), n) for nodes, n in pairs))
            for pairs in (zip(self.positions(axis), self.samples, strict=True) for axis in (0, 1))
        ]
        x, y = (np.diag(mean.sum(axis=0)) for mean in means)
        cross = sheet[0, 1] * means[0].T @ means[1]
        return np.block([[sheet[0, 0] * x, cross], [cross.T, sheet[1, 1] * y]])

    def fine_impedance(self, layer: int, pixels: int, bloch: Real | None = None) -> Complex:
        """[2, 2, order x, order y]: minus the field of a current on the bare board's Yee grid."""
        step = self.period_mm / pixels
        orders = np.add.outer(
            (0, 0) if bloch is None else bloch * step / 2, np.pi * np.fft.fftfreq(pixels)
        )
        kx, ky = np.meshgrid(*(2 / step * np.sin(orders)), indexing="ij")
        kt2 = np.maximum(kx**2 + ky**2, 1e-30)

        def line(permittivity: complex) -> tuple[Complex, Complex]:
            q = np.sqrt(kt2 - permittivity * self.k**2 + 0j)
            both = np.array([q / (1j * self.k), 1j * self.k * permittivity / q])
            return both * np.sqrt(1 + (q * step / 2) ** 2), 2 / step * np.arcsinh(q * step / 2)

        (air, _), (slab, decay) = line(1), line(self.permittivity)
        total = 0j * air
        for slabs in (layer, self.layers - 1 - layer):
            through = np.tanh(decay * slabs * self.substrate.thickness_mm)
            total += slab * (air + slab * through) / (slab + air * through)
        te, tm = 1 / total
        along = np.array([[kx * kx, kx * ky], [kx * ky, ky * ky]]) / kt2
        impedance: Complex = tm * along + te * (np.eye(2)[..., None, None] - along)
        return impedance

    def coarse_impedance(self, layer: int) -> Complex:
        """The same, as the stack's own samples and slabs give it."""
        orders = (np.fft.fftfreq(n, self.period_mm / n) * 2 * np.pi + 0j for n in self.samples)
        kx, ky = np.meshgrid(*orders, indexing="ij")
        planes = self.planes(0.0)
        rows = [[response(t, s, self.k, kx, ky, frame=False) for s in planes] for t in planes]
        air = np.concatenate([np.concatenate(row, axis=1) for row in rows]).transpose(2, 3, 0, 1)
        board = np.linalg.solve(np.eye(air.shape[-1]) + air @ self.contrast, air)
        ours = [layer, self.layers + layer]
        impedance: Complex = board[..., ours, :][..., ours].transpose(2, 3, 0, 1)
        return impedance


def floquet_orders(spectrum: Complex) -> Real:
    """[2, order]: the whole numbers of each of `spectrum[..., order x, order y]`."""
    orders = np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in spectrum.shape[2:]), indexing="ij")
    return np.reshape(orders, (2, -1))


def _periodic(spectrum: Complex, points: list[Real]) -> Complex:
    """Sum the Floquet orders but the even one, between `points[axis][point, 2]` in periods."""
    waves = [np.exp(-2j * np.pi * p @ floquet_orders(spectrum)[:, 1:]) for p in points]
    terms = spectrum.reshape(2, 2, -1)[..., 1:]
    return np.block([[waves[a] * terms[a, b] @ waves[b].conj().T for b in (0, 1)] for a in (0, 1)])


def touches_border(copper: Bitmap) -> bool:
    return bool(copper[[0, -1]].any() or copper[:, [0, -1]].any())


def _edges(copper: Bitmap) -> list[Real]:
    """[edge, 2] in periods: where the copper shorts Ex, and where Ey."""
    return [
        (np.argwhere((copper | np.roll(copper, 1, axis)).T) + np.eye(2)[axis] / 2) / len(copper)
        for axis in (0, 1)
    ]


def _currents(impedance: Complex, fields: Real) -> Complex:
    return np.asarray(np.linalg.solve(impedance + _RESISTANCE * np.eye(len(impedance)), fields))


def _lagrange(nodes: Real, points: Real) -> Real:
    """[point, node]: the weights of polynomial interpolation."""
    return np.vander(points, len(nodes)) @ np.linalg.inv(np.vander(nodes))


def _differences(steps: int) -> Real:
    return np.diff(np.eye(steps + 1), axis=0) * steps if steps > 1 else np.zeros((1, 1))


def _midpoints(nodes: int, steps: int) -> Real:
    return np.eye(nodes) if nodes == steps else (np.eye(steps, nodes) + np.eye(steps, nodes, 1)) / 2


def family_admittances(laminate: Laminate, family: CellFamily, grid_mm: float) -> Complex:
    """[state, layer, sample, sample]. Layers that states share are solved once."""
    layers = []
    for layer in range(family.layers):
        distinct, which = np.unique(family.copper[:, layer], axis=0, return_inverse=True)
        drawn = on_grid(distinct, family, grid_mm)
        layers.append(np.array([laminate.admittance(layer, each) for each in drawn])[which.ravel()])
    return np.stack(layers, axis=1)


def even_layers(laminate: Laminate, family: CellFamily, grid_mm: float) -> dict[int, Strips | None]:
    """The layers that are one even sheet across the whole board, and the strips of those."""
    return {
        layer: laminate.strips(layer, on_grid(states[0], family, grid_mm))
        for layer, states in enumerate(family.copper.swapaxes(0, 1))
        if touches_border(states[0]) and (states == states[0]).all()
    }


def on_grid(copper: Bitmap, family: CellFamily, grid_mm: float) -> Bitmap:
    scale = round(family.pixel_mm / grid_mm)
    return copper.repeat(scale, axis=-1).repeat(scale, axis=-2)
