"""The source's Gaussian pulse, in Meep's units: light crosses a pixel in unit time."""

from __future__ import annotations

import cmath
import math

import numpy as np

from .radiation import LIGHT_MM_GHZ, Complex
from .spec import Spec

_CUTOFF = 4.5  # The pulse lasts so many standard deviations on each side of its peak.


class Pulse:
    def __init__(self, spec: Spec) -> None:
        self.frequencies = np.array(spec.frequencies_ghz) * spec.grid_mm / LIGHT_MM_GHZ
        self._carrier = (self.frequencies.min() + self.frequencies.max()) / 2
        self._bandwidth = max(spec.bandwidth * self._carrier, np.ptp(self.frequencies) / 3)
        self._width = 1 / (2 * math.pi * self._bandwidth)
        self._delay = _CUTOFF * self._width
        self.length = float(2 * self._delay)
        self.sample_rate = self.frequencies.max() + self._carrier + 6 * self._bandwidth
        """Sampling this fast folds nothing that the pulse excites onto the frequencies."""

    def value(self, time: float) -> complex:
        late = time - self._delay
        return cmath.exp(-2j * math.pi * self._carrier * late - (late / self._width) ** 2 / 2)

    def slope(self, time: float) -> complex:
        rate = -2j * math.pi * self._carrier - (time - self._delay) / self._width**2
        return complex(rate * self.value(time))

    @property
    def spectrum(self) -> Complex:
        """The transform of its real part at each frequency, as the incident wave on this grid."""
        detuning = (self.frequencies - self._carrier) / self._bandwidth
        shape = np.exp(2j * math.pi * self.frequencies * self._delay - detuning**2 / 2)
        # A current sheet on Yee's grid radiates 1 / cos(k dz / 2) more than in the continuum.
        return np.asarray(self._width / 2 * shape / np.cos(math.pi * self.frequencies))
