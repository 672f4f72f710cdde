"""Tabulate each offset's beam, its feed and its bandwidth, and the pose for each direction."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from mis_em.analysis.uncertainty import axial_ratio_bounds
from mis_em.fields.polarisation import LINEAR_DB
from mis_em.report import words
from mis_em.report.tables.table import (
    UNCONVERGED,
    Column,
    Table,
    by_offset,
    column,
    shortened,
    text,
)
from mis_em.results.circular import CIRCULAR
from mis_em.results.models import judging_model, quick_model
from mis_em.results.offsets import pose_variables, shifts_of, turns_of
from mis_em.results.requirements import Requirements
from mis_em.results.store import is_strip


def beams_table(point: xr.Dataset) -> Table:
    model = point.attrs["reference_model"]
    real = point.sel(model=model)
    columns = [column(f"gain\n{words.gain_unit(point)}", real.gain_dbi)]
    if "aimed_gain_dbi" in real:
        columns.append(column("at the\naim", real.aimed_gain_dbi))
    columns.append(column("θ°", real.beam_theta_deg))
    if not is_strip(point):
        columns.append(column("φ°", real.beam_phi_deg.round() % 360, ".0f"))
    columns.append(column("beam-\nwidth °", real.beamwidth_deg))
    columns.append(column("side\nlobe dB", real.side_lobe_db))
    columns.append(column("cross-\npolar dB", real.cross_polar_db, ".0f"))
    if point.reflected.notnull().any():
        columns += [column(n, real[n], ".0%") for n in ("transmitted", "reflected", "absorbed")]
    title = f"Beams in {words.model(model)} at {point.frequency.item():g} GHz"
    caption = "The aim is the study's, its profile's, or the first user that the offset serves."
    caption += f" {UNCONVERGED} did not converge." * (not point.converged.all())
    return by_offset(real, title, columns, caption)


def circular_table(point: xr.Dataset) -> Table:
    model, unit = point.attrs["reference_model"], words.gain_unit(point)
    real = point.sel(model=model)
    figures = f"LHCP {unit}", f"RHCP {unit}", "axial ratio dB"
    headers = [f"{where}:\n{figure}" for where in ("beam", "aim") for figure in figures]
    columns = [column(header, real[name]) for header, name in zip(headers, CIRCULAR, strict=True)]
    if judging_model(point):
        bounds = axial_ratio_bounds(point).T
        columns.append(("error\nbar", [f"{low:.1f} to {high:.1f}" for low, high in bounds]))
    caption = f"Co-polar is {words.polarisation(point.attrs['co_polarisation'])}."
    caption += f" An axial ratio of {LINEAR_DB:g} dB stands for any more."
    return by_offset(real, f"Circular polarisation in {words.model(model)}", columns, caption)


def feed_table(point: xr.Dataset) -> Table:
    shares = {"spill-over": point.spill_over_efficiency, "taper": point.taper_efficiency}
    if point.feed_efficiency < 1:
        shares = {"feed's own": point.feed_efficiency.broadcast_like(shares["taper"])} | shares
    shares["product"] = math.prod(shares.values())
    columns = [column(header, share, ".1%") for header, share in shares.items()]
    for edge in point.edge.values:
        columns.append(column(f"edge taper\n{edge} dB", point.edge_taper_db.sel(edge=edge)))
    make = partial(by_offset, point) if "offset" in point.taper_efficiency.dims else Table.of
    caption = "spill-over: the share of the radiated power that falls on MS 1. "
    caption += "An edge taper is the field at the middle of that edge, against the centre."
    return make("The feed's efficiencies on MS 1", columns, caption)


def aperture_table(point: xr.Dataset) -> Table:
    shares = point.aperture_efficiency
    columns = [column(words.model(m), shares.sel(model=m), ".1%") for m in point.model.values]
    caption = "The gain at the beam, over that of an evenly lit MS 1 at broadside."
    return by_offset(point, "Aperture efficiency", columns, caption)


def band_table(point: xr.Dataset) -> Table:
    low, high = Requirements.of(point).band_ghz or (0, 0)
    design_ghz, columns = point.attrs["design_frequency_ghz"], list[Column]()
    for drop_db in point.drop_db.values:
        one = point.sel(drop_db=drop_db)
        edges = [f"{lower:.2f} to {upper:.2f}" for lower, upper in one.band_edge_ghz.values]
        percents = 100 * one.bandwidth_ghz.values / design_ghz
        signs = np.where(one.bandwidth_is_least, ">", "")
        shares = [sign + text(percent) for sign, percent in zip(signs, percents, strict=True)]
        columns += [(f"{drop_db:g} dB\nGHz", edges), ("%", shares)]
    columns.append(column("squint °", point.squint_deg))
    caption = f"Drops are from the gain at {design_ghz:g} GHz. Beyond the simulated frequencies "
    caption += "they are from sheets; > is as far as it looked. "
    caption += f"Squint is from {low:g} to {high:g} GHz."
    return by_offset(point, "Bandwidth of the gain at the aim, and squint", columns, caption)


def steering_table(point: xr.Dataset) -> Table:
    model, quick = point.attrs["reference_model"], str(quick_model(point))
    columns = [column("wanted\nθ°", point.steering_theta_deg)]
    if not is_strip(point):
        columns.append(column("φ°", point.steering_phi_deg, ".0f"))
    columns += [column(header, _steered(point, pose), "g") for header, pose in _moving(point)]
    columns.append(column("mis-\npointing °", point.steering_error_deg))
    columns.append(column(f"gain there\n{words.gain_unit(point)}", point.steering_gain_dbi))
    has_pose = np.all([_steered(point, pose) == pose for pose in pose_variables(point)], axis=0)
    columns.append(("offset", [", ".join(map(str, np.flatnonzero(row))) for row in has_pose]))
    is_simulated = point.steering_is_simulated.values
    columns.append(("from", [words.model(model if each else quick) for each in is_simulated]))
    what = "pose" if turns_of(point) else "shift"
    title = f"The {what} for each direction at {point.frequency.item():g} GHz"
    caption = f"To run a {what} that {quick} found, list it in the study's sweep."
    return Table.of(title, shortened(columns), caption * (not is_simulated.all()))


def _steered(point: xr.Dataset, pose: xr.DataArray) -> xr.DataArray:
    """Return the values that a variable of the pose takes for the wanted directions."""
    return point[f"steering_{pose.name}".replace("shift_", "")]


def _moving(point: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Yield the header and the variable of each way in which the stack moves."""
    turns, shifts = turns_of(point), shifts_of(point)
    for number, (x, y) in enumerate(shifts, start=2):
        owner = f"MS {number}\n" if len(shifts) > 1 else ""
        if x.any() or y.any() or not turns:
            yield (owner or "shift\n") + "x mm", x
            if not is_strip(point):
                yield owner + "y mm", y
    for number, turn in enumerate(turns, start=1):
        yield f"MS {number}\nturn °", turn
