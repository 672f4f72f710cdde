"""Alternating steps on many strips at once, each with a fixed schedule.

For given weights of the users, each surface's best phases are those of a weighted sum of the
users' paths. A step looks at one position for each user, and few steps are needed, so a climb
is some thirty times cheaper than one of `Landscape`.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mis_em.design.ascent import Array
from mis_em.design.problem import Problem

_INERTIA = 0.05  # of an element's last phase, without which the weights and phases chase each other


class Slider:
    """A strip's problem over `phasors[design, element]`: MS 1's and then MS 2's."""

    def __init__(self, problem: Problem) -> None:
        (self._m, self._n), links = problem.counts, problem.links
        gain = np.sqrt(links.iota)
        gain /= np.abs(gain[:, None] * problem.channels).mean() or 1
        self._direct = (gain * links.direct).astype(np.complex64)
        self._floor = (gain**2 * links.stray + 1e-9).astype(np.float32)
        # Where MS 2 overhangs, MS 1 is lengthened by elements that no wave reaches.
        offsets = problem.corners.sum(axis=1)
        self._ends = max(0, -offsets.min()), max(0, offsets.max() + self._n - self._m)
        self._offsets = offsets + self._ends[0]
        channels = np.pad(gain[:, None] * problem.channels, ((0, 0), self._ends))
        self._channels = channels.astype(np.complex64)

    def levels(self, phasors: Array, hope: float) -> Array:
        """Field strengths [design, position, user]. With a `hope` of 1, they are as if the
        covered and the uncovered elements added in phase, as a few steps may make them."""
        phi, _, windows = self._lay(phasors)
        slid = windows[:, -1 - self._offsets]
        slid *= phi[:, None]
        field = self._radiate(slid) + self._direct
        levels: Array = np.abs(field)
        if hope:
            reach = np.arange(phi.shape[1]) - self._offsets[:, None]
            slid *= ((reach >= 0) & (reach < self._n)).astype(np.complex64)
            covered = self._radiate(slid)
            levels += hope * (np.abs(covered) + np.abs(field - covered) - levels)
        return levels

    def climb(
        self, phasors: Array, schedule: Array, steps: int, fairness: float
    ) -> tuple[Array, Array]:
        """The new phasors, and the users' weighted mean level. With any `fairness`, the weights
        move to the weakest users, and that mean nears the final worst level long before they do.
        """
        phi, theta, windows = self._lay(phasors)
        designs, offsets = np.arange(len(phi))[:, None], self._offsets[schedule]
        under = sliding_window_view(phi, self._n, axis=1)
        lit = sliding_window_view(self._channels, self._n, axis=1)[range(len(self._floor)), offsets]
        weights = np.full(schedule.shape, 1 / schedule.shape[1], np.float32)
        for step in range(steps):
            paths = windows[designs, -1 - offsets]
            paths *= self._channels
            field = (paths @ phi[..., None])[..., 0] + self._direct
            level = np.sqrt(np.abs(field) ** 2 + self._floor)
            mean = (weights * level).sum(axis=1, keepdims=True)
            need = np.exp(fairness * np.maximum(1 - level / mean, -1))
            weights = weights * need + 1e-6  # never subnormal, which is slow
            weights /= weights.sum(axis=1, keepdims=True)
            # Counting the need twice looks a step ahead, which damps the weights' swings.
            pull = (field.conj() * (weights * need / level))[:, None]
            if step % 2 == 0:  # MS 2 settles sooner.
                _align(theta, pull @ (under[designs, offsets] * lit))
            _align(phi, pull @ paths)
        # A user who stays far behind shows that the weights have not settled.
        score = np.minimum(mean[:, 0], (1 + 1 / steps) * level.min(axis=1))
        return np.hstack([phi[:, self._ends[0] :][:, : self._m], theta]), score

    def _lay(self, phasors: Array) -> tuple[Array, Array, Array]:
        """MS 1, MS 2, and a view of eq. 4 as [design, offset from the last, element]."""
        length = self._channels.shape[1]
        phi = np.ones((len(phasors), length), np.complex64)
        phi[:, self._ends[0] :][:, : self._m] = phasors[:, : self._m]
        rail = np.ones((len(phasors), 2 * length - self._n), np.complex64)
        theta = rail[:, length - self._n : length]
        theta[:] = phasors[:, self._m :]
        return phi, theta, sliding_window_view(rail, length, axis=1)

    def _radiate(self, apertures: Array) -> Array:
        fields: Array = apertures.reshape(-1, apertures.shape[-1]) @ self._channels.T
        return fields.reshape(*apertures.shape[:-1], -1)


def _align(surface: Array, paths: Array) -> None:
    wanted = paths[:, 0].conj() + _INERTIA * surface
    surface[:] = wanted * (1 / (np.abs(wanted) + 1e-20))
