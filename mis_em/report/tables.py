"""Results as tables in a terminal."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from mis_em.patterns.units import decibels

_MOST_ROWS = 120
UNCONVERGED = "!"


def print_summary(results: xr.Dataset, console: Console | None = None) -> None:
    """The figures at the design frequency, and then the run's warnings."""
    console = console or Console(markup=False, emoji=False, highlight=False)
    at = results.sel(frequency=results.attrs["design_frequency_ghz"])
    tables = [_mapping(at), _beams(at)]
    if results.sizes["model"] > 1:
        tables.append(_mismatch(at))
    if "snr" in results:
        tables += [_users(at), _worst(at)]
    for table in tables:
        console.print(table)
    if not results.converged.all():
        console.print(f"{UNCONVERGED} marks figures from a Meep run that did not converge.")
    for note in json.loads(results.attrs["notes"]):
        console.print(f"Warning: {note}", style="yellow")


def shift_label(offset: xr.Dataset) -> str:
    x, y = offset.shift_x_mm.item(), offset.shift_y_mm.item()
    return f"{x:g}" if offset.attrs["mode"] == "strip" else f"{x:g}, {y:g}"


def _table(title: str, *headers: str, caption: str | None = None) -> Table:
    table = Table(
        title=title,
        caption=caption,
        box=box.SIMPLE_HEAD,
        title_justify="left",
        caption_justify="left",
        title_style="bold",
        padding=(0, 1, 0, 0),
        min_width=60,
    )
    for header in headers:
        table.add_column(header, justify="right", overflow="fold")
    return table


def _text(value: xr.DataArray | float, form: str = ".1f") -> str:
    number = float(value)
    return "" if np.isnan(number) else format(number, form)


def _mark(part: xr.Dataset) -> str:
    return "" if part.converged.all() else UNCONVERGED


def _mapping(at: xr.Dataset) -> Table:
    table = _table(
        "Phases as cells", "surface", "cells", "rms error °", "largest °", "common phase °"
    )
    for name in ("ms1", "ms2"):
        error = at[f"{name}_phase_error_deg"]
        table.add_row(
            f"MS {name[-1]}",
            at[f"{name}_state"].attrs["family"],
            _text((error**2).mean() ** 0.5),
            _text(abs(error).max()),
            _text(at[f"{name}_common_phase_deg"]),
        )
    return table


def _beams(at: xr.Dataset) -> Table:
    model, strip = at.attrs["reference_model"], at.attrs["mode"] == "strip"
    columns = {
        "gain\ndB" if strip else "gain\ndBi": ("gain_dbi", ".1f"),
        "θ°": ("beam_theta_deg", ".1f"),
        **({} if strip else {"φ°": ("beam_phi_deg", ".0f")}),
        "width°": ("beamwidth_deg", ".1f"),
        "side\nlobe dB": ("side_lobe_db", ".1f"),
        "cross-\npol dB": ("cross_polar_db", ".0f"),
    }
    if model == "meep":
        columns |= {
            "trans.": ("transmitted", ".0%"),
            "refl.": ("reflected", ".0%"),
            "abs.": ("absorbed", ".0%"),
            "error\ndB": ("truncation_error_db", ".0f"),
        }
    table = _table(f"Beams in {model} at {at.frequency.item():g} GHz", "shift\nmm", *columns)
    for offset in at.offset.values[:_MOST_ROWS]:
        row = at.sel(model=model, offset=offset)
        figures = (_text(row[name], form) for name, form in columns.values())
        table.add_row(shift_label(row) + _mark(row), *figures)
    return table


def _mismatch(at: xr.Dataset) -> Table:
    *models, reference = at.model.values
    headers = (f"{m}\n{what}" for m in models for what in ("level dB", "pointing°", "corr."))
    table = _table(f"{reference} less each model, at that model's beam", "shift\nmm", *headers)
    for offset in at.offset.values[:_MOST_ROWS]:
        row, figures = at.sel(offset=offset), []
        for model in models:
            one = row.sel(model=model)
            figures += [
                _text(one.level_difference_db, "+.1f"),
                _text(one.pointing_error_deg),
                _text(one.correlation, ".2f"),
            ]
        table.add_row(shift_label(row) + _mark(row), *figures)
    return table


def _users(at: xr.Dataset) -> Table:
    models = list(at.model.values)
    crowded = at.sizes["offset"] * at.sizes["user"] > _MOST_ROWS
    table = _table(
        "SNR in dB" + (" at each user's planned offset" if crowded else ", by offset and user"),
        *("shift\nmm", "user", "θ°", "paper", "element", *models),
        *(["error"] if "meep" in models else []),
        f"{models[-1]} −\npaper",
        caption="* planned. paper: isotropic elements. element: one real element's pattern, "
        "which ideal adds." + (" error: from ending Meep's run." if "meep" in models else ""),
    )
    for offset in at.offset.values:
        for user in at.user.values:
            row = at.sel(offset=offset, user=user)
            planned = bool(row.planned_offset == offset)
            if crowded and not planned:
                continue
            paper, levels = float(decibels(row.paper_snr.item())), decibels(row.snr.values)
            table.add_row(
                shift_label(row) + _mark(row),
                f"{'*' if planned else ''}{user}",
                *map(_text, (row.user_theta_deg, paper, row.element_pattern_db, *levels)),
                *([_error(row.snr_error_db.sel(model="meep").item())] if "meep" in models else []),
                _text(levels[-1] - paper, "+.1f"),
                style="bold" if planned else None,
            )
        if not crowded:
            table.add_section()
    return table


def _error(error_db: float) -> str:
    return ">10" if error_db > 10 else f"±{error_db:.1f}"


def _worst(at: xr.Dataset) -> Table:
    table = _table("The worst user's SNR in dB", "model", "planned offsets", "best in hindsight")
    promised = _text(float(decibels(at.paper_snr.max("offset").min().item())))
    table.add_row("paper", promised, promised)
    for model in at.model.values:
        row = at.sel(model=model)
        levels = decibels(np.array([row.worst_snr_planned, row.worst_snr_best]))
        table.add_row(model + _mark(row), *map(_text, levels))
    return table
