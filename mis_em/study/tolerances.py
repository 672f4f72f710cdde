"""This module declares [tolerances], fills it from its preset, and gives its scatter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field

from geometry.stack_up import OF_A_DIELECTRIC, Dielectric
from geometry.surroundings import Surroundings
from mis_em.analysis.tolerances import CUT_OFF, Scatter
from mis_em.errors import InputError
from mis_em.fields.units import rounded_down
from mis_em.models.assembly import OF_ONE_BOARD, Assembly
from mis_em.study.numbered import NAMES, and_so_on
from mis_em.study.section import Section, key, number

Spread = Annotated[float, Field(strict=True, ge=0, le=50)]

# These are the limits of the standard preset. docs/tolerances.md gives their sources.
_LIMITS = {"etch_mm": 0.025, "gap_mm": 0.1, "misalignment_mm": 0.08}
_SHARES = {"thickness_mm": 0.1, "permittivity": 0.015}
_TRIALS = 60  # If all pass, the yield is above 94%.


class BoardTolerances(Section):
    thickness_mm: Spread = key(0.0, "standard deviation of this board's laminates alone")
    permittivity: Spread = key(0.0, "standard deviation of their permittivity")


@and_so_on
class Tolerances(Section):
    preset: Literal["standard"] | None = key(
        None, "standard: a usual board house's values, for the keys that are left out"
    )
    trials: int = number(0, "stacks to draw at random for the sheets model", ge=0, le=10_000)
    seed: int = number(0, "the same seed draws the same stacks", ge=0, lt=2**63)
    gap_mm: Spread = key(0.0, "standard deviation of each gap")
    thickness_mm: Spread = key(0.0, "standard deviation of every laminate's thickness")
    permittivity: Spread = key(0.0, "standard deviation of its permittivity")
    loss_tangent: Spread = key(0.0, "standard deviation of its loss tangent")
    misalignment_mm: Spread = key(0.0, "standard deviation of each shift along each axis")
    etch_mm: float = number(
        0.0, "standard deviation of the place of every copper edge", ge=0, le=0.1
    )
    ms1: BoardTolerances = BoardTolerances()
    ms2: BoardTolerances = BoardTolerances()
    ms3: BoardTolerances | None = None

    def filled_in(self, assembly: Assembly, *, has_feed: bool) -> Tolerances:
        """Fill in what the preset gives for these boards. With no preset, that is no spread."""
        room = _room(assembly)

        def deviation(quantity: str, limit: float) -> float:
            within = min(limit, room.get(quantity, 1) / 2)
            return float(f"{within / CUT_OFF:.4g}") if self.preset else 0.0

        # One surface alone has no gap, and only a feed to be out of line with.
        absent = [] if assembly.gaps else ["gap_mm"] if has_feed else ["gap_mm", "misalignment_mm"]
        chosen = {name: deviation(name, mm) * (name not in absent) for name, mm in _LIMITS.items()}
        filled = self.with_chosen(trials=_TRIALS if self.preset else 0, **chosen)
        for name in filled.off_default(absent):
            raise InputError(f"tolerances.{name} is for a surface after MS 1, and there is none")
        boards = {}
        for board, stack_up in zip(NAMES, assembly.stack_ups, strict=False):
            own = dict.fromkeys(_SHARES, 0.0)
            for name in _SHARES.keys() - self.model_fields_set:
                limit = _SHARES[name] * getattr(stack_up.substrate, name)
                own[name] = deviation(f"{board}_{name}", limit)
            boards[board] = (getattr(self, board) or BoardTolerances()).with_chosen(**own)
        return filled.with_values(**boards)

    def limits(self, assembly: Assembly, board: str) -> dict[str, float]:
        """Return what to ask of a board's maker: the study's limits, or the standard preset's."""
        usual = Tolerances(preset="standard").filled_in(assembly, has_feed=False)

        def limit(keys: Tolerances, name: str) -> float:
            return float(CUT_OFF * (getattr(keys, name) + getattr(getattr(keys, board), name, 0)))

        return {name: limit(self, name) or limit(usual, name) for name in (*_LIMITS, *_SHARES)}

    def scatter(self, assembly: Assembly, surroundings: Surroundings) -> Scatter:
        """Return the standard deviation of each quantity, and refuse one that is impossible."""
        given = self.model_dump()
        given["misalignment_x_mm"] = self.misalignment_mm
        given["misalignment_y_mm"] = 0.0 if surroundings.is_strip else self.misalignment_mm
        deviations, rooms = {}, _room(assembly)
        for quantity in assembly.quantities:
            # A board's own laminate adds to the shared spread. A later gap or shift repeats it.
            board, _, name = quantity.partition("_")
            is_own = board in NAMES and name in OF_ONE_BOARD
            shared = given[name if board in NAMES else quantity]
            deviations[quantity] = deviation = given[board][name] if is_own else shared
            left = 0.99 * rooms.get(quantity, math.inf) - CUT_OFF * shared * is_own
            if self.trials and CUT_OFF * deviation > left:
                key = f"{board}.{name}" if is_own else quantity
                raise InputError(
                    f"tolerances.{key} = {deviation:g}: three standard deviations would "
                    f"reach an impossible value. Use less than {rounded_down(left / CUT_OFF)}. "
                    "It is in the quantity's own unit, and not in percent or micrometres."
                )
        if any(deviations.values()) != bool(self.trials):
            raise InputError(
                "[tolerances] needs both trials and at least one standard deviation, or a preset"
            )
        return Scatter(deviations, self.trials, self.seed)


def _room(assembly: Assembly) -> dict[str, float]:
    """Return how far each quantity can fall before it is impossible, as a negative gap is."""

    def least(layers: Sequence[Dielectric], name: str) -> float:
        values = [getattr(each, name) for each in layers if each.role == assembly.substrate.role]
        return float(min(values, default=math.inf)) - (name == "permittivity")

    room = {name: least(assembly.laminates, name) for name in OF_A_DIELECTRIC}
    for board, stack_up in zip(NAMES, assembly.stack_ups, strict=False):
        room |= {f"{board}_{name}": least(stack_up.dielectrics, name) for name in OF_ONE_BOARD}
    gaps = [gap.thickness_mm for gap in assembly.gaps]
    return room | ({"gap_mm": min(gaps)} if gaps else {})
