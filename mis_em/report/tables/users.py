"""Each user's SNR."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.analysis.uncertainty import snr_error_db
from mis_em.fields.units import decibels
from mis_em.report import words
from mis_em.report.tables.table import (
    MOST_ROWS,
    Table,
    error_bar,
    mark,
    pose_cells,
    pose_headers,
    text,
)
from mis_em.results.models import judging_model


def users_table(point: xr.Dataset) -> Table:
    models = list(point.model.values)
    judge = judging_model(point)
    crowded = point.sizes["offset"] * point.sizes["user"] > MOST_ROWS
    table = Table.of(
        "SNR in dB" + (" at each user's planned offset" if crowded else ", by offset and user"),
        *(*pose_headers(point), "user", "θ°", "paper", "element", *map(words.model, models)),
        *(["error\nbar"] if judge else []),
        f"{words.model(models[-1])} −\npaper",
        caption="* planned. paper: isotropic elements. element: one real element's pattern, "
        "which ideal adds.",
    )
    for offset in point.offset.values:
        for user in point.user.values:
            row = point.sel(offset=offset, user=user)
            planned = bool(row.planned_offset == offset)
            if crowded and not planned:
                continue
            paper, levels = float(decibels(row.paper_snr.item())), decibels(row.snr.values)
            table.add_row(
                *pose_cells(row),
                f"{'*' if planned else ''}{user}",
                *map(text, (row.user_theta_deg, paper, row.element_pattern_db, *levels)),
                *([error_bar(snr_error_db(row).item())] if judge else []),
                text(levels[-1] - paper, "+.1f"),
            )
    return table


def worst_table(point: xr.Dataset) -> Table:
    table = Table.of("The worst user's SNR in dB", "model", "planned offsets", "best offsets")
    promised = text(float(decibels(point.paper_snr.max("offset").min().item())))
    table.add_row("paper", promised, promised)
    for model in point.model.values:
        row = point.sel(model=model)
        levels = decibels(np.array([row.worst_snr_planned, row.worst_snr_best]))
        table.add_row(words.model(model) + mark(row), *map(text, levels))
    return table
