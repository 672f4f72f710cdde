"""A bare board at one frequency: its slabs, and the field that a current makes among them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from geometry.arrays import Complex, Real
from geometry.stack_up import Dielectrics, StackUp, thickness_mm
from mis_em.models.sheets.medium import Planes, response, slab_contrast

_THINNEST = 1 / 12  # of a period: a thinner layer shares a slab with its neighbour
_THICKEST = 1 / 4  # of a wavelength in it: at a half, a slab has no admittance matrix


@dataclass(frozen=True)
class Slabs:
    """A board, and how finely a cell is sampled along x and y. Its first face is at z = 0.

    Ex is sampled at (i + 1/2, j), and Ey at (i, j + 1/2). One sample stands for an even field.
    """

    stack_up: StackUp
    k: float
    period_mm: float
    samples: tuple[int, int]

    @cached_property
    def _groups(self) -> list[list[Dielectrics]]:
        """Each of the stack-up's groups, cut into slabs."""
        return [self._cut(group) for group in self.stack_up.groups]

    def _cut(self, group: Dielectrics) -> list[Dielectrics]:
        slabs: list[Dielectrics] = []
        for layer in group:
            waves = layer.thickness_mm * math.sqrt(layer.permittivity) * self.k / (2 * math.pi)
            count = math.ceil(waves / _THICKEST)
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
        thicknesses = tuple(thickness_mm(slab) for slabs in self._groups for slab in slabs)
        faces = np.cumsum([0.0, *thicknesses])
        return [
            Planes(0, faces),
            Planes(1, faces),
            Planes(2, (faces[1:] + faces[:-1]) / 2, thicknesses),
        ]

    @cached_property
    def contrast(self) -> Complex:
        """The slabs' polarisation current for a unit field, between all of `planes`."""
        slabs = [slab for each in self._groups for slab in each]
        faces, normal = np.zeros((len(slabs) + 1,) * 2, complex), []
        for low, slab in enumerate(slabs):
            faces[low : low + 2, low : low + 2] += slab_contrast(self.k, slab)
            thickness = thickness_mm(slab)
            series = thickness / sum(each.thickness_mm / each.complex_permittivity for each in slab)
            normal.append(1j * self.k * (series - 1) * thickness)
        matrix: Complex = block_diag(faces, faces, np.diag(normal))
        return matrix

    def positions(self, axis: int) -> list[Real]:
        """Where one cell samples Ex or Ey, along x and y, in steps. Both borders count."""
        return [
            np.arange(0.5 if along == axis or n == 1 else 0.0, n + 0.25, dtype=np.float64)
            for along, n in enumerate(self.samples)
        ]

    def coarse_impedance(self, layer: int) -> Complex:
        """[2, 2, order x, order y]: minus the field of a current, but for the even order."""
        orders = (np.fft.fftfreq(n, self.period_mm / n) * 2 * np.pi + 0j for n in self.samples)
        kx, ky = np.meshgrid(*orders, indexing="ij")
        planes, plane = self.planes, self.copper_planes[layer]
        rows = [[response(t, s, self.k, kx, ky, frame=False) for s in planes] for t in planes]
        air = np.concatenate([np.concatenate(row, axis=1) for row in rows]).transpose(2, 3, 0, 1)
        board = np.linalg.solve(np.eye(air.shape[-1]) + air @ self.contrast, air)
        ours = [plane, len(planes[0].heights_mm) + plane]
        impedance: Complex = board[..., ours, :][..., ours].transpose(2, 3, 0, 1)
        impedance[..., 0, 0] = 0
        return impedance
