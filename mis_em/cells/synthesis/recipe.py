"""What a family is drawn for, and the size of its cells."""

from __future__ import annotations

import math
from dataclasses import dataclass

import shapely

from geometry.foil import Foil
from geometry.stack_up import StackUp
from mis_em.cells.family import CellFamily
from solver_bridge.mesh.resolution import NARROWEST_FEATURE

LAYERS = {"rotator": (3,), "preserver": (3, 4, 5), "isotropic": (3, 4, 5)}
"""How many copper layers each kind may have. It gets the fewest that cover the circle."""
BLANK = "blank"
PIXELS = 16, 12, 8
"""Along a cell's side: the most that the rules allow. More cost Meep much, and gain little."""
_SHORTEST, _LONGEST = 0.18, 0.244  # of a wavelength
_THICKNESSES = 6  # In a wider cell, a state depends too much on its neighbours.
_USUAL, _WIDEST = 0.5, 0.62  # of the wavelength in the laminate, which guides waves beyond that
_WIDEST_PITCH = 0.55  # of a wavelength


@dataclass(frozen=True)
class Recipe:
    kind: str
    frequency_ghz: float
    period_mm: float
    pixels: int
    stack_ups: tuple[StackUp, ...]
    """The boards that it may be built on, from the fewest copper layers up."""
    foil: Foil
    etch_mm: float
    """How far the board house may miss an edge."""

    @property
    def pixel_mm(self) -> float:
        return self.period_mm / self.pixels

    @property
    def blank(self) -> CellFamily:
        """Stands for the family until it is drawn, which is enough to check and cost a study."""
        shapes = ((shapely.Polygon(),) * (len(self.stack_ups[0].groups) - 1),)
        sizes = self.period_mm, self.pixel_mm
        return CellFamily(self.kind, *sizes, (BLANK,), shapes, self.kind, is_synthesised=True)


def least_pixel_mm(rule_mm: float, foil: Foil) -> float:
    """Traces have one pixel and spaces two, and the grid must hold both as they are etched."""
    growth = foil.growth_mm
    return max(rule_mm, 2 * growth / (2 - NARROWEST_FEATURE), -2 * growth / (1 - NARROWEST_FEATURE))


def pixels_within(period_mm: float, least_mm: float) -> int | None:
    return next((count for count in PIXELS if count * least_mm <= period_mm + 1e-9), None)


def best_period_mm(
    wavelength_mm: float, permittivity: float, thickness_mm: float, least_mm: float
) -> float:
    """About a quarter of a wavelength, or more where the rules would leave too few pixels."""
    inside = wavelength_mm / math.sqrt(permittivity)
    local = max(_SHORTEST * wavelength_mm, _THICKNESSES * thickness_mm)
    usual = rounded(min(_LONGEST * wavelength_mm, _USUAL * inside, local))
    needed = (max(usual, rounded(count * least_mm, up=True)) for count in PIXELS)
    fitting = (period for period in needed if period <= max(usual, _WIDEST * inside))
    return next(fitting, rounded(PIXELS[-1] * least_mm, up=True))


def best_pitch_mm(wavelength_mm: float, period_mm: float) -> float:
    """Whole cells, and about half a wavelength."""
    return round(period_mm * max(1, int(_WIDEST_PITCH * wavelength_mm / period_mm)), 9)


def period_within(pitch_mm: float, best_mm: float, least_mm: float) -> float:
    """The whole fraction of a pitch that is nearest the best period, among the finest drawn."""
    ratio = pitch_mm / best_mm
    periods = (pitch_mm / max(1, count) for count in (math.floor(ratio), math.ceil(ratio)))

    def fault(period_mm: float) -> float:
        coarseness = math.log(PIXELS[0] / (pixels_within(period_mm, least_mm) or 1e-9))
        # A wide cell is worse than a narrow one, as the laminate starts to guide waves.
        return coarseness + max(2 * math.log(period_mm / best_mm), math.log(best_mm / period_mm))

    return min(periods, key=fault)


def rounded(length_mm: float, *, up: bool = False) -> float:
    """To two figures."""
    step = 10 ** (math.floor(math.log10(length_mm)) - 1)
    return float(round(step * (math.ceil if up else round)(length_mm / step - 1e-9), 9))
