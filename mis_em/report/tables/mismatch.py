"""How the models differ, why, and how sure Meep is."""

from __future__ import annotations

import xarray as xr

from mis_em.analysis.loss import planned_budget
from mis_em.analysis.uncertainty import level_error_db, unresolved
from mis_em.report import words
from mis_em.report.tables.table import (
    MOST_ROWS,
    UNCONVERGED,
    UNRESOLVED,
    Table,
    error_bar,
    mark,
    pose_cells,
    pose_headers,
    text,
)
from mis_em.results.models import judging_model, quick_model


def mismatch_table(point: xr.Dataset) -> Table:
    *models, reference = point.model.values
    headers = [f"{m}\n{what}" for m in models for what in ("dB", "°", "correlation")]
    caption, error, hidden = (
        "The level at that model's beam, the angle between the beams, and the correlation.",
        None,
        None,
    )
    if judging_model(point):
        error, hidden = level_error_db(point), unresolved(point)
        headers.append("error\nbar")
        caption += f" {UNRESOLVED} is unresolved: smaller than the error bar."
    table = Table.of(
        f"{words.model(reference)} less each model", *pose_headers(point), *headers, caption=caption
    )
    for offset in point.offset.values[:MOST_ROWS]:
        row, figures = point.sel(offset=offset), []
        for model in models:
            one = row.sel(model=model)
            doubt = UNRESOLVED * bool(hidden is not None and hidden.loc[model, offset])
            figures += [
                text(one.level_difference_db, "+.1f") + doubt,
                text(one.pointing_error_deg),
                text(one.correlation, ".2f"),
            ]
        figures += [] if error is None else [error_bar(error.loc[offset].item())]
        table.add_row(*pose_cells(row), *figures)
    return table


def budget_table(point: xr.Dataset) -> Table:
    headers = [words.term(term).replace(" ", "\n") for term in point.term.values]
    has_sheets, last = bool(quick_model(point)), words.model(point.attrs["reference_model"])
    table = Table.of(
        f"From the paper's model to {last}, in dB",
        *(*["user"] * ("budget_db" in point), *pose_headers(point), *headers, "total"),
        caption="Each effect is switched on after those to its left."
        + " The remainder is what no model explains." * ("remainder" in point.term and has_sheets)
        + " The sheets model cannot run, so this works from cells." * (not has_sheets),
    )
    for terms in planned_budget(point)[:MOST_ROWS]:
        row = point.sel(offset=terms.offset.item())
        offset, pose = pose_cells(row)
        pose += UNCONVERGED * bool(not row.get("budget_converged", True) and not mark(row))
        steps = (text(each, "+.1f") for each in [*terms.values, terms.sum()])
        table.add_row(
            *([str(terms.user.item())] if "user" in terms.coords else []), offset, pose, *steps
        )
    return table


def errors_table(point: xr.Dataset) -> Table:
    model = point.attrs["reference_model"]
    table = Table.of(
        f"{words.model(model)}'s error",
        *(*pose_headers(point), "at the aim\ndB", "from ending the run,\ndB of the peak field"),
    )
    errors = level_error_db(point)
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(model=model, offset=offset)
        truncation = text(row.truncation_error_db, ".0f")
        table.add_row(*pose_cells(row), error_bar(errors.loc[offset].item()), truncation)
    return table


def checks_table(point: xr.Dataset) -> Table:
    table = Table.of(
        "Meep's error, from reruns of the same copper",
        *(
            *pose_headers(point),
            "check",
            "beam\ndB",
            "beam\n°",
            "anywhere,\nof the peak",
            "rerun's\nerror dB",
        ),
        caption="The grid's figures are extrapolated, at first order, to an infinitely fine grid.",
    )
    for offset in point.offset.values:
        for check in point.check.values:
            if (row := point.sel(offset=offset, check=check)).check_level_db.notnull():
                table.add_row(
                    *(*pose_cells(row), check, text(row.check_level_db, ".2f")),
                    *(text(row.check_pointing_deg), text(row.check_field, ".0%")),
                    text(row.check_truncation_error_db, ".0f"),
                )
    return table
