"""Results as tables of text."""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
import xarray as xr

from geometry.stack_up import Dielectric
from mis_em.analysis.findings import planned_budget
from mis_em.analysis.uncertainty import axial_ratio_bounds, level_error_db, snr_error_db, unresolved
from mis_em.analysis.verdict import Verdict
from mis_em.fields.polarisation import LINEAR_DB
from mis_em.fields.units import decibels
from mis_em.models.assembly import Assembly
from mis_em.models.registry import FULL_WAVE
from mis_em.report import words
from mis_em.report.edits import edit_tables
from mis_em.report.table import (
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
from mis_em.report.use_tables import use_tables
from mis_em.report.verdict_tables import tolerance_tables, verdict_table
from mis_em.results.circular import CIRCULAR
from mis_em.results.poses import surface_names
from mis_em.results.store import nominal


def tables(results: xr.Dataset, judged: Verdict | None = None) -> dict[str, Table]:
    """At the design frequency and the study's own assembly, in the order of reading."""
    point = nominal(results)
    found = edit_tables(point)
    if judged and (judged := judged.provisional or judged).judgements:
        found["verdict"] = verdict_table(judged, point)
    found |= {"mapping": _mapping(point), "beams": _beams(point)}
    if "axial_ratio_db" in point:
        found["circular"] = _circular(point)
    if "aperture_efficiency" in point:
        found |= {"feed": _feed(point), "aperture": _aperture(point)}
    if point.sizes["model"] > 1:
        found["mismatch"] = _mismatch(point)
    if "beam_budget_db" in point:
        found["budget"] = _budget(point)
    if FULL_WAVE.name in point.model:
        found["errors"] = _errors(point)
    if "check" in point.dims:
        found["checks"] = _checks(point)
    if "snr" in point:
        found |= {"users": _users(point), "worst": _worst(point)}
    return found | use_tables(point) | tolerance_tables(point)


def stack_up_table(assembly: Assembly) -> Table:
    """From the top down, as it is drawn and as the Gerber files are numbered."""
    table = Table.of("Layers", "", "layer", "material", "mm", "ε", "tan δ")
    table.caption = "The wave meets the last row first. L1 is each board's top, as in its Gerbers."

    def add(part: str, layers: Iterable[Dielectric]) -> None:
        for each in layers:
            values = each.thickness_mm, each.permittivity, each.loss_tangent
            table.add_row(part, each.role, each.name, *(f"{value:.9g}" for value in values))

    for i, stack_up in reversed(list(enumerate(assembly.stack_ups))):
        for number, group in enumerate(stack_up.groups[::-1]):
            if number:
                foil = f"{assembly.foil.thickness_mm:g}"
                table.add_row(f"MS {i + 1}", f"L{number}", "copper", foil, "", "")
            add(f"MS {i + 1}", group[::-1])
        add("gap", assembly.gaps[i - 1 : i] if i else ())
    return table


def co_polar_label(point: xr.Dataset) -> str:
    name: str = point.attrs["co_polarisation"]
    return name.upper() if name.endswith("hcp") else name


def _mapping(point: xr.Dataset) -> Table:
    table = Table.of(
        "Phases as cells",
        "surface",
        "cells",
        "rms\ndeviation °",
        "largest\ndeviation °",
        "common\nphase °",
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
    table.caption = "Unless the study gives it, the aim is the ideal model's beam."
    table.caption += f" {UNCONVERGED} did not converge." * (not point.converged.all())
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(model=model, offset=offset)
        row["beam_phi_deg"] = row.beam_phi_deg.round() % 360
        figures = (text(row[name], form) for name, form in columns.values())
        table.add_row(*pose_cells(row), *figures)
    return table


def _circular(point: xr.Dataset) -> Table:
    model, unit = point.attrs["reference_model"], "dB" if point.attrs["mode"] == "strip" else "dBi"
    names = f"LHCP {unit}", f"RHCP {unit}", "axial ratio dB"
    headers = [f"{where}:\n{name}" for where in ("beam", "aim") for name in names]
    bounds = axial_ratio_bounds(point) if model == FULL_WAVE.name else None
    table = Table.of(
        f"Circular polarisation in {words.model(model)}",
        *(*pose_headers(point), *headers, *["error\nbar"] * (bounds is not None)),
        caption=f"Co-polar is {co_polar_label(point)}."
        f" An axial ratio of {LINEAR_DB:g} dB stands for any more.",
    )
    for i, offset in enumerate(point.offset.values[:MOST_ROWS]):
        row = point.sel(model=model, offset=offset)
        within = [] if bounds is None else ["{:.1f} to {:.1f}".format(*bounds[:, i])]
        table.add_row(*pose_cells(row), *(text(row[n]) for n in CIRCULAR), *within)
    return table


def _feed(point: xr.Dataset) -> Table:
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


def _aperture(point: xr.Dataset) -> Table:
    table = Table.of(
        "Aperture efficiency", *pose_headers(point), *map(words.model, point.model.values)
    )
    table.caption = "The gain at the beam, over that of an evenly lit MS 1 at broadside."
    for offset in point.offset.values[:MOST_ROWS]:
        row = point.sel(offset=offset)
        shares = (text(each, ".1%") for each in row.aperture_efficiency)
        table.add_row(*pose_cells(row), *shares)
    return table


def _mismatch(point: xr.Dataset) -> Table:
    *models, reference = point.model.values
    headers = [f"{m}\n{what}" for m in models for what in ("dB", "°", "correlation")]
    caption, error, hidden = (
        "The level at that model's beam, the angle between the beams, and the correlation.",
        None,
        None,
    )
    if reference == FULL_WAVE.name:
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


def _budget(point: xr.Dataset) -> Table:
    headers = [words.term(term).replace(" ", "\n") for term in point.term.values]
    has_sheets = "thickness" in point.term
    last = "Meep" if "remainder" in point.term else "sheets" if has_sheets else "cells"
    table = Table.of(
        f"From the paper's model to {last}, in dB",
        *(*["user"] * ("budget_db" in point), *pose_headers(point), *headers, "total"),
        caption="Each effect is switched on after those to its left."
        + " The remainder is what no model explains." * (last == "Meep" and has_sheets)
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


def _errors(point: xr.Dataset) -> Table:
    table = Table.of(
        "Meep's error",
        *(*pose_headers(point), "at the aim\ndB", "from ending the run,\ndB of the peak field"),
    )
    meep, errors = point.sel(model=FULL_WAVE.name), level_error_db(point)
    for offset in point.offset.values[:MOST_ROWS]:
        row = meep.sel(offset=offset)
        truncation = text(row.truncation_error_db, ".0f")
        table.add_row(*pose_cells(row), error_bar(errors.loc[offset].item()), truncation)
    return table


def _checks(point: xr.Dataset) -> Table:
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


def _users(point: xr.Dataset) -> Table:
    models = list(point.model.values)
    errors = snr_error_db(point) if FULL_WAVE.name in models else point.snr
    crowded = point.sizes["offset"] * point.sizes["user"] > MOST_ROWS
    table = Table.of(
        "SNR in dB" + (" at each user's planned offset" if crowded else ", by offset and user"),
        *(*pose_headers(point), "user", "θ°", "paper", "element", *map(words.model, models)),
        *(["error\nbar"] if FULL_WAVE.name in models else []),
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
                *([error_bar(errors.loc[offset, user].item())] if FULL_WAVE.name in models else []),
                text(levels[-1] - paper, "+.1f"),
            )
    return table


def _worst(point: xr.Dataset) -> Table:
    table = Table.of("The worst user's SNR in dB", "model", "planned offsets", "best offsets")
    promised = text(float(decibels(point.paper_snr.max("offset").min().item())))
    table.add_row("paper", promised, promised)
    for model in point.model.values:
        row = point.sel(model=model)
        levels = decibels(np.array([row.worst_snr_planned, row.worst_snr_best]))
        table.add_row(words.model(model) + mark(row), *map(text, levels))
    return table
