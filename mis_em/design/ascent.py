"""Gradient ascent on many designs at once, with the schedule eliminated.

Each user takes a soft maximum over the positions, and the objective is a soft minimum over
the users. Both act on log SNR, so that one sharpness suits every size of problem.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mis_em.design.problem import Problem

Array = NDArray[Any]


class Landscape:
    """A problem over `angles[element, design]`: each surface's phases in turn, in radians."""

    def __init__(self, problem: Problem, precision: type = np.float32) -> None:
        self.problem, self.precision = problem, precision
        self._complex = np.result_type(precision, np.complex64)
        links = problem.links
        # Scaled so that single precision neither overflows nor underflows.
        self._unit = float(links.iota.min())
        gain = np.sqrt(links.iota / self._unit)
        self._channels = (gain[:, None] * problem.channels).astype(self._complex)
        self._adjoint = np.ascontiguousarray(self._channels.conj().swapaxes(-1, -2))
        self._direct = (gain * links.direct).astype(self._complex)[:, None, None]
        self._floor = (gain**2 * links.stray + 1e-9).astype(precision)[:, None, None]
        self._m, self._stops = problem.counts[0], len(problem.corners)
        # Terms run element by element here, and position by position in the problem.
        terms = np.arange(self._stops * self._m).reshape(self._stops, -1).T.ravel()
        overlaps = [overlap[terms].astype(precision) for overlap in problem.overlaps]
        self._sums_under = [overlap.T.tocsr()[:-1] for overlap in overlaps]
        self._shares = overlaps if problem.shares else []
        self._covers = [] if problem.shares else [each.T.copy() for each in problem.covers]
        self._buffers: dict[str, Array] = {}
        # Smaller weights change nothing, and their products would be slow subnormal numbers.
        self._negligible = float(np.log(np.finfo(self._complex).eps))

    def worst_snr(self, angles: Array) -> Array:
        worst: Array = self.snr(angles).max(axis=1).min(axis=0)
        return worst

    def snr(self, angles: Array) -> Array:
        """[user, position, design]."""
        snr: Array = self._unit * self._evaluate(*self._lay(angles))[2].astype(float)
        return snr

    def slope(
        self, angles: Array, fairness: float, choosiness: float, bias: Array | float = 0.0
    ) -> tuple[Array, Array]:
        """The objective [design] and its gradient. `bias[user, position, design]` is added to
        log SNR, to steer the schedule."""
        phasors, layers = self._lay(angles)
        product, q, snr = self._evaluate(phasors, layers)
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
        _apply(self._adjoint, q, pull)
        by_later = self._by_shares(phasors, layers, pull) if self._shares else []
        pull *= np.conjugate(product, out=product)
        torque = self._scratch("torque", pull.shape, self.precision)
        torque[:] = pull.imag
        # A whole element turns each term under it just as MS 1's element does.
        by_later = by_later or [under @ _rows(torque) for under in self._sums_under]
        return (worst - np.log(needs) / fairness)[0], np.vstack([torque.sum(axis=1), *by_later])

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

    def _lay(self, angles: Array) -> tuple[Array, list[Array]]:
        """The phasors, and each later surface over MS 1 as [element, position, design]."""
        phasors = np.empty(angles.shape, self._complex)
        phasors.real, phasors.imag = np.cos(angles), np.sin(angles)
        shape, layers = (self._m, self._stops, angles.shape[1]), []
        for index, span in enumerate(self.problem.spans):
            surface = np.ones((span.stop - span.start + 1, shape[2]), self._complex)
            surface[:-1] = phasors[self._m :][span]
            if self._shares:
                layers.append(_real_times(self._shares[index], surface).reshape(shape))
            else:
                layer = self._scratch(f"layer {index}", shape, self._complex)
                layers.append(surface.take(self._covers[index], axis=0, out=layer, mode="clip"))
        return phasors, layers

    def _by_shares(self, phasors: Array, layers: list[Array], pull: Array) -> list[Array]:
        """The later surfaces' gradients. A mean of phasors may vanish, so none is divided out."""
        gradients = []
        for index, span in enumerate(self.problem.spans):
            rest = math.prod(layers[:index] + layers[index + 1 :], start=phasors[: self._m, None])
            under = _real_times(self._sums_under[index], _rows(pull * rest.conj()))
            gradients.append((under * phasors[self._m :][span].conj()).imag)
        return gradients

    def _evaluate(self, phasors: Array, layers: list[Array]) -> tuple[Array, Array, Array]:
        product = layers[0]
        if self._shares:  # whose gradients need the layers again
            product = self._scratch("product", product.shape, self._complex)
        np.multiply(layers[0], phasors[: self._m, None], out=product)
        for layer in layers[1:]:
            product *= layer
        q = self._scratch("q", (self.problem.users, *product.shape[1:]), self._complex)
        _apply(self._channels, product, q)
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


def _apply(matrix: Array, terms: Array, out: Array) -> None:
    """One matrix, or one for each position, on the first axis of [:, position, design]."""
    if matrix.ndim == 2:
        np.matmul(matrix, terms.reshape(len(terms), -1), out=out.reshape(len(out), -1))
    else:
        np.matmul(matrix, terms.swapaxes(0, 1), out=out.swapaxes(0, 1))


def _rows(terms: Array) -> Array:
    return terms.reshape(-1, terms.shape[-1])


def _real_times(matrix: Any, values: Array) -> Array:
    """SciPy would make the matrix complex at every call."""
    product: Array = matrix @ np.ascontiguousarray(values).view(matrix.dtype)
    return product.view(values.dtype)
