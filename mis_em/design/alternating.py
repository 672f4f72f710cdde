"""This module optimises many strips at once, one surface at a time, under fixed schedules.

For given weights of the users, each surface's best phases are those of a weighted sum of the users'
paths. A step looks at one position for each user, and few steps are needed, so a climb is some
thirty times cheaper than one of `ascent.py`.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mis_em.design.ascent import Array
from mis_em.design.problem import Problem

_INERTIA = 0.05
"""An element keeps this much of its last phasor, or the weights and phases would oscillate.

It belongs to the search's tuning, which `search.py` describes.
"""


class AlternatingAscent:
    """This holds a strip's problem over `phasors[design, element]`, MS 1's and then MS 2's."""

    def __init__(self, problem: Problem) -> None:
        (self._m, self._n), links = problem.counts, problem.links
        gain = np.sqrt(links.iota)
        gain /= np.abs(gain[:, None] * problem.channels).mean() or 1
        self._direct = (gain * links.direct).astype(np.complex64)
        self._floor = (gain**2 * links.stray + 1e-9).astype(np.float32)
        # Where MS 2 overhangs, MS 1 is lengthened by elements that no wave reaches.
        offsets = problem.corners.sum(axis=1)
        self._padding = max(0, -offsets.min()), max(0, offsets.max() + self._n - self._m)
        self._offsets = offsets + self._padding[0]
        channels = np.pad(gain[:, None] * problem.channels, ((0, 0), self._padding))
        self._channels = channels.astype(np.complex64)

    def levels(self, phasors: Array, *, in_phase: bool) -> Array:
        """Return the size of eq. 21b's q with the direct link, as [design, position, user].

        With `in_phase`, the covered and the uncovered elements count as if they added in phase, as
        a few steps may make them do.
        """
        phi, _, windows = self._surfaces(phasors)
        slid = windows[:, -1 - self._offsets]
        slid *= phi[:, None]
        field = self._radiate(slid) + self._direct
        levels: Array = np.abs(field)
        if in_phase:
            reach = np.arange(phi.shape[1]) - self._offsets[:, None]
            slid *= ((reach >= 0) & (reach < self._n)).astype(np.complex64)
            covered = self._radiate(slid)
            levels += np.abs(covered) + np.abs(field - covered) - levels
        return levels

    def climb(
        self, phasors: Array, schedule: Array, steps: int, reweighting: float
    ) -> tuple[Array, Array]:
        """Take `steps`, and return the new phasors and an estimate of each design's worst level.

        `reweighting` is the rate at which the users' weights move to the weakest. The estimate is
        the users' weighted mean level, which nears the final worst level long before the weakest
        do.
        """
        phi, theta, windows = self._surfaces(phasors)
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
            boost = np.exp(reweighting * np.maximum(1 - level / mean, -1))
            weights = weights * boost + 1e-6  # Subnormal numbers would be slow.
            weights /= weights.sum(axis=1, keepdims=True)
            # Counting the boost twice looks a step ahead, which damps the weights' swings.
            by_field = (field.conj() * (weights * boost / level))[:, None]
            if step % 2 == 0:  # MS 2 settles sooner.
                _align(theta, by_field @ (under[designs, offsets] * lit))
            _align(phi, by_field @ paths)
        # A user who stays far behind shows that the weights have not settled.
        score = np.minimum(mean[:, 0], (1 + 1 / steps) * level.min(axis=1))
        return np.hstack([phi[:, self._padding[0] :][:, : self._m], theta]), score

    def _surfaces(self, phasors: Array) -> tuple[Array, Array, Array]:
        """Return MS 1, MS 2, and a view of eq. 4 as [design, offset from the last, element].

        The view follows any change to MS 2 that is made in place.
        """
        length = self._channels.shape[1]
        phi = np.ones((len(phasors), length), np.complex64)
        phi[:, self._padding[0] :][:, : self._m] = phasors[:, : self._m]
        padded = np.ones((len(phasors), 2 * length - self._n), np.complex64)
        theta = padded[:, length - self._n : length]
        theta[:] = phasors[:, self._m :]
        return phi, theta, sliding_window_view(padded, length, axis=1)

    def _radiate(self, apertures: Array) -> Array:
        """Sum `apertures[..., element]` towards every user, which gives [..., user]."""
        fields: Array = apertures.reshape(-1, apertures.shape[-1]) @ self._channels.T
        return fields.reshape(*apertures.shape[:-1], -1)


def _align(surface: Array, paths: Array) -> None:
    """Set a surface's phasors in place, so that its `paths[design, 1, element]` add in phase."""
    wanted = paths[:, 0].conj() + _INERTIA * surface
    surface[:] = wanted * (1 / (np.abs(wanted) + 1e-20))
