"""Pictures of why the stack differs, and of how sure that is."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mis_em.fields.units import decibels
from mis_em.models.registry import SHEETS
from mis_em.report.pattern_plots import LINES, panels
from mis_em.report.table import pose_text
from mis_em.report.tables import planned_budget
from mis_em.report.verdict_tables import spread_model
from mis_em.results.store import nominal

_MOST_WATERFALLS = 12


def budget(point: xr.Dataset) -> Figure:
    """A waterfall for each of the cases that lose most."""
    cases = planned_budget(point)
    worst = sorted(np.argsort([terms.sum() for _, terms in cases])[:_MOST_WATERFALLS])
    figure, axes = panels(len(worst), 4.2, 3.4)
    for ax, (label, terms) in zip(axes, (cases[i] for i in worst), strict=True):
        steps, names = terms.values, [name.replace(" and ", ", ") for name in terms.term.values]
        colours = ["#c44e52" if step < 0 else "#55a868" for step in steps]
        if names[-1] == "remainder":
            colours[-1] = "0.65"
        bars = ax.barh(
            [*names, "total"],
            [*steps, steps.sum()],
            left=[0, *steps.cumsum()[:-1], 0],
            color=[*colours, "0.2"],
        )
        ax.bar_label(
            bars, [f"{step:+.1f}" for step in [*steps, steps.sum()]], padding=2, fontsize=8
        )
        ax.axvline(0, color="k", linewidth=0.6)
        ax.use_sticky_edges = False
        ax.margins(x=0.2)
        ax.invert_yaxis()
        ax.set(title=label.replace("!", " (not converged)"), xlabel="dB from the paper's model")
    for ax in axes[1:]:
        ax.sharex(axes[0])
    axes[0].autoscale(axis="x")
    return figure


def convergence(point: xr.Dataset) -> Figure:
    figure, (ax,) = panels(1, 8, 3.6)
    for offset in point.offset.values:
        here = point.sel(offset=offset)
        history = here.history_error_db.dropna("history_travel_mm")
        ax.plot(history.history_travel_mm, history, label=pose_text(here))
    tolerance = json.loads(point.attrs["study"])["solver"]["tolerance_db"]
    ax.axhline(tolerance, color="k", linestyle="--", label="tolerance")
    ax.set(xlabel="time, as light's travel (mm)", ylabel="change of the far field (dB of its peak)")
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def sweep(results: xr.Dataset, name: str) -> Figure:
    """Along one swept quantity, with the others at the study's own values."""
    along = nominal(results, keep=name)
    figures = {
        "weakest gain at the aim (dB)": along.get("aimed_gain_dbi", along.gain_dbi).min("offset")
    }
    if "snr" in along:
        worst = along.worst_snr_planned
        figures["worst user's planned SNR (dB)"] = worst.copy(data=decibels(worst.values))
    figure, axes = panels(len(figures), 5, 3.4)
    for ax, (label, values) in zip(axes, figures.items(), strict=True):
        for model in along.model.values:
            line, doubtful = (
                values.sel(model=model),
                ~along.converged.sel(model=model).all("offset"),
            )
            ax.plot(along[name], line, marker=".", label=model, **LINES[model])
            if doubtful.any():
                ax.plot(along[name][doubtful], line[doubtful], "kx", label="not converged")
        unit = along[name].attrs["units"]
        ax.set(xlabel=along[name].attrs["long_name"] + f" ({unit})" * (unit != "1"), ylabel=label)
        ax.grid(alpha=0.3)
    axes[0].legend()
    return figure


def band(point: xr.Dataset) -> Figure:
    figure, (ax,) = panels(1, 8, 3.6)
    edges = json.loads(point.attrs["study"])["requirements"]["band_ghz"]
    ax.axvspan(*edges, color="0.9", label="band")
    for offset in point.offset.values:
        here = point.sel(offset=offset)
        gain = here.scan_gain_dbi.dropna("scan_frequency")
        ax.plot(gain.scan_frequency, gain, marker=".", label=pose_text(here))
    ax.set(xlabel="frequency (GHz)", ylabel="gain at the aim (dB)")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize=8)
    return figure


def tolerances(point: xr.Dataset) -> Figure:
    varied = [
        name for name in point.quantity.values if np.ptp(point.trial_assembly.loc[:, name].values)
    ]
    figure, (first, *axes) = panels(1 + len(varied), 4, 3)
    label = f"worst {'SNR' if 'snr' in point else 'gain'} (dB)"
    figure.suptitle(f"Random stacks in {spread_model(point)}")
    first.hist(point.trial_worst_db, color=SHEETS.line["color"])
    first.set(xlabel=label, ylabel="stacks")
    for ax, name in zip(axes, varied, strict=True):
        ax.plot(point.trial_assembly.loc[:, name], point.trial_worst_db, ".", color="0.3")
        ax.set(xlabel=name, ylabel=label)
    return figure
