"""How long the model takes on one usual core. `benchmarks/plan.py` holds this against real runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from mis_em.cells.family import CellFamily
from mis_em.models.scene import Setting
from mis_em.models.sheets.sampling import MOST_FINE_LAYERS

_A_STATE, _USUAL_PIXELS, _USUAL_STATES = 0.035, 16, 14
_A_SOLUTION = 0.04
_A_LAYER = {"strip": 1e-3, "fine": 3.3e-3, "coarse": 1.2e-3}  # of a cell, by how it is sampled
_IF_TURNED = 2


class Seconds(NamedTuple):
    stack: float
    """To prepare one at one frequency."""
    offset: float

    def of(self, offsets: int) -> float:
        return self.stack + offsets * self.offset


def seconds(setting: Setting, families: Sequence[CellFamily]) -> Seconds:
    layers = stack = 0.0
    for cells, aperture in zip(setting.cells(families), setting.apertures, strict=True):
        count = aperture.envelope.area / cells.family.period_mm**2
        layers += count * cells.family.layers
        detail = max(1, cells.fewest_pixels / _USUAL_PIXELS) ** 3
        stack += _A_STATE * min(_USUAL_STATES, count / 2) * detail
    sampled = "strip" if setting.strip else "fine" if layers <= MOST_FINE_LAYERS else "coarse"
    turned = sum(len({pose.angle_deg for pose in poses}) > 1 for poses in setting.poses)
    slower = 1 + (_IF_TURNED - 1) * turned / len(setting.poses) * (len(families) > 1)
    return Seconds(stack, _A_SOLUTION + _A_LAYER[sampled] * layers * slower)
