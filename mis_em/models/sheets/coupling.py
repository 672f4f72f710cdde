"""The medium's response between samples: a convolution, which FFTs apply."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from geometry.arrays import Complex, Real
from mis_em.models.sheets.lattice import Patch
from mis_em.models.sheets.medium import response

_DETOUR = 2.5  # The path's height times the widest distance. Its waves grow by exp() of this.


class Coupling:
    """From the sources on `sources` to `targets`, all sampled `step_mm` apart."""

    def __init__(
        self,
        targets: Sequence[Patch],
        sources: Sequence[Patch],
        k: float,
        step_mm: float,
        *,
        strip: bool,
        frame: bool,
    ) -> None:
        self.targets, self._sources, self.strip = targets, sources, strip
        size = [
            fft.next_fast_len(sum(max(p.shape[i] for p in side) for side in (targets, sources)) - 1)
            for i in (1, 2)
        ]
        size[1] = targets[0].shape[2] if strip else size[1]
        self.grid, self._source_grid = Grid(targets, size), Grid(sources, size)
        spans = ((p.x, p.y, p.planes.heights_mm) for p in [*targets, *sources])
        reach_mm = 2 * max(np.abs(span).max() for each in spans for span in each)
        paths = [_path(k, step_mm, reach_mm)] * 2
        if strip:
            paths[1] = _orders(size[1], step_mm)
        kx, ky = np.meshgrid(paths[0][0], paths[1][0], indexing="ij", sparse=True)
        kx, ky = kx.astype(np.complex64), ky.astype(np.complex64)
        self._kernels: dict[tuple[int, int], Complex] = {}
        """[target plane, source plane, x, y], from the most negative difference of indices."""
        for (t, target), (s, source) in itertools.product(enumerate(targets), enumerate(sources)):
            x, y = (
                _transform(
                    *paths[along],
                    _differences(*(getattr(p, "xy"[along]) for p in (target, source))),
                    odd=(target.planes.axis == along) != (source.planes.axis == along),
                )
                for along in (0, 1)
            )
            spectrum = response(target.planes, source.planes, k, kx, ky, frame=frame)
            self._kernels[t, s] = x @ spectrum.astype(np.complex64, copy=False) @ y.T

    @cached_property
    def in_opening(self) -> NDArray[np.bool_]:
        """Which of the targets' samples lie in the frame's opening."""
        return np.concatenate([np.full(p.size, p.planes.opening) for p in self.targets])

    def apply(self, sources: Complex) -> Complex:
        return self._source_grid.convolve(self.spectrum, sources, self.grid)

    @cached_property
    def spectrum(self) -> Complex:
        """[x, y, target plane, source plane]: the kernels' FFT."""
        planes, *size = self.grid.shape
        padded = np.zeros((planes, self._source_grid.shape[0], *size), np.complex64)
        rows, columns = (
            np.cumsum([0, *(patch.shape[0] for patch in patches)])
            for patches in (self.targets, self._sources)
        )
        for (t, s), kernel in self._kernels.items():
            x, y = (
                np.arange(kernel.shape[2 + i]) + 1 - self._sources[s].shape[1 + i] for i in (0, 1)
            )
            padded[rows[t] : rows[t + 1], columns[s] : columns[s + 1], x[:, None], y] = kernel
        return np.ascontiguousarray(fft.fft2(padded, overwrite_x=True).transpose(2, 3, 0, 1))


class Grid:
    """Patches laid plane by plane into the corner of one padded array."""

    def __init__(self, patches: Sequence[Patch], size: Sequence[int]) -> None:
        self.shape = (sum(patch.shape[0] for patch in patches), *size)
        filled, first = np.zeros(self.shape, bool), 0
        for planes, x, y in (patch.shape for patch in patches):
            filled[first : (first := first + planes), :x, :y] = True
        self.places = np.flatnonzero(filled)
        self.plane_of_sample = self.places // math.prod(size)

    def convolve(self, spectrum: Complex, values: Complex, onto: Grid) -> Complex:
        padded = np.zeros(self.shape, np.complex64)
        padded.reshape(-1)[self.places] = values
        waves = np.ascontiguousarray(fft.fft2(padded, overwrite_x=True).transpose(1, 2, 0))
        mixed = (spectrum @ waves[..., None])[..., 0].transpose(2, 0, 1)
        convolved: Complex = fft.ifft2(mixed).reshape(-1)[onto.places]
        return convolved


def _path(k: float, step_mm: float, reach_mm: float) -> tuple[Complex, Complex]:
    """Wavenumbers and weights over half of the samples' band.

    The path leaves the real axis to pass the branch point at k, so the midpoint rule converges.
    """
    height, band = min(_DETOUR / reach_mm, 0.3 * k), np.pi / step_mm
    count = math.ceil(2 * band / height)
    along = (np.arange(count) + 0.5) * band / count
    bump = 1j * height * np.exp((1 - (along / k) ** 2) / 2)
    return along + bump * along / k, (1 + bump * (1 - (along / k) ** 2) / k) / count


def _orders(samples: int, step_mm: float) -> tuple[Complex, Complex]:
    """The same for a period of an odd number of samples: its Floquet orders."""
    orders = np.arange(samples // 2 + 1)
    wavenumbers, shares = 2 * np.pi * orders / step_mm, np.where(orders, 2, 1)
    return np.asarray(wavenumbers / samples, complex), np.asarray(shares / samples, complex)


def _differences(targets: Real, sources: Real) -> Real:
    return np.concatenate([targets[0] - sources[::-1], targets[1:] - sources[0]])


def _transform(wavenumbers: Complex, weights: Complex, distances: Real, *, odd: bool) -> Complex:
    # Real sines in single precision are many times faster than complex ones.
    phase, growth = (
        np.outer(distances, part).astype(np.float32)
        for part in (wavenumbers.real, wavenumbers.imag)
    )
    first, second = (np.sinh(growth), np.cosh(growth))[:: 1 if odd else -1]
    waves: Complex = np.cos(phase) * first - 1j * (np.sin(phase) * second)
    return waves * weights.astype(np.complex64)
