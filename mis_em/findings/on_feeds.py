"""Declare the findings on a feed, and on its pattern file."""

from __future__ import annotations

from collections.abc import Sequence

from mis_em.findings.finding import NOTE, WARNING, kind


@kind(WARNING)
def in_the_near_field(*, distance_mm: float, far_field_mm: float, directivity_dbi: float) -> str:
    return (
        f"MS 1 is {distance_mm:.4g} mm from the feed, but the far field of a feed of "
        f"{directivity_dbi:.1f} dBi begins no nearer than {far_field_mm:.4g} mm. "
        "Every model takes its pattern to hold there, and a real feed's will not."
    )


@kind(NOTE)
def pattern_read(
    file: str, /, *, gain_dbi: float, polarised: str, assumptions: Sequence[str]
) -> str:
    feed = f"The feed of {file} has {gain_dbi:.1f} dBi, and is polarised {polarised}."
    return " ".join([feed, *assumptions])


@kind(WARNING)
def pattern_detuned(*, pattern_ghz: float, used_at_ghz: float, others: int) -> str:
    more = f", and the file lacks {others} more of the study's frequencies" * bool(others)
    return f"The feed's pattern for {pattern_ghz:g} GHz is used at {used_at_ghz:g} GHz{more}."
