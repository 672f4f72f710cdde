"""A bare board at one frequency: its slabs, and the field that a current makes among them."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from geometry.arrays import Complex, Real
from geometry.stack_up import Dielectric, Dielectrics, StackUp, thickness_mm
from mis_em.models.sheets.medium import Planes, responses
from solver_bridge.layered import chain

_THINNEST = 1 / 12  # of a period: a thinner layer shares a slab with its neighbour
_THICKEST = 1 / 4  # of a wavelength in it: at a half, a slab has no admittance matrix
_MOST_STEPS = 1.25  # of its thickness, beyond which its `stiffness` would outweigh its contrast
_DECAY = 2.5  # steps, over which a wave is weighed as it decays


@dataclass(frozen=True)
class Slabs:
    """A board, and how finely a cell is sampled along x and y. Its first face is at z = 0.

    Ex is sampled at (i + 1/2, j), and Ey at (i, j + 1/2). One sample stands for an even field.
    """

    stack_up: StackUp
    k: float
    period_mm: float
    samples: tuple[int, int]

    @property
    def step_mm(self) -> float:
        return self.period_mm / self.samples[0]

    @cached_property
    def _groups(self) -> list[list[Dielectrics]]:
        """Each of the stack-up's groups, cut into slabs."""
        return [self._cut(group) for group in self.stack_up.groups]

    @property
    def _slabs(self) -> list[Dielectrics]:
        return [slab for each in self._groups for slab in each]

    def _cut(self, group: Dielectrics) -> list[Dielectrics]:
        slabs: list[Dielectrics] = []
        for layer in group:
            waves = layer.thickness_mm * math.sqrt(layer.permittivity) * self.k / (2 * math.pi)
            steps = layer.thickness_mm / self.step_mm * min(1, 2 * (layer.permittivity - 1)) ** 0.5
            count = math.ceil(max(waves / _THICKEST, steps / _MOST_STEPS))
            for part in [replace(layer, thickness_mm=layer.thickness_mm / count)] * count:
                thinner = min(part.thickness_mm, thickness_mm(slabs[-1])) if slabs else math.inf
                slabs.append(
                    (*slabs.pop(), part) if thinner < _THINNEST * self.period_mm else (part,)
                )
        return slabs

    @cached_property
    def copper_planes(self) -> list[int]:
        """Which of the slabs' faces each copper layer lies on."""
        return np.cumsum([len(slabs) for slabs in self._groups[:-1]]).tolist()  # type: ignore[no-any-return]

    @cached_property
    def planes(self) -> list[Planes]:
        thicknesses = tuple(map(thickness_mm, self._slabs))
        faces = tuple(itertools.accumulate(thicknesses, initial=0.0))
        middles = tuple((low + high) / 2 for low, high in itertools.pairwise(faces))
        return [Planes(0, faces), Planes(1, faces), Planes(2, middles, thicknesses)]

    @cached_property
    def contrast(self) -> Complex:
        """The slabs' polarisation current for a unit field, between all of `planes`."""
        faces, normal = np.zeros((len(self._slabs) + 1,) * 2, complex), []
        for low, slab in enumerate(self._slabs):
            faces[low : low + 2, low : low + 2] += _contrast(self.k, slab)
            thickness = thickness_mm(slab)
            series = thickness / sum(each.thickness_mm / each.complex_permittivity for each in slab)
            normal.append(1j * self.k * (series - 1) * thickness)
        matrix: Complex = block_diag(faces, faces, np.diag(normal))
        return matrix

    @cached_property
    def stiffness(self) -> Complex:
        """[TM or TE, face, face]: what the contrast gains with the square of a wavenumber.

        A wave that varies fast along a slab reaches less deep into it. The slopes are fitted over
        the samples' band, to each wave's share of all the admittance that it meets.
        """
        waves = (np.mgrid[:8, :8].reshape(2, -1) + 0.5) / 8 * np.pi / self.step_mm
        kt, (x, y), (dx, dy) = np.hypot(*waves), waves, sampled(waves, self.step_mm)
        along, across = ((dx * x + dy * y) / kt) ** 2, ((dx * y - dy * x) / kt) ** 2
        weights = np.exp(-kt * self.step_mm * _DECAY) * [kt, self.k**2 / np.hypot(kt, self.k)]
        slopes = np.array([[along, across], [across, along]]) * weights
        fit = np.linalg.pinv(slopes.reshape(2, -1)) * weights.reshape(-1, 1)
        matrix = np.zeros((2, len(self._slabs) + 1, len(self._slabs) + 1), complex)
        for low, slab in enumerate(self._slabs):
            gained = _slanted(self.k, slab, kt**2) - _slanted(self.k, slab, np.zeros(1))
            ours = np.einsum("pijw,pws->sij", gained, fit.reshape(2, -1, 2))
            matrix[:, low : low + 2, low : low + 2] += ours
        return matrix

    def impedance(self, kx: Real, ky: Real) -> Complex:
        """[wave, layer, axis, layer, axis]: minus the field of a current on a copper layer."""
        air, faces = responses(self.planes, self.k, kx, ky, frame=False), len(self._slabs) + 1
        x, y = sampled(kx, self.step_mm), sampled(ky, self.step_mm)
        ways = np.array([[x, y], [-y, x]])
        stiff = np.einsum("paw,pbw,pij->waibj", ways, ways, self.stiffness)
        contrast = np.tile(self.contrast, (len(kx), 1, 1))
        contrast[:, : 2 * faces, : 2 * faces] += stiff.reshape(-1, 2 * faces, 2 * faces)
        board = np.linalg.solve(np.eye(air.shape[-1]) + air @ contrast, air)
        ours = np.add.outer(self.copper_planes, [0, faces])
        return np.asarray(board[:, ours[..., None, None], ours])


def sampled(wavenumbers: Real | float, step_mm: float) -> Real:
    """What a difference between neighbouring samples makes of them."""
    return np.asarray(2 / step_mm * np.sin(wavenumbers * step_mm / 2))


def _contrast(k: float, layers: Dielectrics) -> Complex:
    """What a slab of `layers` adds to the admittance matrix between its faces, over as much air."""

    def admittances(line: Dielectrics) -> Complex:
        (a, b), (_, d) = chain(line, k, 0.0)[..., 0]
        return np.asarray(np.array([[d, -1], [-1, a]]) / b)

    return admittances(layers) - admittances((Dielectric(thickness_mm(layers)),))


def _slanted(k: float, layers: Dielectrics, kt2: Real) -> Complex:
    """[TM or TE, face, face, wave]: the same for their mean, less the wave that Ez carries."""
    depth = thickness_mm(layers)

    def admittances(eps: complex) -> Complex:
        half = np.sqrt(kt2 - eps * k**2 + 1e-7j * k**2) * depth / 2
        tanh, tm, te = np.tanh(half), 0.5j * k * eps * depth, 2 * half / (1j * k * depth)
        even = np.array([tm * tanh / half, te * tanh])
        odd = np.array([tm * (half / tanh - 1) / half**2, te / tanh])
        same, other = (even + odd) / 2, (even - odd) / 2
        return np.moveaxis(np.array([[same, other], [other, same]]), 2, 0)

    mean = sum(each.complex_permittivity * each.thickness_mm for each in layers) / depth
    return admittances(mean) - admittances(1)
