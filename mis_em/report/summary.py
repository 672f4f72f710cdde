"""Gather a run's figures as plain data, for `summary.json`."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import xarray as xr

from mis_em.analysis.uncertainty import uncertainty, unresolved
from mis_em.analysis.verdict import PASS
from mis_em.findings.finding import texts, to_records
from mis_em.report.answer import Answer
from mis_em.results.circular import CIRCULAR
from mis_em.results.models import judging_model, model_names
from mis_em.results.offsets import pose_variables
from mis_em.results.store import nominal

_SUMMARY_VERSION = 1
_SUMMARISED = (
    *("gain_dbi", "beam_theta_deg", "beam_phi_deg", "beamwidth_deg", "side_lobe_db"),
    *("cross_polar_db", "transmitted", "reflected", "absorbed", "truncation_error_db"),
    *("converged", "level_difference_db", "pointing_error_deg", "correlation", "snr"),
    *("worst_snr_planned", "worst_snr_best", "aimed_gain_dbi", "snr_low", "snr_high"),
    *("aperture_efficiency", "user_gain_dbi", "user_snr_db", *CIRCULAR),
)
_OF_THE_DESIGN = "paper_snr", "planned_offset", "term", "budget_db", "beam_budget_db"
_OF_THE_BAND = "drop_db", "bandwidth_ghz", "band_edge_ghz", "bandwidth_is_least", "squint_deg"


def summarise(results: xr.Dataset, found: Answer) -> dict[str, Any]:
    point, judged = nominal(results), found.verdict
    models = {name: _present(point.sel(model=name), _SUMMARISED) for name in model_names(point)}
    summary = {
        "format": "mis-em summary",
        "format_version": _SUMMARY_VERSION,
        "verdict": judged.outcome,
        "requirements": [asdict(judgement) for judgement in judged.judgements],
        "warnings": texts(found.findings),
        "findings": to_records(found.findings),
        "models": models,
        "co_polarisation": point.attrs["co_polarisation"],
    }
    if provisional := judged.provisional:
        summary["provisional_verdict"] = provisional.outcome
        summary["provisional_requirements"] = list(map(asdict, provisional.judgements))
    if found.cautions:
        summary["cautions"] = found.cautions
    if found.swept:
        swept = (asdict(each) | {"passes": each.ranges(PASS)} for each in found.swept)
        summary["sweeps"] = {each["quantity"]: each for each in swept}
    if "differences" in point.attrs:
        listed = (name for name in ("differences", "gerbers", "files") if name in point.attrs)
        summary |= {name: json.loads(point.attrs[name]) for name in listed}
    if made := judged.production:
        summary["yield"] = {"percent": made.percent} | asdict(made)
    if "drop_db" in point.dims:
        summary["band"] = _present(point, _OF_THE_BAND)
    if steering := [str(name) for name in point if str(name).startswith("steering_")]:
        summary["steering"] = {n.removeprefix("steering_"): _plain(point[n]) for n in steering}
    if "edge_taper_db" in point:
        shares = (f"{name}_efficiency" for name in ("feed", "spill_over", "taper"))
        edges = _present(point.edge_taper_db.to_dataset("edge"), point.edge.values.tolist())
        summary["feed"] = _present(point, shares) | {"edge_taper_db": edges}
    if judging_model(point):
        summary["numerical_error"] = {n: _plain(each) for n, each in uncertainty(point).items()}
        for model in list(models)[:-1]:
            models[model]["unresolved"] = _plain(unresolved(point).sel(model=model))
    summary |= {str(pose.name): _plain(pose) for pose in pose_variables(point)}
    summary |= _present(point, _OF_THE_DESIGN)
    summary |= {name: json.loads(point.attrs[name]) for name in ("study", "versions")}
    return summary | {name: point.attrs.get(name) for name in ("design", "command", "created")}


def _plain(variable: xr.DataArray) -> object:
    """Return a variable as nested lists, with None for NaN, which JSON lacks."""
    values = variable.values.astype(object)
    values[variable.isnull().values] = None
    return values.tolist()


def _present(point: xr.Dataset, names: Iterable[str]) -> dict[str, object]:
    """Return those of the named variables that the results have, as plain data."""
    return {name: _plain(point[name]) for name in names if name in point}
