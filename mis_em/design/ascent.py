"""This module climbs a smoothed form of the max-min problem, for many designs at once.

The paper relaxes the schedule X of eq. 8. Here it is eliminated: each user takes a soft maximum
over the positions, and the objective is eq. 9's soft minimum over the users. Each has a sharpness,
which is eq. 9's 1 / mu. Both act on log SNR, so that one sharpness suits every size of problem.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.optimize import minimize

from mis_em.design.problem import Problem

Array = NDArray[Any]
Range = tuple[float, float]
"""A setting moves geometrically from the first of these values to the second."""

# These numbers belong to the search's tuning, which `search.py` describes.
_ADAM_RATE = 0.1  # Both of Adam's running means take this share of each new gradient.
_FULL_POLISH = (100, 400, 2000, 20000), {"maxiter": 150, "ftol": 1e-12, "gtol": 1e-9}
"""A polish has a list of sharpnesses, and the options with which L-BFGS runs at each."""
_ROUGH_POLISH = (300,), {"maxiter": 40, "ftol": 1e-9, "gtol": 1e-6}


class SmoothedObjective:
    """This is the objective over `angles[element, design]`, the phases in radians, MS 1's first."""

    def __init__(self, problem: Problem, precision: type = np.float32) -> None:
        self.problem, self.precision = problem, precision
        self._complex = np.result_type(precision, np.complex64)
        links = problem.links
        # SNRs are in this unit, so that single precision neither overflows nor underflows.
        self._unit = float(links.iota.min())
        gain = np.sqrt(links.iota / self._unit)
        self._channels = (gain[:, None] * problem.channels).astype(self._complex)
        self._adjoint = np.ascontiguousarray(self._channels.conj().swapaxes(-1, -2))
        self._direct = (gain * links.direct).astype(self._complex)[:, None, None]
        self._floor = (gain**2 * links.stray + 1e-9).astype(precision)[:, None, None]
        self._m, self._positions = problem.counts[0], len(problem.corners)
        # Terms run element by element here, and position by position in the problem.
        terms = np.arange(self._positions * self._m).reshape(self._positions, -1).T.ravel()
        overlaps = [overlap[terms].astype(precision) for overlap in problem.overlaps]
        self._sums_under = [overlap.T.tocsr()[:-1] for overlap in overlaps]
        self._shares = overlaps if problem.shares else []
        self._covers = [] if problem.shares else [each.T.copy() for each in problem.covers]
        self._buffers: dict[str, Array] = {}
        # Smaller weights change nothing, and their products would be slow subnormal numbers.
        self._least_exponent = float(np.log(np.finfo(self._complex).eps))

    def worst_snr(self, angles: Array) -> Array:
        """Return each design's objective of eq. 8a, with no smoothing."""
        worst: Array = self.snr(angles).max(axis=1).min(axis=0)
        return worst

    def snr(self, angles: Array) -> Array:
        """Return the linear SNR of eq. 7, as [user, position, design]."""
        _, _, scaled = self._radiate(*self._transmissions(angles))
        snr: Array = self._unit * scaled.astype(float)
        return snr

    def value_and_gradient(
        self, angles: Array, min_sharpness: float, max_sharpness: float, bias: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """Return the objective as [design], and its gradient as [element, design].

        `bias[user, position, design]` is added to log SNR, to steer the schedule. The arithmetic
        is done in place, for speed.
        """
        phasors, layers = self._transmissions(angles)
        aperture, q, snr = self._radiate(phasors, layers)

        # The soft maximum's weights, once divided by their sum, stand for eq. 10's x.
        weights = np.log(snr, out=self._scratch("weights", snr.shape, self.precision))
        weights += bias
        best = weights.max(axis=1, keepdims=True)
        weights -= best
        weights *= max_sharpness
        np.exp(np.maximum(weights, self._least_exponent, out=weights), out=weights)
        weight_sum = weights.sum(axis=1, keepdims=True)
        served = best + np.log(weight_sum) / max_sharpness

        # The soft minimum is eq. 9, and its weights over their sum are eq. 21a's v.
        worst = served.min(axis=0)
        v = np.exp(np.maximum(min_sharpness * (worst - served), self._least_exponent))
        v_sum = v.sum(axis=0)
        value = (worst - np.log(v_sum) / min_sharpness)[0]

        # The gradient is eq. 20a and 20b, with 1 / SNR from the logarithm.
        weights /= snr
        weights *= 2 * v / (v_sum * weight_sum)
        q *= weights
        by_aperture = self._scratch("by aperture", aperture.shape, self._complex)
        _multiply(self._adjoint, q, by_aperture)
        by_later = self._by_shares(phasors, layers, by_aperture) if self._shares else []
        by_aperture *= np.conjugate(aperture, out=aperture)
        by_phase = self._scratch("by phase", aperture.shape, self.precision)
        by_phase[:] = by_aperture.imag
        # A whole element turns each term under it just as MS 1's element does.
        by_later = by_later or [under @ _rows(by_phase) for under in self._sums_under]
        return value, np.vstack([by_phase.sum(axis=1), *by_later])

    def ascend(
        self,
        angles: Array,
        steps: int,
        step_size: Range,
        min_sharpness: Range,
        max_sharpness: Range,
        bias: Array | None = None,
    ) -> Array:
        """Take `steps` of Adam and return the new angles. Any `bias` has faded out by half-way."""
        angles = angles.astype(self.precision)
        mean, square = np.zeros_like(angles), np.zeros_like(angles[:1])
        first, last = np.transpose([step_size, min_sharpness, max_sharpness])
        settings = np.geomspace(first, last, steps).tolist()
        for step, (size, of_min, of_max) in enumerate(settings):
            fading = 1 - 2 * step / steps
            steering = bias * fading if bias is not None and fading > 0 else 0.0
            _, gradient = self.value_and_gradient(angles, of_min, of_max, steering)
            mean += _ADAM_RATE * (gradient - mean)
            square = square + _ADAM_RATE * (gradient**2 - square)
            warm_up = 1 - (1 - _ADAM_RATE) ** (step + 1)
            angles += size / warm_up * mean / (np.sqrt(square / warm_up) + 1e-12)
        return angles

    def _transmissions(self, angles: Array) -> tuple[Array, list[Array]]:
        """Return all phasors, and eq. 4 for each later surface as [element, position, design]."""
        phasors = np.empty(angles.shape, self._complex)
        phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
        shape, layers = (self._m, self._positions, angles.shape[1]), []
        for index, span in enumerate(self.problem.spans):
            surface = np.ones((span.stop - span.start + 1, shape[2]), self._complex)
            surface[:-1] = phasors[self._m :][span]
            if self._shares:
                layers.append(_real_times(self._shares[index], surface).reshape(shape))
            else:
                layer = self._scratch(f"layer {index}", shape, self._complex)
                layers.append(surface.take(self._covers[index], axis=0, out=layer, mode="clip"))
        return phasors, layers

    def _by_shares(self, phasors: Array, layers: list[Array], by_aperture: Array) -> list[Array]:
        """Return the later surfaces' gradients (eq. 20b), where elements overlap in part.

        A mean of phasors may vanish, so no layer can be divided out of the aperture.
        """
        gradients = []
        for index, span in enumerate(self.problem.spans):
            rest = math.prod(layers[:index] + layers[index + 1 :], start=phasors[: self._m, None])
            under = _real_times(self._sums_under[index], _rows(by_aperture * rest.conj()))
            gradients.append((under * phasors[self._m :][span].conj()).imag)
        return gradients

    def _radiate(self, phasors: Array, layers: list[Array]) -> tuple[Array, Array, Array]:
        """Return the aperture's transmissions, eq. 21b's q with the direct link, and the SNR.

        The first is [element, position, design], and the others are [user, position, design].
        """
        aperture = layers[0]
        if self._shares:  # Their gradients need the layers again.
            aperture = self._scratch("aperture", aperture.shape, self._complex)
        np.multiply(layers[0], phasors[: self._m, None], out=aperture)
        for layer in layers[1:]:
            aperture *= layer
        q = self._scratch("q", (self.problem.users, *aperture.shape[1:]), self._complex)
        _multiply(self._channels, aperture, q)
        q += self._direct
        snr = np.abs(q, out=self._scratch("snr", q.shape, self.precision))
        snr *= snr
        snr += self._floor
        return aperture, q, snr

    def _scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """Return an array that every step reuses. Page faults in new ones would double the time."""
        if name not in self._buffers or self._buffers[name].shape != shape:
            self._buffers[name] = np.empty(shape, dtype)
        return self._buffers[name]


def polish(problem: Problem, angles: Array, *, fully: bool) -> Array:
    """Finish one design's `angles[element]` by L-BFGS in double precision, ever less smoothed."""
    objective = SmoothedObjective(problem, np.float64)

    def cost(point: Array, sharpness: float) -> tuple[float, Array]:
        value, gradient = objective.value_and_gradient(point[:, None], sharpness, sharpness)
        return -value[0], -gradient[:, 0]

    sharpnesses, options = _FULL_POLISH if fully else _ROUGH_POLISH
    stages = [angles.astype(float)]
    for sharpness in sharpnesses:
        found = minimize(cost, stages[-1], sharpness, method="L-BFGS-B", jac=True, options=options)
        stages.append(found.x)
    return stages[objective.worst_snr(np.transpose(stages)).argmax()]


def _multiply(matrix: Array, terms: Array, out: Array) -> None:
    """Apply one matrix, or one for each position, to the first axis of [:, position, design]."""
    if matrix.ndim == 2:
        np.matmul(matrix, terms.reshape(len(terms), -1), out=out.reshape(len(out), -1))
    else:
        np.matmul(matrix, terms.swapaxes(0, 1), out=out.swapaxes(0, 1))


def _rows(terms: Array) -> Array:
    """Reshape [element, position, design] to [element × position, design]."""
    return terms.reshape(-1, terms.shape[-1])


def _real_times(matrix: Any, values: Array) -> Array:
    """Multiply complex values by a real sparse matrix, which SciPy would first make complex."""
    product: Array = matrix @ np.ascontiguousarray(values).view(matrix.dtype)
    return product.view(values.dtype)
