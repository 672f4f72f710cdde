"""Load a grating's outermost samples, so that it seems to end where its copper does.

Samples that stop act as if they went on for a part of a step, which detunes a whole board. A
*kernel* is the static potential of a wave of charge with the wavenumber q, in mm. From it, the
Wiener-Hopf method gives the *end extension*, which is how far the fringing field reaches (Noble,
Methods Based on the Wiener-Hopf Technique, ch. 2). The constants here were chosen by judgement.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from geometry.arrays import Real
from mis_em.frequency_domain.finite_stack.slabs import discrete_wavenumber

Kernel = Callable[[Real], Real]

_MIDPOINTS = (np.arange(128) + 0.5) / 128
_HARMONICS = np.arange(-40, 41)
_WIDE_GRATING_CELLS = 24
_LOAD_RANGE_STEPS = -0.8, 0.5
"""A load may move an end within this range, since it grows without limit at one step inwards."""


@dataclass(frozen=True, eq=False)
class ParallelLines:
    """These are a grating's strips or its slots, which guide a wave of the wavenumber `k`."""

    spans: Real
    """The lines cover [line, start or end] of each period, in mm."""
    period_mm: float
    local_mm: float
    """The lines' kernel exceeds that of a uniform sheet by this much."""
    step_mm: float
    k: float

    def end_load(self, across: float, beyond_mm: float) -> float:
        """Return the load on the last sample along the lines, for the wavenumber `across` them.

        The first sample that is left out lies `beyond_mm` past their end.
        """
        count = len(self.spans) - (self.spans[0, 0] == 0 and self.spans[-1, 1] == self.period_mm)
        harmonics = across + 2 * np.pi * _HARMONICS * count / self.period_mm
        shares = special.j0(harmonics * np.diff(self.spans).sum() / count / 2) ** 2
        step, k, q = self.step_mm, self.k, np.tan(_MIDPOINTS * np.pi / 2) / self.step_mm
        kernel = 1 / np.hypot(np.append(k, q)[:, None], harmonics) @ shares
        jacobian = (1 + (q * step) ** 2) / step / 2
        extension_mm = (np.log(kernel[0] / kernel[1:]) / (q**2 - k**2) * jacobian).mean()

        def on_samples(q: Real) -> Real:
            squares = np.sinc((q - k) * step / 2 / np.pi) * np.sinc((q + k) * step / 2 / np.pi)
            return 1 / squares / np.hypot(q, across) + self.local_mm

        return self._load(on_samples, extension_mm - beyond_mm, k)

    def side_load(self, beyond_mm: float) -> float:
        """Return the load on the outermost row, whose step reaches `beyond_mm` past the cells.

        The real extension comes from the charge on a wide grating whose lines share one potential.
        """
        cells, period_mm = _WIDE_GRATING_CELLS, self.period_mm
        spans = np.concatenate([self.spans + period_mm * cell for cell in range(cells)])
        joints = np.flatnonzero(np.isclose(spans[1:, 0], spans[:-1, 1]))
        low, high = np.delete(spans[:, 0], joints + 1), np.delete(spans[:, 1], joints)
        centres = (low + high) / 2
        # A flat strip acts as a wire whose radius is a quarter of its width.
        distances = np.abs(centres[:, None] - centres) + np.diag((high - low) / 4)
        charges = np.linalg.solve(special.k0(self.k * distances), np.ones(len(centres)))
        middle = np.floor(centres / period_mm + 1e-6) == cells // 2
        extension_mm = (charges.sum() / charges[middle].sum() * period_mm - cells * period_mm) / 2
        wanted_mm = extension_mm - beyond_mm
        return self._load(lambda q: 1 / np.hypot(q, self.k) + self.local_mm, wanted_mm, 1e-6)

    def _load(self, kernel: Kernel, wanted_mm: float, k: float) -> float:
        """Return what to add to the last sample's kernel, for an extension of `wanted_mm`.

        This is docs/theory.md, eq. 25, for a wave that meets the edge with the wavenumber `k`.
        """
        step, q = self.step_mm, _MIDPOINTS * np.pi / self.step_mm
        logs = np.log(kernel(q))
        squares = discrete_wavenumber(q, step) ** 2 - discrete_wavenumber(k, step) ** 2
        integral = ((np.log(kernel(np.array(k))) - logs) / squares).mean()
        unloaded_mm = integral * np.sinc(k * step / np.pi) / step
        more_mm = np.clip(wanted_mm - unloaded_mm, *np.multiply(_LOAD_RANGE_STEPS, step))
        return float(-np.exp(logs.mean()) * np.sin(k * more_mm) / np.sin(k * (step + more_mm)))
