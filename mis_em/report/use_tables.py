"""How to use the stack: where to slide it, and over which frequencies."""

from __future__ import annotations

import json

import xarray as xr

from mis_em.report.table import MOST_ROWS, Table, shift_label, text


def use_tables(point: xr.Dataset) -> dict[str, Table]:
    makers = {"steering": ("wanted", _steering), "band": ("drop_db", _band)}
    return {name: make(point) for name, (needed, make) in makers.items() if needed in point.dims}


def _steering(point: xr.Dataset) -> Table:
    model, strip = point.attrs["reference_model"], point.attrs["mode"] == "strip"
    columns = {
        "wanted\nθ°": ("theta_deg", ".1f"),
        **({} if strip else {"φ°": ("phi_deg", ".0f")}),
        "shift\nx mm": ("x_mm", "g"),
        **({} if strip else {"y mm": ("y_mm", "g")}),
        "beam is\noff by °": ("error_deg", ".1f"),
        "gain there\n" + ("dB" if strip else "dBi"): ("gain_dbi", ".1f"),
    }
    table = Table.of(
        f"The shift for each direction at {point.frequency.item():g} GHz", *columns, "from"
    )
    if not point.steering_is_simulated.all():
        table.caption = "To run a shift that sheets found, list it in sweep.shifts_mm."
    for wanted in range(min(point.sizes["wanted"], MOST_ROWS)):
        row = point.isel(wanted=wanted)
        figures = (text(row[f"steering_{name}"], form) for name, form in columns.values())
        table.add_row(*figures, model if row.steering_is_simulated else "sheets")
    return table


def _band(point: xr.Dataset) -> Table:
    low, high = json.loads(point.attrs["study"])["requirements"]["band_ghz"]
    drops, design_ghz = point.drop_db.values, point.attrs["design_frequency_ghz"]
    table = Table.of(
        "Bandwidth of the gain at the aim, and squint",
        "shift\nmm",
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
        table.add_row(shift_label(row), *cells, text(row.squint_deg))
    return table
