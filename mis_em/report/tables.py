"""Results as tables of text."""

from __future__ import annotations

import json
import math

import numpy as np
import xarray as xr

from mis_em.analysis.uncertainty import axial_ratio_bounds, level_error_db, snr_error_db, unresolved
from mis_em.fields.polarisation import LINEAR_DB
from mis_em.fields.units import decibels
from mis_em.models.assembly import Assembly
from mis_em.models.registry import FULL_WAVE
from mis_em.report.table import (
    MOST_ROWS,
    UNCONVERGED,
    UNRESOLVED,
    Table,
    error_bar,
    mark,
    pose_header,
    pose_label,
    pose_text,
    text,
)
from mis_em.report.use_tables import use_tables
from mis_em.report.verdict_tables import tolerance_tables
from mis_em.results.circular import CIRCULAR
from mis_em.results.poses import surface_names
from mis_em.results.store import nominal

_SHORT_TERMS = {
    "element pattern": "element\npattern",
    "phase steps": "phase\nsteps",
    "bare rims": "bare\nrims",
    "cell loss and polarisation": "cell loss,\npol.",
    "multiple reflections": "multiple\nrefl.",
}


def tables(results: xr.Dataset) -> dict[str, Table]:
    """At the design frequency and the study's own assembly, in the order of reading."""
    point = nominal(results)
    found = {"mapping": _mapping(point), "beams": _beams(point)}
    if "axial_ratio_db" in point:
        found["circular"] = _circular(point)
    if "aperture_efficiency" in point:
        found |= {"feed": _feed(point), "aperture": _aperture(point)}
    if point.sizes["model"] > 1:
        found["mismatch"] = _mismatch(point)
    if "beam_budget_db" in point:
        found["budget"] = _budget(point)
    if "check" in point.dims:
        found["checks"] = _checks(point)
    if "snr" in point:
        found |= {"users": _users(point), "worst": _worst(point)}
    return found | use_tables(point) | tolerance_tables(point)


def warnings(results: xr.Dataset) -> list[str]:
    notes: list[str] = json.loads(results.attrs["notes"])
    return notes


def stack_up_table(assembly: Assembly) -> Table:
    """From the top down, as it is drawn."""
    table = Table.of("Dielectric layers", "", "layer", "material", "mm", "ε", "tan δ")
    table.caption = "The wave meets the last row first."
    layers = [(f"MS {i}", each.dielectrics) for i, each in enumerate(assembly.stack_ups, start=1)]
    for i, gap in enumerate(assembly.gaps):
        layers.insert(2 * i + 1, ("gap", (gap,)))
    for part, group in layers[::-1]:
        for each in group[::-1]:
            values = each.thickness_mm, each.permittivity, each.loss_tangent
            table.add_row(part, each.role, each.name, *(f"{value:.9g}" for value in values))
    return table


def planned_budget(point: xr.Dataset) -> list[tuple[str, xr.DataArray]]:
    """A label and the terms, for each user's planned offset; with no users, for each beam."""
    if "budget_db" not in point:
        rows = [point.sel(offset=offset) for offset in point.offset.values]
        return [(pose_text(row) + _budget_mark(row), row.beam_budget_db) for row in rows]
    rows = [
        point.sel(user=user, offset=offset)
        for user, offset in enumerate(point.planned_offset.values)
    ]
    return [(f"user {row.user.item()}{_budget_mark(row)}", row.budget_db) for row in rows]


def co_polar_label(point: xr.Dataset) -> str:
    name: str = point.attrs["co_polarisation"]
    return name.upper() if name.endswith("hcp") else name


def _budget_mark(row: xr.Dataset) -> str:
    return mark(row) if row.get("budget_converged", True) else UNCONVERGED


def _mapping(point: xr.Dataset) -> Table:
    table = Table.of(
        "Phases as cells", "surface", "cells", "rms error °", "largest °", "common phase °"
    )
    for name in surface_names(point):
        error = point[f"{name}_phase_error_deg"]
        table.add_row(
            f"MS {name[-1]}",
            point[f"{name}_state"].attrs["family"],
            text((error**2).mean() ** 0.5),
            text(abs(error).max()),
            text(point[f"{name}_common_phase_deg"]),
        )
    return table


