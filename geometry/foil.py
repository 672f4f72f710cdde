"""A copper foil acts as a thin, resistive sheet with wider edges (docs/theory.md, eq. 2)."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

_MU_0, _FREE_SPACE_OHMS, _LIGHT_MM_GHZ = 4e-7 * math.pi, 376.730313, 299.792458
# Wheeler (IEEE MTT 13, 1965): an edge moves out by t (1 + ln(4 pi w / t)) / 2 pi. For traces
# from 10 to 200 times as wide as thick, that is 0.9 t to 1.4 t.
_WIDENING = 1.1
# Vainshtein and Zhurav (1986): a square edge loses what a thin one would, up to t / 291 from it.
_STOPPING = 1 / (4 * math.pi * math.exp(math.pi))


@dataclass(frozen=True)
class Foil:
    """The default is half an ounce of rolled or low-profile copper."""

    thickness_mm: float = 0.018
    conductivity_s_m: float = 5.8e7
    roughness_mm: float = 0.001
    """This is the root mean square of the surface's height."""
    etch_mm: float = 0.0
    """Each edge lies this far inside the drawn one."""

    @classmethod
    def ideal(cls, etch_mm: float = 0.0) -> Foil:
        return cls(0.0, 0.0, 0.0, etch_mm)

    def __str__(self) -> str:
        etched = f", etched {1e3 * self.etch_mm:g} um inside every drawn edge" * bool(self.etch_mm)
        if self.is_ideal:
            return f"perfect and infinitely thin{etched}"
        size = f"{1e3 * self.thickness_mm:g} um thick, {1e3 * self.roughness_mm:g} um rough (rms)"
        return f"{size}, {self.conductivity_s_m / 1e6:g} MS/m{etched}"

    @property
    def is_ideal(self) -> bool:
        return not self.thickness_mm

    @property
    def growth_mm(self) -> float:
        """Return how far beyond the drawn edge lies that of the thin sheet which acts alike."""
        return _WIDENING * self.thickness_mm - self.etch_mm

    def sheet_resistance(self, frequency_ghz: float) -> float:
        """Return the resistance of a square, over 377 ohms.

        The current flows on both faces, and Hammerstad's factor stands for their roughness.
        """
        if self.is_ideal:
            return 0.0
        skin_mm = 1e3 / math.sqrt(math.pi * frequency_ghz * 1e9 * _MU_0 * self.conductivity_s_m)
        face = (1 + 1j) * 1e3 / (skin_mm * self.conductivity_s_m * _FREE_SPACE_OHMS)
        smooth = (face / 2 / cmath.tanh((1 + 1j) * self.thickness_mm / 2 / skin_mm)).real
        return smooth * (1 + 2 / math.pi * math.atan(1.4 * (self.roughness_mm / skin_mm) ** 2))

    def crowding(self, frequency_ghz: float, width_mm: float) -> float:
        """Return the factor by which an edge's current peak raises the loss within `width_mm`."""
        if self.is_ideal:
            return 1.0
        # A resistive sheet blunts the peak too, over the width at which its R equals its wL.
        resistance = self.sheet_resistance(frequency_ghz)
        blunted_mm = resistance * _LIGHT_MM_GHZ / frequency_ghz / 4 / math.pi
        return max(1, math.log(width_mm / (_STOPPING * self.thickness_mm + blunted_mm)) / 4)
