"""The verdict, what the tolerances do to it, and what a refinement has won."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.uncertainty import corner_levels, goal_levels
from mis_em.analysis.verdict import Verdict, judged_band
from mis_em.analysis.yields import costs, limiting
from mis_em.report import words
from mis_em.report.tables.table import (
    UNCONVERGED,
    Table,
    error_bar,
    mark,
    pose_header,
    pose_label,
    span,
    text,
)
from mis_em.results.models import judging_model, quick_model
from mis_em.results.requirements import GAIN, SNR, Requirements


def verdict_table(verdict: Verdict, point: xr.Dataset) -> Table:
    remarks = dict.fromkeys(f"{words.sentence(j.remark)}. " for j in verdict.judgements if j.remark)
    table = Table.of(
        "Requirements" + ", provisionally" * (not judging_model(point)),
        *("requirement", "limit", "worst case", "error bar", "outcome"),
        caption=f"{''.join(remarks)}{_yield_text(verdict)}{verdict.error_basis}",
    )
    for j in verdict.judgements:
        value, low, high = (np.nan if v is None else v for v in (j.value, j.low, j.high))
        table.add_row(
            _figure(j.requirement, point),
            text(j.limit, "g"),
            text(value),
            span(low, high),
            j.outcome,
        )
    return table


def _figure(requirement: str, point: xr.Dataset) -> str:
    return words.label(*words.requirement(requirement, point))


def _yield_text(verdict: Verdict) -> str:
    if not (made := verdict.production):
        return ""
    wider = ", in sheets alone"
    if made.range_percent:
        wider = ", and {:.0f} to {:.0f}% with Meep's error".format(*made.range_percent)
    return (
        f"{made.passed} of {made.trials} random stacks meet every limit, which is "
        + "{:.0f} to {:.0f}% at 95% confidence".format(*made.confidence_percent)
        + f"{wider}. "
    )


def refinement_table(before: xr.Dataset, after: xr.Dataset) -> Table:
    bands, has_users = [judged_band(before), judged_band(after)], "snr" in after
    table = Table.of(
        f"{'SNR' if has_users else 'Gain at the aim'} in Meep, in dB"
        + ", at its worst over the band" * (bands[0].sizes["frequency"] > 1),
        *("user" if has_users else "offset", "offset" if has_users else pose_header(after, " ")),
        *("before", "after", "change"),
        caption="± is how far Meep's error could lower it. "
        f"{UNCONVERGED} marks a run that did not converge.",
    )

    def add_row(name: str, shift: str, bars: list[Real], settled: list[bool]) -> None:
        pairs = zip(bars, settled, strict=True)
        shown = (
            f"{text(v)} {error_bar(v - low)}" + UNCONVERGED * (not ok) for (v, low, _), ok in pairs
        )
        table.add_row(name, shift, *shown, text(bars[1][0] - bars[0][0], "+.1f"))

    levels = [goal_levels(band) for band in bands]
    offsets = [band.get("planned_offset", band.offset).values for band in bands]
    for goal, own in enumerate(np.transpose(offsets)):
        runs = [b.sel(offset=i, model=judging_model(b)) for b, i in zip(bands, own, strict=True)]
        shift = " → ".join(dict.fromkeys(map(str, own) if has_users else map(pose_label, runs)))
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
        name = limiting(point, Requirements.of(point).limits)
        found |= {"costs": _costs(point, name), "corners": _corners(point, name)}
    return found


def spread_model(point: xr.Dataset) -> str:
    judge = judging_model(point) if "trial_figure" in point else None
    return f"{quick_model(point)}" + (f", anchored to {words.model(judge)}" if judge else "")


def _spread(point: xr.Dataset) -> Table:
    table = Table.of(
        f"{point.sizes['trial']} random stacks in {spread_model(point)}",
        *("", "least", "5%", "median", "95%", "most", "σ"),
    )
    rows = {SNR if "snr" in point else GAIN: point.trial_worst_db}
    if "trial_figure" in point:
        rows = {each.requirement.item(): each for each in point.trial_figure.T}
    mark = "" if np.all(point.get("trial_converged", True)) else UNCONVERGED
    for name, values in rows.items():
        figures = [*np.percentile(values, [0, 5, 50, 95, 100]), values.std()]
        table.add_row(_figure(name, point), *(text(each) + mark for each in figures))
    return table


def _costs(point: xr.Dataset, name: str) -> Table:
    one = point.sel(requirement=name)
    table = Table.of(
        f"What each tolerance costs the {_figure(name, point)}",
        *("tolerance", *(f"at {extreme:+g}σ" for extreme in point.extreme.values), "cost"),
        caption=f"Each alone. The exact stack has {text(one.exact_figure, '.2f')}.",
    )
    for quantity, cost in costs(point, name).items():
        figures = *one.extreme_figure.sel(quantity=quantity), cost
        table.add_row(words.quantity(quantity)[0], *(text(each, ".2f") for each in figures))
    return table


def _corners(point: xr.Dataset, name: str) -> Table:
    one = point.sel(requirement=name)
    varied = [
        each for each in costs(point, name) if np.ptp(one.corner_assembly.loc[:, each].values)
    ]
    checked = "corner_meep_figure" in one
    table = Table.of(
        f"The {_figure(name, point)} at the corners of the costliest",
        *(words.label(*words.quantity(each)) for each in varied),
        *(
            str(quick_model(point)),
            *[words.model(point.attrs["reference_model"]), "error bar"] * checked,
        ),
    )
    for corner in range(one.sizes["corner"]):
        row, in_meep = one.isel(corner=corner), ["", ""] * checked
        if checked and row.corner_meep_figure.notnull().all():
            value, low, high = map(text, row.corner_meep_figure)
            in_meep = [value + UNCONVERGED * (not row.corner_converged), f"{low} to {high}"]
        values = (text(row.corner_assembly.loc[each], ".4g") for each in varied)
        table.add_row(*values, text(row.corner_figure), *in_meep)
    return table
