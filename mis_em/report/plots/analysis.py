"""Plots of why the stack differs, how it varies, and how sure that is."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from mis_em.analysis import sweeps
from mis_em.analysis.loss import planned_budget
from mis_em.analysis.worst_case import worst_case
from mis_em.errors import InputError
from mis_em.report import words
from mis_em.report.plots.canvas import (
    LEGEND,
    axes,
    chosen,
    line_style,
    needed,
    offset_colours,
    title,
)
from mis_em.report.tables.table import text
from mis_em.report.tables.verdicts import spread_model
from mis_em.results.models import judging_model, quick_model
from mis_em.results.requirements import GAIN, SNR, Requirements
from mis_em.results.store import nominal


def plot_budget(results: xr.Dataset, ax: Axes | None = None, *, case: int | None = None) -> Axes:
    """What each effect takes from the paper's model.

    The `case` is a user, or with no users an offset. By default it is the worst.
    """
    needed(results, "beam_budget_db", "budget: it needs the sheets model")
    every, drawn = planned_budget(point := chosen(results)), axes(ax)
    if case is None:
        worst = worst_case(results)
        case = worst.offset if worst.user is None else worst.user
    if not 0 <= case < len(every):
        raise InputError(f"case = {case!r}: choose from 0 to {len(every) - 1}")
    steps, names = every[case].values, list(map(words.term, every.term.values))
    colours = ["#c44e52" if step < 0 else "#55a868" for step in steps]
    colours[-1] = "0.65" if names[-1] == "remainder" else colours[-1]
    steps, left = np.append(steps, steps.sum()), [0, *steps.cumsum()[:-1], 0]
    bars = drawn.barh([*names, "total"], steps, left=left, color=[*colours, "0.2"])
    drawn.bar_label(bars, [text(step, "+.1f") for step in steps], padding=2, fontsize=8)
    drawn.axvline(0, color="k", linewidth=0.6)
    drawn.use_sticky_edges = False
    drawn.margins(x=0.2)
    drawn.invert_yaxis()
    where = title(point.sel(offset=every[case].offset.item()))
    where = f"User {case}, {where.lower()}" if "snr" in point else where
    drawn.set(title=where, xlabel="dB from the paper's model")
    return drawn


def plot_sweep(results: xr.Dataset, ax: Axes | None = None, *, along: str | None = None) -> Axes:
    """The worst SNR, or else gain, `along` a swept quantity: by default the first.

    The others keep the study's own values. Meep's has its error bars.
    """
    if not (swept := sweeps.swept_quantities(results)):
        raise InputError('nothing was swept: run study.changed(sweep={"gap_mm": [0.5, 2]})')
    if (name := along or swept[0]) not in swept:
        raise InputError(f"along = {along!r}: choose from {', '.join(swept)}")
    drawn, level = axes(ax), SNR if "snr" in results else GAIN
    for model in results.model.values:
        found = sweeps.along(results, name, model, judged=False)
        worst, low, high = np.transpose(found.worst_db)
        drawn.plot(found.values, worst, marker=".", **line_style(model))
        if model == judging_model(results):
            drawn.vlines(
                found.values,
                np.maximum(low, worst - 10),
                high,
                line_style(model)["color"],
                linewidth=1,
            )
        settled = nominal(results, keep=name).converged.sel(model=model).all("offset").values
        if not settled.all():
            drawn.plot(
                np.array(found.values)[~settled], worst[~settled], "kx", label="not converged"
            )
    if (limit := Requirements.of(results).limits.get(level)) is not None:
        drawn.axhline(limit, color="k", linestyle=":", label="requirement")
    drawn.set(xlabel=words.label(*words.quantity(name)))
    drawn.set(ylabel=words.label(*words.requirement(level, results)))
    drawn.grid(alpha=0.3)
    drawn.legend(**LEGEND)
    return drawn


def plot_band(results: xr.Dataset, ax: Axes | None = None) -> Axes:
    """Each offset's gain at its aim over frequency. It needs a study with a band."""
    needed(results, "scan_gain_dbi", "band: give the study requirements.band_ghz")
    point, drawn = chosen(results), axes(ax)
    drawn.axvspan(*Requirements.of(point).band_ghz or (), color="0.9")
    for offset, colour in offset_colours(point).items():
        gain = point.scan_gain_dbi.sel(offset=offset).dropna("scan_frequency")
        drawn.plot(gain.scan_frequency, gain, marker=".", color=colour, label=offset)
    drawn.set(xlabel="frequency (GHz)", ylabel="gain at the aim (dB)", title="The band is grey")
    drawn.grid(alpha=0.3)
    drawn.legend(ncols=6, title="offset", title_fontsize=8, **LEGEND)
    return drawn


def plot_tolerances(
    results: xr.Dataset, ax: Axes | None = None, *, against: str | None = None
) -> Axes:
    """The random stacks' worst SNR, or else gain: as a histogram, or `against` one quantity."""
    levels, drawn = needed(results, "trial_worst_db", "random stacks: give [tolerances]"), axes(ax)
    label = words.label(*words.requirement(SNR if "snr" in results else GAIN, results))
    if against is None:
        drawn.hist(levels, color=line_style(str(quick_model(results)))["color"])
        drawn.set(xlabel=label, ylabel="stacks")
    elif against in (known := results.quantity.values.tolist()):
        drawn.plot(results.trial_assembly.loc[:, against], levels, ".", color="0.3")
        drawn.set(xlabel=words.label(*words.quantity(against)), ylabel=label)
    else:
        raise InputError(f"against = {against!r}: choose from {', '.join(known)}")
    drawn.locator_params(nbins=5)
    drawn.set_title(f"Random stacks in {spread_model(results)}")
    return drawn


def plot_convergence(results: xr.Dataset, ax: Axes | None = None) -> Axes:
    """How each offset's far field settled in Meep."""
    needed(results, "history_error_db", "history: run them in Meep")
    point, drawn = chosen(results), axes(ax)
    for offset, colour in offset_colours(point).items():
        history = point.history_error_db.sel(offset=offset).dropna("history_travel_mm")
        drawn.plot(history.history_travel_mm, history, color=colour, label=offset)
    drawn.axhline(point.attrs["tolerance_db"], color="k", linestyle="--")
    drawn.set(xlabel="time, as light's travel (mm)", ylabel="change of the far field (dB)")
    drawn.set_title("A run stops at the dashed line")
    drawn.legend(ncols=6, title="offset", title_fontsize=8, **LEGEND)
    return drawn
