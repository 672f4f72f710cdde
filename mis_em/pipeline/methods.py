"""This module lists the ways in which a project's phases can be found."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Optimisation:
    """This method solves the paper's max-min problem, with the arguments of `optimize`."""

    algorithm: str
    seed: int
    effort: float
    bits: int | None
    keeps_to_states: bool
    """If set, each element takes the real transmission of one of its cells."""


@dataclass(frozen=True)
class MoireProfile:
    """These opposite parabolas steer to `steer_deg` when they are `at_shift_mm` apart."""

    steer_deg: float
    at_shift_mm: float


@dataclass(frozen=True)
class RisleyProfile:
    """These are equal linear ramps, each of which alone would steer to `tilt_deg`."""

    tilt_deg: float


@dataclass(frozen=True)
class PhaseTables:
    """These files hold the user's own phases, one for each surface."""

    files: tuple[Path, ...]
    unit: Literal["deg", "rad", "cycles", "states", "complex"] | None
    states: int | None


Method = Optimisation | MoireProfile | RisleyProfile | PhaseTables
