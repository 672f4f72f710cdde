"""Measure how well a family's states go round the phase circle."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geometry.arrays import Complex
from mis_em.cells.mapping import nearest_states
from mis_em.fields.units import decibels

WIDEST_GAP_DEG, WEAKEST_STATE_DB = 45.0, -2.5
"""A family covers the circle within these limits, which were chosen by judgement."""


class Coverage(NamedTuple):
    gap_deg: float
    """This is the widest gap between the phases of two neighbouring states."""
    weakest_db: float
    cost_db: float
    """A surface that needs all phases alike loses this at its beam, against perfect cells."""

    @classmethod
    def of(cls, states: Complex) -> Coverage:
        phases = np.sort(np.angle(states, deg=True))
        wanted = np.exp(1j * np.radians(np.arange(360)))
        taken = states[nearest_states(wanted, states)]
        levels = decibels(np.abs([np.abs(states).min(), np.mean(taken / wanted)]) ** 2)
        return cls(float(np.diff(phases, append=phases[0] + 360).max()), levels[0], -levels[1])

    @property
    def is_enough(self) -> bool:
        return bool(self.gap_deg <= WIDEST_GAP_DEG and self.weakest_db >= WEAKEST_STATE_DB)
