"""The ways in which a project's phases can be found."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Literal


@dataclass(frozen=True)
class Optimisation:
    """Solve the paper's max-min problem for the users. The fields are those of `optimize`."""

    algorithm: str
    seed: int
    effort: float
    bits: int | None
    keeps_to_states: bool
    """Whether each element must take the real transmission of one of its family's states."""


@dataclass(frozen=True)
class MoireProfile:
    """Opposite parabolas, whose beam is at `steer_deg` when they are `at_shift_mm` apart."""

    steer_deg: float
    at_shift_mm: float


@dataclass(frozen=True)
class RisleyProfile:
    """Equal linear ramps, each of which would alone send the beam to `tilt_deg`."""

    tilt_deg: float


@dataclass(frozen=True)
class PhaseTables:
    """The user's own phases, in one file for each surface."""

    files: tuple[Path, ...]
    unit: Literal["deg", "rad", "cycles", "states", "complex"] | None
    states: int | None


Method = Optimisation | MoireProfile | RisleyProfile | PhaseTables
