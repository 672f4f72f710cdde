"""Each offset's beam, and the feed that lights it."""

from __future__ import annotations

import math

import xarray as xr

from mis_em.analysis.uncertainty import axial_ratio_bounds
from mis_em.fields.polarisation import LINEAR_DB
from mis_em.report import words
from mis_em.report.tables.table import (
    MOST_ROWS,
    UNCONVERGED,
    Table,
    pose_cells,
    pose_headers,
    text,
)
from mis_em.results.circular import CIRCULAR
from mis_em.results.models import judging_model
from mis_em.results.store import is_strip


def beams_table(point: xr.Dataset) -> Table:
    model, strip = point.attrs["reference_model"], is_strip(point)
    columns = {
        "gain\ndB" if strip else "gain\ndBi": ("gain_dbi", ".1f"),
        **({"at the\naim": ("aimed_gain_dbi", ".1f")} if "aimed_gain_dbi" in point else {}),
        "θ°": ("beam_theta_deg", ".1f"),
        **({} if strip else {"φ°": ("beam_phi_deg", ".0f")}),
        "beam-\nwidth °": ("beamwidth_deg", ".1f"),
        "side\nlobe dB": ("side_lobe_db", ".1f"),
        "cross-\npolar dB": ("cross_polar_db", ".0f"),
    }
    if point.reflected.notnull().any():
        shares = "transmitted", "reflected", "absorbed"
        columns |= {name: (name, ".0%") for name in shares}
    table = Table.of(
        f"Beams in {words.model(model)} at {point.frequency.item():g} GHz",
        *pose_headers(point),
        *columns,
    )
    table.caption = (
        "The aim is the study's, its profile's, or the first user that the offset serves."
    )
    table.caption += f" {UNCONVERGED} did not converge." * (not point.converged.all())
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(model=model, offset=offset)
        row["beam_phi_deg"] = row.beam_phi_deg.round() % 360
        figures = (text(row[name], form) for name, form in columns.values())
        table.add_row(*pose_cells(row), *figures)
    return table


def circular_table(point: xr.Dataset) -> Table:
    model, unit = point.attrs["reference_model"], "dB" if is_strip(point) else "dBi"
    names = f"LHCP {unit}", f"RHCP {unit}", "axial ratio dB"
    headers = [f"{where}:\n{name}" for where in ("beam", "aim") for name in names]
    bounds = axial_ratio_bounds(point) if judging_model(point) else None
    table = Table.of(
        f"Circular polarisation in {words.model(model)}",
        *(*pose_headers(point), *headers, *["error\nbar"] * (bounds is not None)),
        caption=f"Co-polar is {words.polarisation(point.attrs['co_polarisation'])}."
        f" An axial ratio of {LINEAR_DB:g} dB stands for any more.",
    )
    for i, offset in enumerate(point.offset.values[:MOST_ROWS]):
        row = point.sel(model=model, offset=offset)
        within = [] if bounds is None else ["{:.1f} to {:.1f}".format(*bounds[:, i])]
        table.add_row(*pose_cells(row), *(text(row[n]) for n in CIRCULAR), *within)
    return table


def feed_table(point: xr.Dataset) -> Table:
    names = {"spill-over": "spill_over_efficiency", "taper": "taper_efficiency"}
    if point.feed_efficiency < 1:
        names = {"feed's own": "feed_efficiency"} | names
    moves = "offset" in point.taper_efficiency.dims
    table = Table.of(
        "The feed's efficiencies on MS 1",
        *pose_headers(point) * moves,
        *(*names, "product", *(f"edge taper\n{edge} dB" for edge in point.edge.values)),
        caption="spill-over: the share of the radiated power that falls on MS 1. An edge taper is "
        "the field at the middle of that edge, against the centre.",
    )
    for offset in point.offset.values[: MOST_ROWS if moves else 1]:
        row = point.sel(offset=offset)
        shares = [float(row[name]) for name in names.values()]
        figures = (text(each, ".1%") for each in (*shares, math.prod(shares)))
        table.add_row(*pose_cells(row) * moves, *figures, *map(text, row.edge_taper_db))
    return table


def aperture_table(point: xr.Dataset) -> Table:
    table = Table.of(
        "Aperture efficiency", *pose_headers(point), *map(words.model, point.model.values)
    )
    table.caption = "The gain at the beam, over that of an evenly lit MS 1 at broadside."
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(offset=offset)
        shares = (text(each, ".1%") for each in row.aperture_efficiency)
        table.add_row(*pose_cells(row), *shares)
    return table
