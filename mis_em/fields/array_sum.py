"""Sum the array factor of a grid of sources, in memory that grows only linearly."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from scipy import ndimage

from geometry.arrays import Complex, Real

_TERMS_AT_A_TIME = 2**21
_LITTLE_WORK = 1e8
"""A sum of so few products is always taken exactly."""
_A_PHASE, _A_SPLINE = 60, 2000
"""A phase factor and a spline's value take as long as so many products, as an estimate."""
_ORDER, _OVERSAMPLING = 5, 4
"""A spline of this order and oversampling aliases (2 × 4 - 1)^-6 of the field, or 1e-5."""

ArraySum = Callable[[Real, Real], Complex]
"""It takes kx and ky in radians a mm, each [direction], and returns [plane, direction]."""


def array_sum(values: Complex, x: Real, y: Real, k: float, directions: int) -> ArraySum:
    """Prepare the sum of `values[plane, x, y]` exp(j (kx x + ky y)), for so many directions.

    No wavenumber may exceed `k`. The sum has the precision of the `values`.
    """
    a_sum = values.size + _A_PHASE * (len(x) + len(y))
    rows, columns = (2 * _half_count(places, k) for places in (x, y))
    on_a_grid = max(rows, columns) * a_sum + len(values) * (rows * columns * len(y))
    if directions * a_sum > max(_LITTLE_WORK, on_a_grid + _A_SPLINE * len(values) * directions):
        return _interpolated(values, x, y, k)

    def summed(kx: Real, ky: Real) -> Complex:
        found = np.empty((len(values), len(kx)), values.dtype)
        for part in blocks(len(kx), len(x) + len(y)):
            along_x, along_y = phases(kx[part], x, values), phases(ky[part], y, values)
            found[:, part] = [np.einsum("dy,dy->d", along_x @ each, along_y) for each in values]
        return found

    return summed


def blocks(count: int, terms_each: int) -> Iterator[slice]:
    """Split so many items into slices whose terms take a few tens of MB."""
    step = max(1, _TERMS_AT_A_TIME // terms_each)
    return (slice(first, first + step) for first in range(0, count, step))


def _interpolated(values: Complex, x: Real, y: Real, k: float) -> ArraySum:
    """Prepare a non-uniform FFT (Beylkin, Applied and Computational Harmonic Analysis 2, 1995).

    The sum is taken on an even grid of wavenumbers, and a B-spline interpolates that. Each source
    is first divided by the spline's own transform, which the interpolation multiplies it by.
    """
    steps, halves, matrices = [], [], []
    for places in (x, y):
        step, half = _step(places, k), _half_count(places, k)
        weights = np.sinc(step * places / (2 * np.pi)) ** -(_ORDER + 1)
        matrix = phases(np.linspace(-half, half, 2 * half + 1) * step, places, values)
        matrices.append(matrix * weights.astype(matrix.real.dtype))
        steps.append(step)
        halves.append(half)
    grids = {i: matrices[0] @ each @ matrices[1].T for i, each in enumerate(values) if each.any()}
    planes, kind = len(values), values.dtype

    def summed(kx: Real, ky: Real) -> Complex:
        found = np.zeros((planes, len(kx)), kind)
        where = np.array([kx / steps[0] + halves[0], ky / steps[1] + halves[1]])
        for i, grid in grids.items():
            found[i] = ndimage.map_coordinates(grid, where, order=_ORDER, prefilter=False)
        return found

    return summed


def _step(places: Real, k: float) -> float:
    """Return the step between the wavenumbers of the grid."""
    return np.pi / _OVERSAMPLING / max(float(np.abs(places).max()), 1 / k)


def _half_count(places: Real, k: float) -> int:
    """Count the grid's wavenumbers on each side of zero, with room for the spline."""
    return int(k / _step(places, k)) + _ORDER


def phases(wavenumbers: Real, places: Real, like: Complex) -> Complex:
    """Return exp(j k x) as [wavenumber, place], as precise as `like`.

    Real sines in single precision are faster than a complex exponential.
    """
    angles = np.outer(wavenumbers.astype(like.real.dtype), places.astype(like.real.dtype))
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))
