"""How to use the stack: where to slide or turn it, and over which frequencies."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mis_em.report import words
from mis_em.report.tables.table import MOST_ROWS, Table, pose_cells, pose_headers, text
from mis_em.results.models import quick_model
from mis_em.results.poses import pose_variables, shifts_of, turns_of
from mis_em.results.requirements import Requirements
from mis_em.results.store import is_strip


def use_tables(point: xr.Dataset) -> dict[str, Table]:
    makers = {"steering": ("wanted", _steering), "band": ("drop_db", _band)}
    return {name: make(point) for name, (needed, make) in makers.items() if needed in point.dims}


def _steering(point: xr.Dataset) -> Table:
    model, strip = point.attrs["reference_model"], is_strip(point)
    columns = {
        "wanted\nθ°": ("theta_deg", ".1f"),
        **({} if strip else {"φ°": ("phi_deg", ".0f")}),
        **{header: (name, "g") for header, name in _pose_columns(point).items()},
        "mis-\npointing °": ("error_deg", ".1f"),
        "gain there\n" + ("dB" if strip else "dBi"): ("gain_dbi", ".1f"),
    }
    quick = str(quick_model(point))
    what = "pose" if turns_of(point) else "shift"
    title = f"The {what} for each direction at {point.frequency.item():g} GHz"
    table = Table.of(title, *columns, "offset", "from")
    if not point.steering_is_simulated.all():
        table.caption = f"To run a {what} that {quick} found, list it in the study's sweep."
    for wanted in range(min(point.sizes["wanted"], MOST_ROWS)):
        row = point.isel(wanted=wanted)
        figures = (text(row[f"steering_{name}"], form) for name, form in columns.values())
        table.add_row(
            *figures, _offset_of(row), words.model(model if row.steering_is_simulated else quick)
        )
    return table


def _offset_of(wanted: xr.Dataset) -> str:
    """That has this pose, if one does."""
    poses = pose_variables(wanted)
    same = (each == wanted[f"steering_{each.name}".replace("shift_", "")] for each in poses)
    return ", ".join(map(str, np.flatnonzero(np.all(list(same), axis=0))))


def _pose_columns(point: xr.Dataset) -> dict[str, str]:
    columns, turns, shifts = {}, turns_of(point), shifts_of(point)
    for number, (x, y) in enumerate(shifts, start=2):
        prefix, owner = (
            f"ms{number}_" * (number > 2),
            f"MS {number}" if len(shifts) > 1 else "shift",
        )
        if x.any() or y.any() or not turns:
            columns[f"{owner}\nx mm"] = f"{prefix}x_mm"
            if not is_strip(point):
                columns[f"{owner}\n" * (len(shifts) > 1) + "y mm"] = f"{prefix}y_mm"
    return columns | {f"MS {i}\nturn °": str(turn.name) for i, turn in enumerate(turns, start=1)}


def _band(point: xr.Dataset) -> Table:
    low, high = Requirements.of(point).band_ghz or (0, 0)
    drops, design_ghz = point.drop_db.values, point.attrs["design_frequency_ghz"]
    table = Table.of(
        "Bandwidth of the gain at the aim, and squint",
        *pose_headers(point),
        *(header for drop in drops for header in (f"{drop:g} dB\nGHz", "%")),
        "squint °",
        caption=f"Drops are from the gain at {design_ghz:g} GHz. Beyond the simulated frequencies "
        f"they are from sheets; > is as far as it looked. Squint is from {low:g} to {high:g} GHz.",
    )
    for offset in point.offset.values[:MOST_ROWS]:
        row, cells = point.sel(offset=offset), []
        for one in (row.sel(drop_db=drop) for drop in drops):
            share = text(100 * one.bandwidth_ghz / design_ghz)
            cells += ["{:.2f} to {:.2f}".format(*one.band_edge_ghz.values)]
            cells += [">" * bool(one.bandwidth_is_least) + share]
        table.add_row(*pose_cells(row), *cells, text(row.squint_deg))
    return table