def _beams(point: xr.Dataset) -> Table:
    model, strip = point.attrs["reference_model"], point.attrs["mode"] == "strip"
    columns = {
        "gain\ndB" if strip else "gain\ndBi": ("gain_dbi", ".1f"),
        **({"at the\naim": ("aimed_gain_dbi", ".1f")} if "aimed_gain_dbi" in point else {}),
        "θ°": ("beam_theta_deg", ".1f"),
        **({} if strip else {"φ°": ("beam_phi_deg", ".0f")}),
        "width°": ("beamwidth_deg", ".1f"),
        "side\nlobe dB": ("side_lobe_db", ".1f"),
        "cross-\npol dB": ("cross_polar_db", ".0f"),
    }
    if point.reflected.notnull().any():
        shares = {"trans.": "transmitted", "refl.": "reflected", "abs.": "absorbed"}
        columns |= {header: (name, ".0%") for header, name in shares.items()}
    if model == FULL_WAVE.name:
        columns["ringing\ndB"] = "truncation_error_db", ".0f"
    table = Table.of(
        f"Beams in {model} at {point.frequency.item():g} GHz", pose_header(point), *columns
    )
    table.caption = "Unless the study gives it, the aim is the ideal model's beam." + (
        " ringing: the error of ending the run, anywhere in the sky, over the peak field."
        * (model == FULL_WAVE.name)
    )
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(model=model, offset=offset)
        row["beam_phi_deg"] = row.beam_phi_deg.round() % 360
        figures = (text(row[name], form) for name, form in columns.values())
        table.add_row(pose_label(row) + mark(row), *figures)
    return table


def _circular(point: xr.Dataset) -> Table:
    model, unit = point.attrs["reference_model"], "dB" if point.attrs["mode"] == "strip" else "dBi"
    names = f"LHCP {unit}", f"RHCP {unit}", "axial ratio dB"
    headers = [f"{where}:\n{name}" for where in ("beam", "aim") for name in names]
    bounds = axial_ratio_bounds(point) if model == FULL_WAVE.name else None
    table = Table.of(
        f"Circular polarisation in {model}",
        *(pose_header(point), *headers, *["within\nour error"] * (bounds is not None)),
        caption=f"Co-polar is {co_polar_label(point)}."
        f" An axial ratio of {LINEAR_DB:g} dB stands for any more.",
    )
    for i, offset in enumerate(point.offset.values[:MOST_ROWS]):
        row = point.sel(model=model, offset=offset)
        within = [] if bounds is None else ["{:.1f} to {:.1f}".format(*bounds[:, i])]
        table.add_row(pose_label(row) + mark(row), *(text(row[n]) for n in CIRCULAR), *within)
    return table


def _feed(point: xr.Dataset) -> Table:
    names = {"spill-over": "spill_over_efficiency", "taper": "taper_efficiency"}
    if point.feed_efficiency < 1:
        names = {"feed's own": "feed_efficiency"} | names
    moves = "offset" in point.taper_efficiency.dims
    table = Table.of(
        "The feed's efficiencies on MS 1",
        *[pose_header(point)] * moves,
        *(*names, "product", *(f"edge taper\n{edge} dB" for edge in point.edge.values)),
        caption="spill-over: the share of the radiated power that falls on MS 1. An edge taper is "
        "the field at the middle of that edge, against the centre.",
    )
    for offset in point.offset.values[: MOST_ROWS if moves else 1]:
        row = point.sel(offset=offset)
        shares = [float(row[name]) for name in names.values()]
        figures = (text(each, ".1%") for each in (*shares, math.prod(shares)))
        table.add_row(*[pose_label(row)] * moves, *figures, *map(text, row.edge_taper_db))
    return table


