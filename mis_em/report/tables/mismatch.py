"""Tabulate how the models differ in beams and SNRs, why they do, and the numerical error."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.analysis.causes import planned_budget
from mis_em.analysis.uncertainty import level_error_db, snr_error_db, unresolved
from mis_em.fields.units import decibels
from mis_em.report import words
from mis_em.report.tables.table import (
    MOST_ROWS,
    UNCONVERGED,
    UNRESOLVED,
    Column,
    Table,
    by_offset,
    column,
    error_column,
    mark,
    offset_columns,
    text,
)
from mis_em.results.models import judging_model, quick_model


def mismatch_table(point: xr.Dataset) -> Table:
    *models, reference = point.model.values
    has_bars, columns = bool(judging_model(point)), list[Column]()
    for model in models:
        one = point.sel(model=model)
        header, levels = column(f"{model}\ndB", one.level_difference_db, "+.1f")
        if has_bars:
            marks = np.where(unresolved(point).sel(model=model), UNRESOLVED, "")
            levels = np.char.add(levels, marks).tolist()
        columns += [(header, levels), column(f"{model}\n°", one.pointing_error_deg)]
        columns.append(column(f"{model}\ncorrelation", one.correlation, ".2f"))
    caption = "The level at that model's beam, the angle between the beams, and the correlation."
    if has_bars:
        columns.append(error_column(level_error_db(point)))
        caption += f" {UNRESOLVED} is unresolved: smaller than the error bar."
    return by_offset(point, f"{words.model(reference)} less each model", columns, caption)


def budget_table(point: xr.Dataset) -> Table:
    budget = planned_budget(point)[:MOST_ROWS]
    offsets, (header, poses) = offset_columns(point, budget.offset.values)
    if "budget_converged" in point:
        marks = np.where(point.budget_converged[budget.offset.values], "", UNCONVERGED)
        poses = [p.removesuffix(own) + own for p, own in zip(poses, marks, strict=True)]
    columns = [column("user", budget.user, ".0f")] if "user" in budget.dims else []
    columns += [offsets, (header, poses)]
    for term in point.term.values:
        columns.append(column(words.term(term).replace(" ", "\n"), budget.sel(term=term), "+.1f"))
    columns.append(column("total", budget.sum("term"), "+.1f"))
    caption = "Each effect is switched on after those to its left."
    if not quick_model(point):
        caption += " The sheets model cannot run, so this works from cells."
    elif "remainder" in point.term:
        caption += " The remainder is what no model explains."
    last = words.model(point.attrs["reference_model"])
    return Table.of(f"From the paper's model to {last}, in dB", columns, caption)


def errors_table(point: xr.Dataset) -> Table:
    real = point.sel(model=point.attrs["reference_model"])
    at_aim = error_column(level_error_db(point), "at the aim\ndB")
    ending = column("from ending the run,\ndB of the peak field", real.truncation_error_db, ".0f")
    return by_offset(real, f"{words.model(real.model.item())}'s error", [at_aim, ending])


def checks_table(point: xr.Dataset) -> Table:
    made = _rows(point, point.check_level_db.notnull().transpose("offset", "check"))
    columns = [
        *offset_columns(point, made.offset.values),
        ("check", made.check.values.tolist()),
        column("beam\ndB", made.check_level_db, ".2f"),
        column("beam\n°", made.check_pointing_deg),
        column("anywhere,\nof the peak", made.check_field, ".0%"),
        column("rerun's\nerror dB", made.check_truncation_error_db, ".0f"),
    ]
    caption = "The grid's figures are extrapolated, at first order, to an infinitely fine grid."
    return Table.of("Meep's error, from reruns of the same copper", columns, caption)


def users_table(point: xr.Dataset) -> Table:
    is_planned = point.offset == point.planned_offset
    is_crowded = is_planned.size > MOST_ROWS
    rows = _rows(point, is_planned | (not is_crowded))
    stars = np.where(rows.offset == rows.planned_offset, "*", "")
    paper_db = decibels(rows.paper_snr.values)
    columns = offset_columns(point, rows.offset.values)
    columns.append(("user", np.char.add(stars, rows.user.values.astype(str)).tolist()))
    columns += [column("θ°", rows.user_theta_deg), column("paper", paper_db)]
    columns.append(column("element", rows.element_pattern_db))
    for model in point.model.values:
        snr_db = decibels(rows.snr.sel(model=model).values)
        columns.append(column(words.model(model), snr_db))
    if judging_model(point):
        columns.append(error_column(snr_error_db(rows)))
    columns.append(column(f"{words.model(model)} −\npaper", snr_db - paper_db, "+.1f"))
    which = " at each user's planned offset" if is_crowded else ", by offset and user"
    caption = "* planned. paper: isotropic elements. "
    caption += "element: one real element's pattern, which ideal adds."
    return Table.of(f"SNR in dB{which}", columns, caption)


def worst_table(point: xr.Dataset) -> Table:
    table = Table("The worst user's SNR in dB", ["model", "planned offsets", "best offsets"])
    promised = text(float(decibels(point.paper_snr.max("offset").min().item())))
    table.add_row("paper", promised, promised)
    for model in point.model.values:
        row = point.sel(model=model)
        levels = decibels(np.array([row.worst_snr_planned, row.worst_snr_best]))
        table.add_row(words.model(model) + mark(row), *map(text, levels))
    return table


def _rows(point: xr.Dataset, is_shown: xr.DataArray) -> xr.Dataset:
    """Return the figures where a mask of two dimensions is true, along a new dimension `row`."""
    places = zip(is_shown.dims, np.nonzero(is_shown.values), strict=True)
    figures = point.drop_dims(["theta", "near_x", "cut_x"], errors="ignore")  # Fields are large.
    return figures.isel({dim: xr.Variable("row", indices) for dim, indices in places})
