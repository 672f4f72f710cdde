"""Apply the Green's function between samples, as a convolution by FFTs.

The constants of the path of integration were chosen by judgement.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from geometry.arrays import Complex, Real
from mis_em.frequency_domain.finite_stack.free_space import FreeSpace
from mis_em.frequency_domain.finite_stack.samples import Block, Blocks, Planes
from mis_em.frequency_domain.finite_stack.sampling import Sampling

_MOST_GROWTH = 4.0
"""The path's height times the widest distance is at most this. Its waves grow by exp() of that."""
_HIGHEST_PATH = 0.3
"""The path leaves the real axis by at most this fraction of k."""
_NODES_A_HEIGHT = 1.2
"""The path has so many nodes in a length that equals its height."""


class SpatialGreen:
    """This is the integral of a medium's waves over the samples' band (docs/theory.md, eq. 18).

    The samples may lie at most `reach_mm` apart along an axis.
    """

    def __init__(self, k: float, sampling: Sampling, reach_mm: float) -> None:
        self.k, self.sampling = k, sampling
        step_mm, rows = sampling.step_mm, sampling.rows
        path = _path(k, step_mm, reach_mm)
        self._paths = [path, _harmonics(rows, step_mm) if rows else path]
        # A cache of the bound method would keep these alive until the next garbage collection.
        self._spectra: dict[tuple[FreeSpace, Planes, Planes], Complex] = {}

    def kernel(self, medium: FreeSpace, target: Block, source: Block) -> Complex:
        """Return [target plane, source plane, x, y], from the most negative distance up."""
        transforms = []
        for along, ends in enumerate([(target.x, source.x), (target.y, source.y)]):
            is_odd = (target.planes.axis == along) != (source.planes.axis == along)
            transforms.append(_transform(*self._paths[along], _differences(*ends), odd=is_odd))
        if (key := (medium, target.planes, source.planes)) not in self._spectra:
            nodes: list[Complex] = [each[0].astype(np.complex64) for each in self._paths]
            kx, ky = np.meshgrid(*nodes, indexing="ij", sparse=True)
            self._spectra[key] = medium.response(*key[1:], self.k, kx, ky).astype(np.complex64)
        return transforms[0] @ self._spectra[key] @ transforms[1].T

    def low_pass(self, wavenumber: float) -> SpatialGreen:
        """Leave out the waves that vary faster than `wavenumber` along x or y."""
        slow = copy.copy(self)
        slow._paths = [(k[k.real < wavenumber], w[k.real < wavenumber]) for k, w in self._paths]
        slow._spectra = {}
        return slow


class Coupling:
    """This is the matrix G of docs/theory.md, eq. 15, between blocks whose axes are parallel."""

    def __init__(
        self, green: SpatialGreen, medium: FreeSpace, targets: Blocks, sources: Blocks
    ) -> None:
        sides = targets, sources
        spans = (sum(max(block.shape[i] for block in side) for side in sides) for i in (1, 2))
        # This is one short of an exact convolution, which suits the FFT. Only the coupling between
        # the two outermost samples is wrong.
        size = [fft.next_fast_len(span - 2) for span in spans]
        size[1] = green.sampling.rows or size[1]
        self._targets, self._sources = FftLayout(targets, size), FftLayout(sources, size)
        rows, columns = (np.cumsum([0, *(block.shape[0] for block in side)]) for side in sides)
        self._spectrum = np.empty((*size, rows[-1], columns[-1]), np.complex64)
        for (t, target), (s, source) in itertools.product(enumerate(targets), enumerate(sources)):
            kernel = green.kernel(medium, target, source)
            x, y = (np.arange(kernel.shape[2 + i]) + 1 - source.shape[1 + i] for i in (0, 1))
            padded = np.zeros((*kernel.shape[:2], *size), np.complex64)
            padded[..., x[:, None], y] = kernel
            planes = np.s_[..., rows[t] : rows[t + 1], columns[s] : columns[s + 1]]
            self._spectrum[planes] = fft.fft2(padded, overwrite_x=True).transpose(2, 3, 0, 1)

    def apply(self, currents: Complex) -> Complex:
        return self._sources.convolve(self._spectrum, currents, self._targets)


class FftLayout:
    """A layout puts blocks, plane by plane, in the corner of one array [x, y, plane] of `size`."""

    def __init__(self, blocks: Blocks, size: Sequence[int]) -> None:
        self._size, self._wide = size, max(block.shape[1] for block in blocks)
        self._shape = self._wide, size[1], sum(block.shape[0] for block in blocks)
        every, first, places = np.arange(math.prod(self._shape)).reshape(self._shape), 0, []
        for planes, x, y in (block.shape for block in blocks):
            places.append(every[:x, :y, first : first + planes].transpose(2, 0, 1).ravel())
            first += planes
        self._places = np.concatenate(places)

    def convolve(self, spectrum: Complex, values: Complex, onto: FftLayout) -> Complex:
        """Multiply the FFT of flat `values` by `spectrum[x, y, target plane, source plane]`."""
        waves = np.zeros((self._size[0], *self._shape[1:]), np.complex64)
        waves.reshape(-1)[self._places] = values
        waves[: self._wide] = fft.fft(waves[: self._wide], axis=1, overwrite_x=True)
        mixed = (spectrum @ fft.fft(waves, axis=0, overwrite_x=True)[..., None])[..., 0]
        rows = fft.ifft(mixed, axis=0, overwrite_x=True)[: onto._wide]
        convolved: Complex = fft.ifft(rows, axis=1, overwrite_x=True).take(onto._places)
        return convolved


def _path(k: float, step_mm: float, reach_mm: float) -> tuple[Complex, Complex]:
    """Return the wavenumbers and weights of a quadrature over the positive half of the band.

    The path leaves the real axis to pass the branch point at k, so the midpoint rule converges.
    """
    height, band = min(_MOST_GROWTH / reach_mm, _HIGHEST_PATH * k), np.pi / step_mm
    count = math.ceil(_NODES_A_HEIGHT * band / height)
    along = (np.arange(count) + 0.5) * band / count
    bump = 1j * height * np.exp((1 - (along / k) ** 2) / 2)
    return along + bump * along / k, (1 + bump * (1 - (along / k) ** 2) / k) / count


def _harmonics(samples: int, step_mm: float) -> tuple[Complex, Complex]:
    """Return the wavenumbers and weights of the Floquet harmonics of an odd number of samples."""
    orders = np.arange(samples // 2 + 1)
    wavenumbers, shares = 2 * np.pi * orders / step_mm, np.where(orders, 2, 1)
    return np.asarray(wavenumbers / samples, complex), np.asarray(shares / samples, complex)


def _differences(targets: Real, sources: Real) -> Real:
    """List every distinct target less source, in rising order, for two rows of one spacing."""
    return np.concatenate([targets[0] - sources[::-1], targets[1:] - sources[0]])


def _transform(wavenumbers: Complex, weights: Complex, distances: Real, *, odd: bool) -> Complex:
    """Return the weights [distance, wavenumber] times cos(k d), or if `odd` times -j sin(k d)."""
    # Real sines in single precision are many times faster than complex ones.
    phase = np.outer(distances, wavenumbers.real).astype(np.float32)
    growth = np.outer(distances, wavenumbers.imag).astype(np.float32)
    first, second = (np.sinh, np.cosh) if odd else (np.cosh, np.sinh)
    waves: Complex = np.cos(phase) * first(growth) - 1j * (np.sin(phase) * second(growth))
    return waves * weights.astype(np.complex64)
