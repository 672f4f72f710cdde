"""Declare the findings on a family of cells."""

from __future__ import annotations

from collections.abc import Sequence

from mis_em.findings.finding import NOTE, WARNING, kind
from mis_em.findings.on_keys import DESIGN_ANEW


@kind(WARNING)
def one_state(family: str, /) -> str:
    return f"The {family} cells have one state, so they follow no designed phases."


@kind(WARNING)
def poor_coverage(
    family: str,
    /,
    *,
    frequency_ghz: float,
    reached: Sequence[float],
    good: Sequence[float],
    cost_db: float,
    remedy: str,
) -> str:
    """`reached` and `good` hold the widest gap in degrees and the weakest state in dB."""
    return (
        f"The {family} cells cover the phase circle badly at {frequency_ghz:g} GHz on this "
        f"substrate: the widest gap is {reached[0]:.0f}° and the weakest state "
        f"{reached[1]:.1f} dB, which costs each such surface {cost_db:.1f} dB. A good family "
        f"stays within {good[0]:g}° and {good[1]:g} dB. {remedy}"
    ).strip()


@kind(WARNING)
def unlike_meep(family: str, /, *, states: Sequence[str], difference: float) -> str:
    return (
        f"Meep does not confirm the {family} states {', '.join(states)}: their transmission "
        f"differs by up to {difference:.2f}. They may ring for longer than it ran."
    )


@kind(WARNING)
def unconfirmed() -> str:
    return "Meep was not found, so it has not confirmed these cells."


@kind(NOTE)
def from_tables(family: str, /) -> str:
    return f"The {family} cells' responses are from your tables, not from mis-em."


@kind(NOTE)
def tables_changed(file: str, /, *, count: int, change: str) -> str:
    return f"Of the tables of {file}, {count} were {change}."


@kind(WARNING)
def library_outdated(family: str, /) -> str:
    return (
        f"This {family} library is from a release whose copper acted wider than drawn, which "
        "moves its phases by tens of degrees. `mis-em cells` makes it again."
    )


@kind(NOTE)
def file_unreadable(file: str, /) -> str:
    return f"{file} cannot be read, so the design's own copy of its cells is used."


@kind(WARNING)
def file_changed(file: str, /) -> str:
    return f"{file} has changed. The stored design keeps the cells that it was made with."


@kind(WARNING)
def tables_choose_other_states(file: str, /) -> str:
    return f"The stored design would choose other states from the tables of {file}. {DESIGN_ANEW}"


@kind(WARNING)
def uncovered_elements_cross_polar(*, surface: int) -> str:
    return (
        f"MS {surface} turns the polarisation, so uncovered elements radiate cross-polarised, "
        f'while the paper\'s model counts them in. Try surfaces.ms{surface}_cell = "preserver".'
    )


@kind(WARNING)
def wrong_polarisation(
    family: str,
    /,
    *,
    surface: int,
    works_for: str,
    wave: str,
    is_turned: bool,
    loss_db: float | None,
    is_stored_for_another: bool,
) -> str:
    """A `loss_db` of None means that no power passes."""
    loss = "all of it" if loss_db is None else f"{loss_db:.1f} dB"
    anew = ", or remove design.stored to design anew" * is_stored_for_another
    return (
        f"MS {surface}'s {family} cells work for {works_for} polarisation alone, and the wave is "
        f"polarised {wave}{' on that board' * is_turned}. That loses {loss}, which the ideal "
        f'model leaves out. Try surfaces.ms{surface}_cell = "isotropic"{anew}.'
    )


@kind(WARNING)
def lost_by_turning(
    *, turns_deg: Sequence[float], loss_db: float | None, surfaces: Sequence[int]
) -> str:
    """A `loss_db` of None means that no power passes."""
    turns = ", ".join(f"{angle:g}" for angle in turns_deg)
    loss = "the whole beam" if loss_db is None else f"{loss_db:.1f} dB"
    keys = " and ".join(f"surfaces.ms{number}_cell" for number in surfaces)
    return (
        f"The cells do not treat both polarisations alike, so the turn of {turns}° loses {loss} "
        f'against the best, which the ideal model leaves out. Try "isotropic" for {keys}.'
    )
