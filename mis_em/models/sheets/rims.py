"""Where a row of samples seems to end, and the load that makes it end where the copper does.

Samples that stop act as if they went on for a part of a step, which detunes a whole board. A
*kernel* is the static field of a wave of charge with the wavenumber q, in mm. From it, the
Wiener-Hopf method gives how far the fringe at an end reaches (Noble, Methods Based on the
Wiener-Hopf Technique, ch. 2).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from geometry.arrays import Real
from mis_em.models.sheets.slabs import sampled

Kernel = Callable[[Real], Real]

_NODES = (np.arange(128) + 0.5) / 128
_ORDERS, _CELLS = np.arange(-40, 41), 24


@dataclass(frozen=True, eq=False)
class Lines:
    """Parallel strips of copper, or the slots between them, `spans[line, 2]` in each period.

    Sampled, they are an even sheet whose kernel has `local_mm` more. Their wave has the number `k`.
    """

    spans: Real
    period_mm: float
    local_mm: float
    step_mm: float
    k: float

    def end_load(self, across: float, beyond_mm: float) -> float:
        """For the last sample along the lines, in a wave with the wavenumber `across` them.

        The first sample that is left out lies `beyond_mm` past their end.
        """
        count = len(self.spans) - (self.spans[0, 0] == 0 and self.spans[-1, 1] == self.period_mm)
        orders = across + 2 * np.pi * _ORDERS * count / self.period_mm
        shares = special.j0(orders * np.diff(self.spans).sum() / count / 2) ** 2
        step, k, q = self.step_mm, self.k, np.tan(_NODES * np.pi / 2) / self.step_mm
        kernel = 1 / np.hypot(np.append(k, q)[:, None], orders) @ shares
        slopes = (1 + (q * step) ** 2) / step / 2
        real = (np.log(kernel[0] / kernel[1:]) / (q**2 - k**2) * slopes).mean()

        def on_samples(q: Real) -> Real:
            squares = np.sinc((q - k) * step / 2 / np.pi) * np.sinc((q + k) * step / 2 / np.pi)
            return 1 / squares / np.hypot(q, across) + self.local_mm

        return self._load(on_samples, real - beyond_mm, k)

    def side_load(self, beyond_mm: float) -> float:
        """For the outermost row of samples, whose step reaches `beyond_mm` past the aperture."""
        spans = np.concatenate([self.spans + self.period_mm * cell for cell in range(_CELLS)])
        joints = np.flatnonzero(np.isclose(spans[1:, 0], spans[:-1, 1]))
        low, high = np.delete(spans[:, 0], joints + 1), np.delete(spans[:, 1], joints)
        centres, width_mm = (low + high) / 2, _CELLS * self.period_mm
        distances = np.abs(centres[:, None] - centres) + np.diag((high - low) / 4)
        charges = np.linalg.solve(special.k0(self.k * distances), np.ones(len(centres)))
        middle = np.floor(centres / self.period_mm + 1e-6) == _CELLS // 2
        real = (charges.sum() / charges[middle].sum() * self.period_mm - width_mm) / 2
        return self._load(lambda q: 1 / np.hypot(q, self.k) + self.local_mm, real - beyond_mm, 1e-6)

    def _load(self, kernel: Kernel, wanted_mm: float, k: float) -> float:
        """What to add to the last sample's kernel, so that its fringe reaches as far as wanted."""
        step, q = self.step_mm, _NODES * np.pi / self.step_mm
        logs = np.log(kernel(q))
        squares = sampled(q, step) ** 2 - sampled(k, step) ** 2
        fringe = (
            ((np.log(kernel(np.array(k))) - logs) / squares).mean()
            * np.sinc(k * step / np.pi)
            / step
        )
        # A load can move the end by less than a step.
        more = np.clip(wanted_mm - fringe, -0.8 * step, 0.5 * step)
        return float(-np.exp(logs.mean()) * np.sin(k * more) / np.sin(k * (step + more)))
