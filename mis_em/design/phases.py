"""This module holds the result of a design, before any copper is chosen for it."""

from dataclasses import dataclass, field

from geometry.arrays import Complex
from mis_em.findings.finding import Finding


@dataclass(frozen=True, eq=False)
class Phases:
    """Phases say which transmission a design asks of each element of each surface."""

    wanted: tuple[Complex, ...]
    """Each surface has its transmissions as [row, column]: unit phasors, or real cells' values."""
    served_from: tuple[int, ...] = ()
    """An optimised design lists the position that serves each user."""
    history: tuple[float, ...] = ()
    """An optimised design lists the worst user's SNR after each stage of the search."""
    findings: tuple[Finding, ...] = ()
    """The findings say what the design had to assume."""
    is_refined: bool = field(default=False, kw_only=True)
    """This is true if a refinement chose the cells, which then depart from `wanted` on purpose."""
