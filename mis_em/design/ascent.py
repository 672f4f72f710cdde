"""Gradient ascent on many designs at once, with the schedule eliminated.

Each user takes a soft maximum over the positions, and the objective is a soft minimum over
the users. Both act on log SNR, so that one sharpness suits every size of problem.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import sparse

from mis_em.design.problem import Problem

Array = NDArray[Any]


class Landscape:
    """A problem over `angles[element, design]`: MS 1's phases and then MS 2's, in radians."""

    def __init__(self, problem: Problem, precision: type = np.float32) -> None:
        self.problem, self.precision = problem, precision
        self._complex = np.result_type(precision, np.complex64)
        m, n = problem.counts
        links = problem.links
        # Scaled so that single precision neither overflows nor underflows.
        self._unit = float(links.iota.min())
        gain = np.sqrt(links.iota / self._unit)
        self._channels = (gain[:, None] * problem.channels).astype(self._complex)
        self._adjoint = np.ascontiguousarray(self._channels.conj().T)
        self._direct = (gain * links.direct).astype(self._complex)[:, None, None]
        self._floor = (gain**2 * links.stray + 1e-9).astype(precision)[:, None, None]
        self._cover = np.ascontiguousarray(problem.cover.T)
        terms = np.arange(self._cover.size)
        under = sparse.csr_array((np.ones(terms.size, precision), (self._cover.ravel(), terms)))
        under.resize(n + 1, terms.size)
        self._sum_under_ms2 = under[:n]
        self._m = m
        self._buffers: dict[str, Array] = {}
        # Smaller weights change nothing, and their products would be slow subnormal numbers.
        self._negligible = float(np.log(np.finfo(self._complex).eps))

    def worst_snr(self, angles: Array) -> Array:
        worst: Array = self.snr(angles).max(axis=1).min(axis=0)
        return worst

    def snr(self, angles: Array) -> Array:
        """[user, position, design]."""
        snr: Array = self._unit * self._evaluate(angles)[2].astype(float)
        return snr

    def slope(
        self, angles: Array, fairness: float, choosiness: float, bias: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """The objective [design] and its gradient. `bias[user, position, design]` is added to
        log SNR, to steer the schedule."""
        product, q, snr = self._evaluate(angles)
        choice = np.log(snr, out=self._scratch("choice", snr.shape, self.precision))
        choice += bias
        best = choice.max(axis=1, keepdims=True)
        choice -= best
        choice *= choosiness
        np.exp(np.maximum(choice, self._negligible, out=choice), out=choice)
        choices = choice.sum(axis=1, keepdims=True)
        served = best + np.log(choices) / choosiness
        worst = served.min(axis=0)
        need = np.exp(np.maximum(fairness * (worst - served), self._negligible))
        needs = need.sum(axis=0)
        choice /= snr
        choice *= 2 * need / (needs * choices)
        q *= choice
        pull = self._scratch("pull", product.shape, self._complex)
        np.matmul(self._adjoint, q.reshape(len(q), -1), out=pull.reshape(self._m, -1))
        pull *= np.conjugate(product, out=product)
        torque = self._scratch("torque", pull.shape, self.precision)
        torque[:] = pull.imag
        by_ms2 = self._sum_under_ms2 @ torque.reshape(-1, torque.shape[-1])
        return (worst - np.log(needs) / fairness)[0], np.vstack([torque.sum(axis=1), by_ms2])

    def ascend(
        self,
        angles: Array,
        steps: int,
        rate: tuple[float, float],
        fairness: tuple[float, float],
        choosiness: tuple[float, float],
        bias: Array | None = None,
    ) -> Array:
        """Adam. Each setting moves geometrically between its two values; `bias` fades out."""
        angles = angles.astype(self.precision)
        mean, square = np.zeros_like(angles), np.zeros_like(angles[:1])
        first, last = np.transpose([rate, fairness, choosiness])
        settings = np.geomspace(first, last, steps).tolist()
        for step, (step_size, fair, choosy) in enumerate(settings):
            fading = 1 - 2 * step / steps
            steering = bias * fading if bias is not None and fading > 0 else 0.0
            gradient = self.slope(angles, fair, choosy, steering)[1]
            mean += 0.1 * (gradient - mean)
            square = square + 0.1 * (gradient**2 - square)
            scale = np.sqrt(square / (1 - 0.9 ** (step + 1))) + 1e-12
            angles += step_size / (1 - 0.9 ** (step + 1)) * mean / scale
        return angles

    def _evaluate(self, angles: Array) -> tuple[Array, Array, Array]:
        phasors = np.ones((len(angles) + 1, angles.shape[1]), self._complex)
        phasors[:-1].real, phasors[:-1].imag = np.cos(angles), np.sin(angles)
        product = self._scratch("product", (*self._cover.shape, angles.shape[1]), self._complex)
        phasors[self._m :].take(self._cover, axis=0, out=product, mode="clip")
        product *= phasors[: self._m, None]
        q = self._scratch("q", (len(self._channels), *product.shape[1:]), self._complex)
        np.matmul(self._channels, product.reshape(self._m, -1), out=q.reshape(len(q), -1))
        q += self._direct
        snr = np.abs(q, out=self._scratch("snr", q.shape, self.precision))
        snr *= snr
        snr += self._floor
        return product, q, snr

    def _scratch(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        """Memory that the next step reuses. Fresh arrays would double the time, in page faults."""
        if name not in self._buffers or self._buffers[name].shape != shape:
            self._buffers[name] = np.empty(shape, dtype)
        return self._buffers[name]
