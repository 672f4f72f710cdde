"""Estimate how long the `sheets` model takes on one usual core, and in how much memory.

`benchmarks/plan.py` holds the constants of time against real runs, and `benchmarks/memory.py` those
of memory. No fit of them is on record.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from geometry.copper import size_mm
from mis_em.frequency_domain.finite_stack.cell_impedances import CLOSE_PERIODS, ISLAND_MODES
from mis_em.frequency_domain.finite_stack.sampling import MOST_FINE_LAYERS
from mis_em.frequency_domain.finite_stack.slabs import Slabs
from mis_em.frequency_domain.shared.krylov import basis_bytes
from mis_em.models.scene import Setting

_A_STATE, _USUAL_PIXELS, _USUAL_STATES = 0.035, 16, 14
"""A state of so many pixels takes so many seconds to solve, and a board uses so many states."""
_A_SOLUTION = 0.04
"""Every solution takes so many seconds, whatever its size."""
_A_LAYER = {"strip": 1e-3, "fine": 3.3e-3, "coarse": 1.2e-3}
"""Each layer of each cell adds so many seconds, by how it is sampled."""
_IF_TURNED = 2
"""Boards that are turned against each other take so many times as long."""
_IN_THE_SPECTRA, _IN_THE_PRECONDITIONER, _IN_A_COUPLING = 8, 25, 40
"""Each sample and pair of planes takes so many bytes in each of these three."""
_IN_THE_FACTORS, _SET_ASIDE = 60, 720
"""Each impedance takes so many bytes in the LU factors, and SuperLU reserves so many."""
_USUAL_CYCLE = 160
"""GMRES keeps so many vectors. Turned boards may take its longest cycle."""


class Seconds(NamedTuple):
    stack: float
    """It takes so long to prepare one stack at one frequency."""
    offset: float

    def of(self, offsets: int) -> float:
        return self.stack + offsets * self.offset


def seconds(setting: Setting) -> Seconds:
    layers = stack = 0.0
    for cells, count in zip(setting.cells, _cell_counts(setting), strict=True):
        layers += count * cells.family.layers
        detail = max(1, cells.fewest_pixels / _USUAL_PIXELS) ** 3
        stack += _A_STATE * min(_USUAL_STATES, count / 2) * detail
    in_3d = "fine" if layers <= MOST_FINE_LAYERS else "coarse"
    a_layer = _A_LAYER["strip" if setting.surroundings.is_strip else in_3d]
    slower = 1 + (_IF_TURNED - 1) * _turned_offsets(setting) / len(setting.poses)
    return Seconds(stack, _A_SOLUTION + a_layer * layers * slower)


class Bytes(NamedTuple):
    stack: float
    """One stack takes so much at one frequency, with its cells."""
    system: float
    """One offset's system takes so much."""
    solving: float
    set_aside: float
    """A stack reserves so many addresses, and never touches them."""


def memory(setting: Setting) -> Bytes:
    families, counts = [each.family for each in setting.surfaces], _cell_counts(setting)
    period_mm = min(each.period_mm for each in families)
    width, height = np.max([size_mm(s.aperture) for s in setting.surfaces], axis=0) / period_mm
    layers = np.dot(counts, [family.layers for family in families])
    is_strip, is_turned = setting.surroundings.is_strip, _turned_offsets(setting) > 0
    along = 3 if is_strip or layers <= MOST_FINE_LAYERS else 2  # A cell has so many samples a side.
    stack_ups = setting.assembly.stack_ups
    planes = sum(Slabs(s, setting.source.k, period_mm, (1, 1)).plane_count for s in stack_ups)
    samples = along**2 * (width + 2) * (1 if is_strip else height + 2)
    # The air's spectra are as fine along both axes as the longer one needs.
    waves = samples if is_strip else (along * max(width, height)) ** 2 * (1 + is_turned)

    impedances, closest_mm = 0.0, setting.assembly.closest_copper_mm[0]
    for family, count in zip(families, counts, strict=True):
        varied = sum(len(set(layer)) > 1 for layer in zip(*family.shapes, strict=True))
        patterned = varied or family.layers
        crowded = patterned > 1 and closest_mm < CLOSE_PERIODS * family.period_mm
        modes = patterned * ISLAND_MODES[along > 2] * (1 + crowded)
        impedances += count * (3 if is_strip else 9) * modes**2
    stack = planes**2 * (_IN_THE_SPECTRA * waves + _IN_THE_PRECONDITIONER * samples)
    return Bytes(
        stack=float(stack + _IN_THE_FACTORS * impedances),
        system=float(_IN_A_COUPLING * planes**2 * samples * (1 + is_turned)),
        solving=basis_bytes(float(8 * planes * samples), None if is_turned else _USUAL_CYCLE),
        set_aside=_SET_ASIDE * impedances,
    )


def _cell_counts(setting: Setting) -> list[float]:
    """Return how many cells fill the rectangle around each surface."""
    return [each.aperture.envelope.area / each.family.period_mm**2 for each in setting.surfaces]


def _turned_offsets(setting: Setting) -> int:
    """Count the offsets at which the boards are turned against each other."""
    return sum(len({pose.angle_deg for pose in poses}) > 1 for poses in setting.poses)
