"""A run's figures as plain data, for programs."""

from __future__ import annotations

import json
from dataclasses import asdict
from typing import Any

import xarray as xr

from mis_em.analysis.uncertainty import uncertainty, unresolved
from mis_em.analysis.verdict import PASS
from mis_em.findings.finding import texts, to_records
from mis_em.report.answer import Answer
from mis_em.results.circular import CIRCULAR
from mis_em.results.models import judging_model
from mis_em.results.poses import pose_variables
from mis_em.results.store import nominal

_SUMMARY_VERSION = 1
_SUMMARISED = (
    *("gain_dbi", "beam_theta_deg", "beam_phi_deg", "beamwidth_deg", "side_lobe_db"),
    *("cross_polar_db", "transmitted", "reflected", "absorbed", "truncation_error_db"),
    *("converged", "level_difference_db", "pointing_error_deg", "correlation", "snr"),
    *("worst_snr_planned", "worst_snr_best", "aimed_gain_dbi", "snr_low", "snr_high"),
    *("aperture_efficiency", "user_gain_dbi", "user_snr_db", *CIRCULAR),
)
_OF_THE_BAND = "drop_db", "bandwidth_ghz", "band_edge_ghz", "bandwidth_is_least", "squint_deg"


def summarise(results: xr.Dataset, found: Answer) -> dict[str, Any]:
    point, judged = nominal(results), found.verdict
    models = {
        str(model): {
            name: _plain(point[name].sel(model=model)) for name in _SUMMARISED if name in point
        }
        for model in point.model.values
    }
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
        summary["sweeps"] = {
            s.quantity: asdict(s) | {"passes": s.ranges(PASS)} for s in found.swept
        }
    if "differences" in point.attrs:
        listed = (name for name in ("differences", "gerbers", "files") if name in point.attrs)
        summary |= {name: json.loads(point.attrs[name]) for name in listed}
    if made := judged.production:
        summary["yield"] = {"percent": made.percent} | asdict(made)
    if "drop_db" in point.dims:
        summary["band"] = {name: _plain(point[name]) for name in _OF_THE_BAND}
    if steering := [str(name) for name in point if str(name).startswith("steering_")]:
        summary["steering"] = {n.removeprefix("steering_"): _plain(point[n]) for n in steering}
    if "edge_taper_db" in point:
        shares = (f"{name}_efficiency" for name in ("feed", "spill_over", "taper"))
        edges = {
            str(edge): _plain(point.edge_taper_db.sel(edge=edge)) for edge in point.edge.values
        }
        summary["feed"] = {name: _plain(point[name]) for name in shares} | {"edge_taper_db": edges}
    if judging_model(point):
        summary["numerical_error"] = {
            name: _plain(each) for name, each in uncertainty(point).items()
        }
        for model in list(models)[:-1]:
            models[model]["unresolved"] = _plain(unresolved(point).sel(model=model))
    poses = [str(each.name) for each in pose_variables(point)]
    shared = *poses, "paper_snr", "planned_offset"
    summary |= {
        n: _plain(point[n]) for n in (*shared, "term", "budget_db", "beam_budget_db") if n in point
    }
    summary |= {name: json.loads(point.attrs[name]) for name in ("study", "versions")}
    return summary | {name: point.attrs.get(name) for name in ("design", "command", "created")}


def _plain(variable: xr.DataArray) -> object:
    """JSON has no NaN."""
    values = variable.values.astype(object)
    values[variable.isnull().values] = None
    return values.tolist()