def _aperture(point: xr.Dataset) -> Table:
    table = Table.of("Aperture efficiency", pose_header(point), *point.model.values)
    table.caption = "The gain at the beam, over that of an evenly lit MS 1 at broadside."
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(offset=offset)
        shares = (text(each, ".1%") for each in row.aperture_efficiency)
        table.add_row(pose_label(row) + mark(row), *shares)
    return table


def _mismatch(point: xr.Dataset) -> Table:
    *models, reference = point.model.values
    headers = [f"{m}\n{what}" for m in models for what in ("dB", "°", "corr.")]
    caption, error, hidden = "The level at that model's beam, pointing and correlation.", None, None
    if reference == FULL_WAVE.name:
        error, hidden = level_error_db(point), unresolved(point)
        headers.append("our\nerror")
        caption += f" {UNRESOLVED} is unresolved: smaller than our own numerical error."
    table = Table.of(f"{reference} less each model", pose_header(point), *headers, caption=caption)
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
        table.add_row(pose_label(row) + mark(row), *figures)
    return table


def _budget(point: xr.Dataset) -> Table:
    headers = [_SHORT_TERMS.get(term, term) for term in point.term.values]
    has_sheets = "thickness" in point.term
    last = "Meep" if "remainder" in point.term else "sheets" if has_sheets else "cells"
    table = Table.of(
        f"From the paper's model to {last}, in dB",
        *("planned" if "budget_db" in point else "beam at", *headers, "total"),
        caption="Each effect is switched on after those to its left."
        + " The remainder is what no model explains." * (last == "Meep" and has_sheets)
        + " The sheets model cannot run, so this works from cells." * (not has_sheets),
    )
    for label, terms in planned_budget(point)[:MOST_ROWS]:
        table.add_row(label, *(text(term, "+.1f") for term in [*terms.values, terms.sum()]))
    return table


def _checks(point: xr.Dataset) -> Table:
    table = Table.of(
        "Meep's own error, from reruns of the same copper",
        *(
            pose_header(point),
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
                    *(pose_label(row), check, text(row.check_level_db, ".2f")),
                    *(text(row.check_pointing_deg), text(row.check_field, ".0%")),
                    text(row.check_truncation_error_db, ".0f"),
                )
    return table


def _users(point: xr.Dataset) -> Table:
    models = list(point.model.values)
    errors = snr_error_db(point) if FULL_WAVE.name in models else point.snr
    crowded = point.sizes["offset"] * point.sizes["user"] > MOST_ROWS
    table = Table.of(
        "SNR in dB" + (" at each user's planned offset" if crowded else ", by offset and user"),
        *(pose_header(point), "user", "θ°", "paper", "element", *models),
        *(["error"] if FULL_WAVE.name in models else []),
        f"{models[-1]} −\npaper",
        caption="* planned. paper: isotropic elements. element: one real element's pattern, "
        "which ideal adds." + (" error: Meep's own." if FULL_WAVE.name in models else ""),
    )
    for offset in point.offset.values:
        for user in point.user.values:
            row = point.sel(offset=offset, user=user)
            planned = bool(row.planned_offset == offset)
            if crowded and not planned:
                continue
            paper, levels = float(decibels(row.paper_snr.item())), decibels(row.snr.values)
            table.add_row(
                pose_label(row) + mark(row),
                f"{'*' if planned else ''}{user}",
                *map(text, (row.user_theta_deg, paper, row.element_pattern_db, *levels)),
                *([error_bar(errors.loc[offset, user].item())] if FULL_WAVE.name in models else []),
                text(levels[-1] - paper, "+.1f"),
            )
    return table


def _worst(point: xr.Dataset) -> Table:
    table = Table.of("The worst user's SNR in dB", "model", "planned offsets", "best in hindsight")
    promised = text(float(decibels(point.paper_snr.max("offset").min().item())))
    table.add_row("paper", promised, promised)
    for model in point.model.values:
        row = point.sel(model=model)
        levels = decibels(np.array([row.worst_snr_planned, row.worst_snr_best]))
        table.add_row(model + mark(row), *map(text, levels))
    return table
