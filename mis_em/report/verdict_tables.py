"""The verdict, what the tolerances do to it, and what a refinement has won."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.goals import CROSS_POLAR, GAIN, POINTING, SIDE_LOBE, SNR, VARIATION
from mis_em.analysis.uncertainty import corner_levels, goal_levels
from mis_em.analysis.verdict import Verdict, judged_band
from mis_em.analysis.yields import costs, limiting
from mis_em.models.registry import FULL_WAVE
from mis_em.report.table import UNCONVERGED, Table, error_bar, mark, pose_header, pose_label, text

FIGURES = {
    SNR: "worst SNR (dB)",
    GAIN: "worst gain (dB)",
    POINTING: "pointing error (°)",
    SIDE_LOBE: "side lobe (dB)",
    CROSS_POLAR: "cross-polar level (dB)",
    VARIATION: "gain variation (dB)",
}


def verdict_table(verdict: Verdict) -> Table:
    made, ghz = verdict.production, verdict.frequencies_ghz
    remarks = dict.fromkeys(f"{j.remark}. " for j in verdict.judgements if j.remark)
    where = f"{len(ghz)} frequencies from {ghz[0]:g} to " * (len(ghz) > 1) + f"{ghz[-1]:g} GHz"
    table = Table.of(
        f"Verdict: {verdict.outcome}",
        *("requirement", "limit", "worst case", "within our error", "outcome"),
        caption="".join(r[0].upper() + r[1:] for r in remarks)
        + f"{_yield_text(verdict)}The exact stack is judged at {where}. {verdict.error_basis}",
    )
    if made and made.range_percent:
        table.title += ", with a yield of {:.0f} to {:.0f}%".format(*made.range_percent)
    for j in verdict.judgements:
        figures = (
            ("", "") if j.value is None else (f"{j.value:.1f}", f"{j.low:.1f} to {j.high:.1f}")
        )
        table.add_row(j.requirement, f"{j.limit:g}", *figures, j.outcome)
    return table


def _yield_text(verdict: Verdict) -> str:
    if not (made := verdict.production):
        return ""
    where = "; the title's range adds our error" if made.range_percent else ", in sheets alone"
    return (
        f"{made.passed} of {made.trials} random stacks meet every limit, which is "
        + "{:.0f} to {:.0f}% at 95% confidence".format(*made.confidence_percent)
        + f"{where}. The costliest tolerance is {next(iter(made.costs))}. "
    )


def refinement_table(before: xr.Dataset, after: xr.Dataset) -> Table:
    bands, has_users = [judged_band(before), judged_band(after)], "snr" in after
    table = Table.of(
        f"{'SNR' if has_users else 'Gain at the aim'} in Meep, in dB"
        + ", at its worst over the band" * (bands[0].sizes["frequency"] > 1),
        *("user" if has_users else "beam", pose_header(after, " "), "before", "after", "change"),
        caption="± is how far our error could lower it. "
        f"{UNCONVERGED} marks a run that did not converge.",
    )

    def add_row(name: str, shift: str, bars: list[Real], settled: list[bool]) -> None:
        pairs = zip(bars, settled, strict=True)
        shown = (
            f"{v:.1f} {error_bar(v - low)}" + UNCONVERGED * (not ok) for (v, low, _), ok in pairs
        )
        table.add_row(name, shift, *shown, f"{bars[1][0] - bars[0][0]:+.1f}")

    levels = [goal_levels(band) for band in bands]
    offsets = [band.get("planned_offset", band.offset).values for band in bands]
    for goal, own in enumerate(np.transpose(offsets)):
        runs = [b.sel(offset=i, model=FULL_WAVE.name) for b, i in zip(bands, own, strict=True)]
        shift = " → ".join(dict.fromkeys(map(pose_label, runs)))
        add_row(str(goal), shift, [each[:, goal] for each in levels], [not mark(r) for r in runs])
    add_row("worst", "", [each.min(axis=1) for each in levels], [True, True])
    if "corner_meep_figure" in after:
        corners = [corner_levels(band).min(axis=1) for band in bands]
        add_row("worst corner", "", corners, [bool(b.corner_converged.all()) for b in bands])
    return table


def tolerance_tables(point: xr.Dataset) -> dict[str, Table]:
    if "trial" not in point.dims:
        return {}
    found = {"tolerances": _spread(point)}
    if "trial_figure" in point:
        stated = json.loads(point.attrs["study"])["requirements"]
        limits = {n: stated[n] for n in point.requirement.values.tolist() if stated[n] is not None}
        name = limiting(point, limits)
        found |= {"costs": _costs(point, name), "corners": _corners(point, name)}
    return found


def spread_model(point: xr.Dataset) -> str:
    is_anchored = "trial_figure" in point and FULL_WAVE.name in point.model
    return "sheets, anchored to Meep" if is_anchored else "sheets"


def _spread(point: xr.Dataset) -> Table:
    table = Table.of(
        f"{point.sizes['trial']} random stacks in {spread_model(point)}",
        *("", "least", "5%", "median", "95%", "most", "deviation"),
    )
    rows = {SNR if "snr" in point else GAIN: point.trial_worst_db}
    if "trial_figure" in point:
        rows = {each.requirement.item(): each for each in point.trial_figure.T}
    mark = "" if np.all(point.get("trial_converged", True)) else UNCONVERGED
    for name, values in rows.items():
        figures = [*np.percentile(values, [0, 5, 50, 95, 100]), values.std()]
        table.add_row(FIGURES[name], *(text(each) + mark for each in figures))
    return table


def _costs(point: xr.Dataset, name: str) -> Table:
    one = point.sel(requirement=name)
    table = Table.of(
        f"What each tolerance costs the {FIGURES[name]}",
        *("tolerance", *(f"at {extreme:+g}σ" for extreme in point.extreme.values), "cost"),
        caption=f"Each alone. The exact stack has {one.exact_figure.item():.2f}.",
    )
    for quantity, cost in costs(point, name).items():
        figures = *one.extreme_figure.sel(quantity=quantity), cost
        table.add_row(quantity, *(text(each, ".2f") for each in figures))
    return table


def _corners(point: xr.Dataset, name: str) -> Table:
    one = point.sel(requirement=name)
    varied = [
        each for each in costs(point, name) if np.ptp(one.corner_assembly.loc[:, each].values)
    ]
    checked = "corner_meep_figure" in one
    table = Table.of(
        f"The {FIGURES[name]} at the corners of the costliest",
        *(*varied, "sheets", *["Meep", "within our error"] * checked),
    )
    for corner in range(one.sizes["corner"]):
        row, in_meep = one.isel(corner=corner), ["", ""] * checked
        if checked and row.corner_meep_figure.notnull().all():
            value, low, high = map(text, row.corner_meep_figure)
            in_meep = [value + UNCONVERGED * (not row.corner_converged), f"{low} to {high}"]
        values = (text(row.corner_assembly.loc[each], ".4g") for each in varied)
        table.add_row(*values, text(row.corner_figure), *in_meep)
    return table
