"""A job's medium: an image of eps and mu for each level of the grid, compressed.

A *site* is half a pixel from the next along each axis, and a level is one layer of sites.
"""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .radiation import Complex, Real, wavenumber
from .spec import Spec, site_lengths

Sites = Sequence[NDArray[np.int_]]
"""Sites are given along x, y and z, in half pixels from the opening's corner."""


def pack(image: Complex) -> bytes:
    return zlib.compress(image.astype("<c8").tobytes(), 1)


@dataclass(frozen=True, eq=False)
class Medium:
    spec: Spec
    packed: tuple[bytes, ...]
    """The compressed images. The first is the factor of the copper's edges just before z = 0."""

    @classmethod
    def load(cls, spec: Spec, path: Path) -> Medium:
        with np.load(path) as stored:
            return cls(spec, tuple(stored[f"arr_{i}"].tobytes() for i in range(len(stored.files))))

    def save(self, path: Path) -> None:
        np.savez(path, *(np.frombuffer(each, np.uint8) for each in self.packed))

    def image(self, index: int) -> Complex:
        columns = 2 * (self.spec.solid[3] - self.spec.solid[0]) + 1
        return np.frombuffer(zlib.decompress(self.packed[index]), "<c8").reshape(columns, -1)

    @cached_property
    def lossy_levels(self) -> list[int]:
        """The levels that have any loss, counted from z = 0."""
        lossy = [self.image(i).imag.any() for i in range(len(self.packed))]
        return [
            level for level, i in enumerate(self.spec.levels, 2 * self.spec.solid[2]) if lossy[i]
        ]

    @property
    def loss_rate(self) -> float:
        """Meep's conductivity for a loss tangent of 1."""
        return wavenumber(self.spec.loss_frequency_ghz) * self.spec.grid_mm

    def at(self, sites: Sites, axis: int) -> Complex:
        """Return eps or mu along `axis` at these sites, as [x, y, z] on Meep's even grid.

        A stretched coordinate is an anisotropic medium (Ward and Pendry, J. Mod. Opt. 43, 1996).
        """
        spec, inside = self.spec, []
        stretch: Real = np.ones((1, 1, 1))
        for a, along in enumerate(sites):
            count, place = 2 * (spec.solid[a + 3] - spec.solid[a]), along - 2 * spec.solid[a]
            # Sideways, the frame and a cover go on. Along z, the outermost planes are plain air.
            between = place % 2 * (a < 2)
            alike = place.clip(between, count - between)
            inside.append(place % count if a < 2 and spec.periodic[a] else alike)
            lengths = self._lengths(a)
            ours = lengths[(along - 2 * spec.domain[a] + 2).clip(1, len(lengths) - 2)]
            stretch = stretch * np.expand_dims(1 / ours if a == axis else ours, [*{0, 1, 2} - {a}])
        wanted, which = np.unique(np.take(spec.levels, inside[2]), return_inverse=True)
        planes = np.stack([self.image(i)[np.ix_(*inside[:2])] for i in wanted], axis=-1)[..., which]
        values = np.empty(planes.shape, complex)
        values.real, values.imag = planes.real * stretch, planes.imag * stretch
        return values

    def _lengths(self, axis: int) -> Real:
        """Return the length that each site stands for, from one step before the domain.

        Around the boards, long steps are matched to short ones: on Yee's grid, a step s long
        raises the impedance of air by 1 / cos(ks / 2).
        """
        spec, steps = self.spec, np.pad(self.spec.steps[axis], 1, "edge")
        half_k = self.loss_rate / 2
        match = np.cos(half_k * steps) / np.cos(half_k)
        match[slice(*np.subtract(spec.solid[axis::3], spec.domain[axis] - 1))] = 1
        lengths = site_lengths(steps / match)
        lengths[1::2] = steps * match
        return lengths
