"""Tabulate the verdict, what the tolerances do to it, and what a refinement has won."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.uncertainty import corner_levels, goal_levels
from mis_em.analysis.verdict import Verdict, judged_band
from mis_em.analysis.yields import costs, limiting
from mis_em.report import words
from mis_em.report.tables.table import (
    UNCONVERGED,
    Column,
    Table,
    column,
    error_bar,
    mark,
    pose_header,
    pose_label,
    span,
    text,
)
from mis_em.results.models import judging_model, quick_model
from mis_em.results.requirements import Requirements, level_requirement


def verdict_table(verdict: Verdict, point: xr.Dataset) -> Table:
    remarks = dict.fromkeys(f"{words.sentence(j.remark)}. " for j in verdict.judgements if j.remark)
    title = "Requirements" + ", provisionally" * (not judging_model(point))
    table = Table(title, ["requirement", "limit", "worst case", "error bar", "outcome"])
    table.caption = "".join(remarks) + _yield_text(verdict) + verdict.error_basis
    for each in verdict.judgements:
        value, low, high = np.array([each.value, each.low, each.high], float).tolist()
        figure = words.requirement_label(each.requirement, point)
        table.add_row(figure, text(each.limit, "g"), text(value), span(low, high), each.outcome)
    return table


def _yield_text(verdict: Verdict) -> str:
    if not (made := verdict.production):
        return ""
    passed = f"{made.passed} of {made.trials} random stacks meet every limit"
    confidence = "{:.0f} to {:.0f}% at 95% confidence".format(*made.confidence_percent)
    wider = "in sheets alone"
    if made.range_percent:
        wider = "and {:.0f} to {:.0f}% with Meep's error".format(*made.range_percent)
    return f"{passed}, which is {confidence}, {wider}. "


def refinement_table(before: xr.Dataset, after: xr.Dataset) -> Table:
    """Compare each user's SNR, or else each aim's gain, before and after a refinement."""
    bands, has_users = [judged_band(before), judged_band(after)], "snr" in after
    title = f"{'SNR' if has_users else 'Gain at the aim'} in Meep, in dB"
    title += ", at its worst over the band" * (bands[0].sizes["frequency"] > 1)
    headers = ["user", "offset"] if has_users else ["offset", pose_header(after, " ")]
    table = Table(title, [*headers, "before", "after", "change"])
    table.caption = "± is how far Meep's error could lower it. "
    table.caption += f"{UNCONVERGED} marks a run that did not converge."

    def add_row(name: str, pose: str, bars: list[Real], marks: Iterable[str]) -> None:
        shown = (f"{text(level)} {error_bar(level - low)}" for level, low, _ in bars)
        change = text(bars[1][0] - bars[0][0], "+.1f")
        table.add_row(name, pose, *map(str.__add__, shown, marks), change)

    levels = [goal_levels(band) for band in bands]
    offsets = [band.get("planned_offset", band.offset).values for band in bands]
    for goal, own in enumerate(np.transpose(offsets)):
        runs = [b.sel(offset=i, model=judging_model(b)) for b, i in zip(bands, own, strict=True)]
        pose = " → ".join(dict.fromkeys(map(str, own) if has_users else map(pose_label, runs)))
        add_row(str(goal), pose, [each[:, goal] for each in levels], map(mark, runs))
    add_row("worst", "", [each.min(axis=1) for each in levels], ["", ""])
    if "corner_meep_figure" in after:
        marks = (UNCONVERGED * (not band.corner_converged.all()) for band in bands)
        add_row("worst corner", "", [corner_levels(band).min(axis=1) for band in bands], marks)
    return table


def spread_model(point: xr.Dataset) -> str:
    """Name the model that solved the random stacks, and the one that they are centred on."""
    judge = judging_model(point) if "trial_figure" in point else None
    return f"{quick_model(point)}" + (f", anchored to {words.model(judge)}" if judge else "")


def spread_table(point: xr.Dataset) -> Table:
    title = f"{point.sizes['trial']} random stacks in {spread_model(point)}"
    table = Table(title, ["", "least", "5%", "median", "95%", "most", "σ"])
    rows = {level_requirement(point): point.trial_worst_db}
    if "trial_figure" in point:
        rows = {each.requirement.item(): each for each in point.trial_figure.T}
    mark = "" if np.all(point.get("trial_converged", True)) else UNCONVERGED
    for name, values in rows.items():
        figures = [*np.percentile(values, [0, 5, 50, 95, 100]), values.std()]
        table.add_row(words.requirement_label(name, point), *(text(x) + mark for x in figures))
    return table


def costs_table(point: xr.Dataset) -> Table:
    name = limiting(point, Requirements.of(point).limits)
    one, ranked = point.sel(requirement=name), costs(point, name)
    columns: list[Column] = [("tolerance", [words.quantity(each)[0] for each in ranked])]
    for extreme in point.extreme.values:
        figures = one.extreme_figure.sel(quantity=list(ranked), extreme=extreme)
        columns.append(column(f"at {extreme:+g}σ", figures, ".2f"))
    columns.append(column("cost", list(ranked.values()), ".2f"))
    title = f"What each tolerance costs the {words.requirement_label(name, point)}"
    caption = f"Each alone. The exact stack has {text(one.exact_figure, '.2f')}."
    return Table.of(title, columns, caption)


def corners_table(point: xr.Dataset) -> Table:
    name = limiting(point, Requirements.of(point).limits)
    one, columns = point.sel(requirement=name), []
    for quantity in costs(point, name):
        if np.ptp(values := one.corner_assembly.sel(quantity=quantity).values):
            columns.append(column(words.quantity_label(quantity), values, ".4g"))
    columns.append(column(str(quick_model(point)), one.corner_figure))
    if "corner_meep_figure" in one:
        checked = one.corner_meep_figure.values
        marks = np.where(one.corner_converged, "", UNCONVERGED)
        levels = [text(value) + own for value, own in zip(checked[:, 0], marks, strict=True)]
        bars = [f"{text(low)} to {text(high)}" if text(low) else "" for _, low, high in checked]
        columns += [(words.model(point.attrs["reference_model"]), levels), ("error bar", bars)]
    title = f"The {words.requirement_label(name, point)} at the corners of the costliest"
    return Table.of(title, columns)
