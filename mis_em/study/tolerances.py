"""The keys of [tolerances], the preset that fills them, and the scatter that they describe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from geometry.stack_up import OF_A_DIELECTRIC, Dielectric
from geometry.surroundings import Surroundings
from mis_em.analysis.tolerances import CUT_OFF, Scatter
from mis_em.errors import InputError
from mis_em.fields.units import rounded_down
from mis_em.models.assembly import OF_A_PLACE, OF_ONE_BOARD, Assembly
from mis_em.study.numbered import NAMES, and_so_on
from mis_em.study.section import Section, key, number

Spread = Annotated[float, Field(strict=True, ge=0, le=50)]

# The limits of the standard preset. docs/tolerances.md gives their sources.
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
        """With what its preset gives for these boards, or with no preset nothing."""

        def deviation(limit: float, room: float = 1) -> float:
            return float(f"{min(limit, room / 2) / CUT_OFF:.4g}") if self.preset else 0.0

        room = _room(assembly)
        chosen: dict[str, Any] = {n: deviation(v, room.get(n, 1)) for n, v in _LIMITS.items()}
        chosen |= dict.fromkeys(_absent(assembly, has_feed), 0.0)
        boards = {}
        for name, stack_up in zip(NAMES, assembly.stack_ups, strict=False):
            own = {
                each: deviation(share * getattr(stack_up.substrate, each), room[f"{name}_{each}"])
                for each, share in _SHARES.items()
                if each not in self.model_fields_set
            }
            keys = getattr(self, name) or BoardTolerances()
            boards[name] = keys.with_chosen(**dict(BoardTolerances()) | own)
        filled = self.with_chosen(trials=_TRIALS if self.preset else 0, **chosen)
        if given := [name for name in _absent(assembly, has_feed) if getattr(filled, name)]:
            raise InputError(
                f"tolerances.{given[0]} is for a surface after MS 1, and there is none"
            )
        return self.model_construct(self.model_fields_set, **dict(filled) | boards)

    def limits(self, assembly: Assembly) -> list[dict[str, float]]:
        """By board, what to ask of its maker: the study's own, or else the standard preset's."""
        usual = Tolerances(preset="standard").filled_in(assembly, has_feed=False)

        def of(keys: Tolerances, board: str) -> dict[str, float]:
            own = dict(getattr(keys, board) or BoardTolerances())
            names = *_LIMITS, *_SHARES
            return {name: CUT_OFF * (getattr(keys, name) + own.get(name, 0)) for name in names}

        return [
            {name: limit or of(usual, board)[name] for name, limit in of(self, board).items()}
            for board in NAMES[: len(assembly.stack_ups)]
        ]

    def scatter(self, assembly: Assembly, surroundings: Surroundings) -> Scatter:
        given: dict[str, Any] = self.model_dump() | {
            "misalignment_x_mm": self.misalignment_mm,
            "misalignment_y_mm": self.misalignment_mm * (not surroundings.is_strip),
        }
        for board in NAMES[: len(assembly.stack_ups)]:
            own = {name: given[name] for name in OF_A_PLACE} | given[board]
            given |= {f"{board}_{name}": value for name, value in own.items()}
        deviations = {name: given[name] for name in assembly.quantities}
        if any(deviations.values()) != bool(self.trials):
            raise InputError(
                "[tolerances] needs both trials and at least one standard deviation, or a preset"
            )
        for name, room in _room(assembly).items():
            board, _, shared = name.partition("_")
            is_added = board in NAMES and shared in OF_ONE_BOARD
            left = 0.99 * room - CUT_OFF * (deviations[shared] if is_added else 0)
            if CUT_OFF * deviations[name] > left:
                path = f"{board}.{shared}" if is_added else name
                raise InputError(
                    f"tolerances.{path} = {deviations[name]:g}: three standard deviations would "
                    f"reach an impossible value. Use less than {rounded_down(left / CUT_OFF)}. "
                    "It is in the quantity's own unit, and not in percent or micrometres."
                )
        return Scatter(deviations, self.trials, self.seed)


def _absent(assembly: Assembly, has_feed: bool) -> list[str]:
    """One surface alone has no gap, and only a feed to be out of line with."""
    return [] if assembly.gaps else ["gap_mm", *["misalignment_mm"] * (not has_feed)]


def _room(assembly: Assembly) -> dict[str, float]:
    """How far each quantity may fall."""

    def least(layers: Sequence[Dielectric], name: str) -> float:
        values = [getattr(each, name) for each in layers if each.role == assembly.substrate.role]
        return float(min(values, default=math.inf)) - (name == "permittivity")

    room = {name: least(assembly.laminates, name) for name in OF_A_DIELECTRIC}
    for board, stack_up in zip(NAMES, assembly.stack_ups, strict=False):
        room |= {f"{board}_{name}": least(stack_up.dielectrics, name) for name in OF_ONE_BOARD}
    gaps = [gap.thickness_mm for gap in assembly.gaps]
    return room | ({"gap_mm": min(gaps)} if gaps else {})
