"""A recipe says what a family is drawn for, and how large its cells are."""

from __future__ import annotations

import math
from dataclasses import dataclass

import shapely

from geometry.foil import Foil
from geometry.stack_up import StackUp
from mis_em.cells.family import CellFamily
from solver_bridge.mesh.resolution import NARROWEST_FEATURE

LAYERS = {"rotator": (3,), "preserver": (3, 4, 5), "isotropic": (3, 4, 5)}
"""Each kind may have so many copper layers. It gets the fewest that cover the circle."""
BLANK = "blank"
PIXELS = 16, 12, 8
"""A cell gets the most of these a side that the rules allow. More cost Meep much, and gain
little."""
_SHORTEST_WAVES, _LONGEST_WAVES = 0.18, 0.244
"""A period lies within these shares of a wavelength. The longest is that of the fixed drawings, and
the shortest was chosen by judgement."""
_WIDEST_THICKNESSES = 6
"""In a cell that is more laminates wide, a state depends too much on its neighbours. This was tuned
on runs/5.8ghz-strip.toml."""
_USUAL_GUIDED_WAVES, _WIDEST_GUIDED_WAVES = 0.5, 0.62
"""A period keeps within these shares of the wavelength in the laminate, which guides waves beyond
them. They were chosen by judgement."""
_WIDEST_PITCH_WAVES = 0.55
"""A pitch keeps within this share of a wavelength, which was chosen by judgement."""


@dataclass(frozen=True)
class Recipe:
    kind: str
    frequency_ghz: float
    period_mm: float
    pixels: int
    stack_ups: tuple[StackUp, ...]
    """The family may be built on these boards, listed from the fewest copper layers up."""
    foil: Foil
    etch_mm: float
    """The board house may miss an edge by this much."""

    @property
    def pixel_mm(self) -> float:
        return self.period_mm / self.pixels

    @property
    def blank(self) -> CellFamily:
        """Return a stand-in for the family, which is enough to check and to cost a study."""
        shapes = ((shapely.Polygon(),) * (len(self.stack_ups[0].groups) - 1),)
        sizes = self.period_mm, self.pixel_mm
        return CellFamily(self.kind, *sizes, (BLANK,), shapes, self.kind, is_synthesised=True)


def least_pixel_mm(rule_mm: float, foil: Foil) -> float:
    """Return the smallest pixel whose traces of one and spaces of two survive etching."""
    growth = foil.growth_mm
    return max(rule_mm, 2 * growth / (2 - NARROWEST_FEATURE), -2 * growth / (1 - NARROWEST_FEATURE))


def pixels_within(period_mm: float, least_mm: float) -> int | None:
    return next((count for count in PIXELS if count * least_mm <= period_mm + 1e-9), None)


def best_period_mm(
    wavelength_mm: float, permittivity: float, thickness_mm: float, least_mm: float
) -> float:
    """Return about a quarter of a wavelength, or more if the rules would leave too few pixels."""
    inside = wavelength_mm / math.sqrt(permittivity)
    local = max(_SHORTEST_WAVES * wavelength_mm, _WIDEST_THICKNESSES * thickness_mm)
    usual = rounded(min(_LONGEST_WAVES * wavelength_mm, _USUAL_GUIDED_WAVES * inside, local))
    needed = (max(usual, rounded(count * least_mm, up=True)) for count in PIXELS)
    fitting = (period for period in needed if period <= max(usual, _WIDEST_GUIDED_WAVES * inside))
    return next(fitting, rounded(PIXELS[-1] * least_mm, up=True))


def best_pitch_mm(wavelength_mm: float, period_mm: float) -> float:
    """Return a whole number of cells that is about half a wavelength."""
    return round(period_mm * max(1, int(_WIDEST_PITCH_WAVES * wavelength_mm / period_mm)), 9)


def period_within(pitch_mm: float, best_mm: float, least_mm: float) -> float:
    """Return the whole fraction of a pitch that is nearest the best period and finest drawn."""
    ratio = pitch_mm / best_mm
    periods = (pitch_mm / max(1, count) for count in (math.floor(ratio), math.ceil(ratio)))

    def fault(period_mm: float) -> float:
        coarseness = math.log(PIXELS[0] / (pixels_within(period_mm, least_mm) or 1e-9))
        # A wide cell is worse than a narrow one, as the laminate starts to guide waves.
        return coarseness + max(2 * math.log(period_mm / best_mm), math.log(best_mm / period_mm))

    return min(periods, key=fault)


def rounded(length_mm: float, *, up: bool = False) -> float:
    """Round a length to two figures."""
    step = 10 ** (math.floor(math.log10(length_mm)) - 1)
    return float(round(step * (math.ceil if up else round)(length_mm / step - 1e-9), 9))
