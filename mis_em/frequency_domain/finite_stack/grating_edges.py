"""Load a grating's outermost samples, so that it seems to end where its copper does.

A *kernel* K is the static potential of a wave of charge, in mm. From it, the Wiener-Hopf method
gives the *extension*, by which the fringing field moves an edge outwards (Noble, Methods Based on
the Wiener-Hopf Technique, ch. 2). The real lines and their samples have different kernels, and so
different extensions, which would detune a whole board. A load makes up the difference.

docs/theory.md derives eqs. 25a to 25d. The constants here were chosen by judgement.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from geometry.arrays import Real
from mis_em.frequency_domain.finite_stack.slabs import discrete_wavenumber

Kernel = Callable[[Real], Real]
"""A kernel gives K in mm, for wavenumbers in rad/mm normal to an edge."""

_MIDPOINTS = (np.arange(128) + 0.5) / 128
_HARMONICS = np.arange(-40, 41)
_WIDE_GRATING_CELLS = 24
_LOAD_RANGE_SPACINGS = -0.8, 0.5
"""A load may move an edge outwards by so many sample spacings. At -1 it would be infinite."""


@dataclass(frozen=True, eq=False)
class ParallelLines:
    """These are a grating's strips or its slots, which guide a wave of `k_guided` in rad/mm."""

    spans: Real
    """The lines cover [line, start or end] of each period, in mm."""
    period_mm: float
    local_mm: float
    """This is K_loc of eq. 24c, by which the lines' kernel exceeds that of a uniform sheet."""
    step_mm: float
    k_guided: float

    def end_load(self, across: float, beyond_mm: float) -> float:
        """Return K_L in mm for the last sample along the lines, at the wavenumber `across` them.

        The first sample that is left out lies `beyond_mm` past their end.
        """
        # Eq. 24a takes the lines as equal and evenly spaced. One across the boundary counts once.
        count = len(self.spans) - (self.spans[0, 0] == 0 and self.spans[-1, 1] == self.period_mm)
        harmonics = across + 2 * np.pi * _HARMONICS * count / self.period_mm
        weights = special.j0(harmonics * np.diff(self.spans).sum() / count / 2) ** 2
        # Eq. 25a is integrated to infinity by q = tan(πx/2) / step. `kernel[0]` is K(k_g).
        step, k, q = self.step_mm, self.k_guided, np.tan(_MIDPOINTS * np.pi / 2) / self.step_mm
        kernel = 1 / np.hypot(np.append(k, q)[:, None], harmonics) @ weights
        jacobian = (1 + (q * step) ** 2) / step / 2
        extension_mm = (np.log(kernel[0] / kernel[1:]) / (q**2 - k**2) * jacobian).mean()

        def on_samples(q: Real) -> Real:
            """Return K_s of eq. 25b. The two sincs are (q̂² - k̂²) / (q² - k²), with no 0/0."""
            ratio = np.sinc((q - k) * step / 2 / np.pi) * np.sinc((q + k) * step / 2 / np.pi)
            return 1 / ratio / np.hypot(q, across) + self.local_mm

        return self._load(on_samples, extension_mm - beyond_mm, k)

    def side_load(self, beyond_mm: float) -> float:
        """Return K_L in mm for the outermost row, whose width reaches `beyond_mm` past the cells.

        The real extension comes from the charge on a wide grating whose lines share one potential
        (eq. 25d).
        """
        cells, period_mm = _WIDE_GRATING_CELLS, self.period_mm
        spans = np.concatenate([self.spans + period_mm * cell for cell in range(cells)])
        # Spans that meet at a cell's boundary are one line.
        joints = np.flatnonzero(np.isclose(spans[1:, 0], spans[:-1, 1]))
        low, high = np.delete(spans[:, 0], joints + 1), np.delete(spans[:, 1], joints)
        centres = (low + high) / 2
        # A flat strip acts as a wire whose radius is a quarter of its width.
        distances = np.abs(centres[:, None] - centres) + np.diag((high - low) / 4)
        charges = np.linalg.solve(special.k0(self.k_guided * distances), np.ones(len(centres)))
        middle = np.floor(centres / period_mm + 1e-6) == cells // 2
        extension_mm = (charges.sum() / charges[middle].sum() * period_mm - cells * period_mm) / 2
        wanted_mm = extension_mm - beyond_mm
        # The wave runs along this edge. So the kernel keeps k_g, and the normal wavenumber is 0.
        return self._load(lambda q: 1 / np.hypot(q, self.k_guided) + self.local_mm, wanted_mm, 1e-6)

    def _load(self, kernel: Kernel, wanted_mm: float, k: float) -> float:
        """Return K_L of eq. 25c in mm, which gives the samples an extension of `wanted_mm`.

        The samples have this `kernel`, and the wave has the wavenumber `k` normal to the edge.
        """
        step, q = self.step_mm, _MIDPOINTS * np.pi / self.step_mm
        logs = np.log(kernel(q))
        squares = discrete_wavenumber(q, step) ** 2 - discrete_wavenumber(k, step) ** 2
        integral = ((np.log(kernel(np.array(k))) - logs) / squares).mean()
        # This is the samples' own extension, by eq. 25b.
        unloaded_mm = integral * np.sinc(k * step / np.pi) / step
        move_mm = np.clip(wanted_mm - unloaded_mm, *np.multiply(_LOAD_RANGE_SPACINGS, step))
        return float(-np.exp(logs.mean()) * np.sin(k * move_mm) / np.sin(k * (step + move_mm)))
