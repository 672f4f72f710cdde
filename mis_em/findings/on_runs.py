"""Declare the findings on the models that ran, and on whether stored results still hold."""

from __future__ import annotations

from collections.abc import Sequence

from mis_em.findings.finding import BLOCKING, NOTE, WARNING, kind


@kind(WARNING)
def model_cannot_run(model: str, /, *, reason: str) -> str:
    return f"The {model} model cannot run: {reason}."


@kind(WARNING)
def meep_not_found(*, too_old: Sequence[str] = ()) -> str:
    return (
        "Meep was not found, so no figure here is verified by a full-wave run. "
        + "".join(f"{reason}. " for reason in too_old)
        + "`mis-em doctor` says how to get Meep."
    )


@kind(NOTE)
def several_meeps(*, versions: Sequence[str]) -> str:
    return f"These jobs ran on several Meeps: {', '.join(versions)}."


@kind(WARNING)
def meep_unconverged(*, unsettled: int, offsets: int, error_db: float, tolerance_db: float) -> str:
    return (
        f"Meep did not converge at {unsettled} of {offsets} offsets: its error is up to "
        f"{error_db:.1f} dB of the peak field, against solver.tolerance_db = {tolerance_db:g}. "
        "Tables mark these with !. Raise solver.max_travel_mm to run for longer."
    )


@kind(WARNING)
def model_unconverged(model: str, /, *, unsettled: int, offsets: int) -> str:
    return (
        f"The {model} model did not converge at {unsettled} of {offsets} offsets. "
        "Do not rely on it there."
    )


@kind(WARNING)
def analysis_unconverged(cases: str, /, *, unsettled: int) -> str:
    return f"The sheets model did not converge for {unsettled} of the {cases}, marked with !."


@kind(WARNING)
def copper_too_close_for_sheets(*, distance_mm: float, across_gap: bool) -> str:
    where = "across the gap" if across_gap else "of each other"
    return (
        f"Copper layers lie within {distance_mm:.3g} mm {where}, where their fine detail couples. "
        "The sheets model leaves that out, so it and the budget can be several dB wrong."
    )


@kind(WARNING)
def tolerances_passed_over() -> str:
    return "[tolerances] was passed over, because it needs the sheets model."


@kind(WARNING)
def corners_unchecked() -> str:
    return "Meep has not checked the worst corners. Submit and collect once more."


@kind(WARNING)
def rounded_when_submitted(key: str, /, *, asked_mm: float, simulated_mm: float) -> str:
    return (
        f"{key} = {asked_mm:g} was simulated as {simulated_mm:g} mm by the release that "
        "submitted it. Submit it to a new folder for the exact value."
    )


@kind(WARNING)
def from_an_earlier_release(*, words: str) -> str:
    return words


@kind(WARNING)
def error_unknown() -> str:
    return (
        "An earlier release simulated copper that acted wider than drawn. "
        "Its error is unknown: run this folder again."
    )


@kind(BLOCKING)
def checked_by_an_earlier_release() -> str:
    return (
        "An earlier release checked these boards, and did not account for all of their files. "
        "Check them again."
    )


@kind(BLOCKING)
def stale(file: str, /, *, keys: Sequence[str]) -> str:
    return (
        f"{file} was edited after the run, and these results are not for its {', '.join(keys)}. "
        "Run the folder again."
    )


@kind(BLOCKING)
def unreadable(file: str, /, *, reason: str) -> str:
    return f"These results cannot be checked against their {file}: {reason}."


@kind(BLOCKING)
def aimed_by_an_earlier_release(*, offsets: Sequence[int]) -> str:
    return (
        f"An earlier release judged offsets {offsets} at the ideal model's peak, and not where "
        "they were asked to point. Run the folder again."
    )


OF_A_FOLDER = stale, unreadable
"""These kinds hold for results where they lie, and are never stored with them."""
