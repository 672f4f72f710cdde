"""A run's pictures, its HTML report and its JSON summary."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mis_em.analysis.uncertainty import uncertainty, unresolved
from mis_em.analysis.verdict import Verdict, verdict
from mis_em.errors import InputError
from mis_em.models.registry import FULL_WAVE
from mis_em.report import analysis_plots, hardware_plots, pattern_plots, track_plot
from mis_em.report.tables import stack_up_table, tables, warnings
from mis_em.report.verdict_tables import verdict_table
from mis_em.results.circular import CIRCULAR
from mis_em.results.design_file import belongs_in
from mis_em.results.poses import shifts_of, turns_of
from mis_em.results.store import nominal, to_assembly
from mis_em.results.variables import VARIABLES
from mis_em.text import make_folder, replacing, write_text

PAGE, SUMMARY = "report.html", "summary.json"
_SUMMARY_VERSION = 1
_MOST_PANELS = 12
_PICTURES = {  # What draws each, and whether it has a panel for each offset.
    "patterns": (pattern_plots.patterns, True),
    "uv-maps": (pattern_plots.uv_maps, True),
    "track": (track_plot.track, False),
    "near-field": (pattern_plots.near_field, True),
    "budget": (analysis_plots.budget, False),
    "convergence": (analysis_plots.convergence, True),
    "band": (analysis_plots.band, True),
    "tolerances": (analysis_plots.tolerances, False),
    "phases": (hardware_plots.phases, False),
    "copper": (hardware_plots.copper, False),
    "stack-up": (hardware_plots.stack_up, False),
    "library": (hardware_plots.library, False),
}
_SUMMARISED = (
    *("gain_dbi", "beam_theta_deg", "beam_phi_deg", "beamwidth_deg", "side_lobe_db"),
    *("cross_polar_db", "transmitted", "reflected", "absorbed", "truncation_error_db"),
    *("converged", "level_difference_db", "pointing_error_deg", "correlation", "snr"),
    *("worst_snr_planned", "worst_snr_best", "aimed_gain_dbi", "snr_low", "snr_high"),
    *("aperture_efficiency", *CIRCULAR),
)
_OF_THE_BAND = "drop_db", "bandwidth_ghz", "band_edge_ghz", "bandwidth_is_least", "squint_deg"


def write_report(results: xr.Dataset, folder: str | Path) -> Path:
    """Write the pictures, the summary and the page in `folder`, and return the page's path."""
    make_folder(folder := Path(folder))
    if not belongs_in(results, folder):
        raise InputError(f"{folder} holds another design, so this report does not belong there")
    pictures = {}
    for name, figure in _figures(results):
        if figure is None:
            (folder / f"{name}.png").unlink(missing_ok=True)  # An earlier run's would mislead.
            continue
        figure.savefig(png := io.BytesIO(), format="png", dpi=100)
        with replacing(folder / f"{name}.png", durable=False) as scratch:
            scratch.write_bytes(png.getvalue())
        pictures[name] = base64.b64encode(png.getvalue()).decode()

    judged, study = verdict(results), json.loads(results.attrs["study"])
    write_text(folder / SUMMARY, json.dumps(_summary(results, judged), indent=1, allow_nan=False))
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined
    )
    page = environment.get_template("page.html").render(
        study=study,
        attrs=results.attrs,
        assembly=to_assembly(results),
        versions=json.loads(results.attrs["versions"]),
        verdict=judged,
        tables=tables(results)
        | {"verdict": verdict_table(judged), "stack-up": stack_up_table(to_assembly(results))},
        warnings=warnings(results),
        pictures=pictures,
        cuts=_cuts(nominal(results)),
    )
    write_text(folder / PAGE, page)
    return folder / PAGE


def report_files(folder: Path) -> list[str]:
    """The names that a report in `folder` may have taken."""
    sweeps = (path.name for path in folder.glob("sweep-*.png"))
    swept = (name for name in sweeps if name[len("sweep-") : -len(".png")] in VARIABLES)
    return [PAGE, SUMMARY, *(f"{name}.png" for name in _PICTURES), *swept]


def _figures(results: xr.Dataset) -> Iterator[tuple[str, Figure | None]]:
    point = nominal(results)
    count = min(point.sizes["offset"], _MOST_PANELS)
    few = point.isel(offset=np.linspace(0, point.sizes["offset"] - 1, count).round().astype(int))
    wanted = {
        "uv-maps": point.attrs["mode"] == "3d",
        "track": bool(turns_of(point)) and point.sizes["offset"] > 1,
        "near-field": "near_field" in point,
        "budget": "term" in point.dims,
        "convergence": "history_error_db" in point,
        "band": "scan_gain_dbi" in point,
        "tolerances": "trial" in point.dims,
    }
    for name, (draw, by_offset) in _PICTURES.items():
        yield name, draw(few if by_offset else point) if wanted.get(name, True) else None
    for name in ("frequency", *json.loads(results.attrs["nominal"])):
        swept = results.sizes.get(name, 0) > 1
        yield f"sweep-{name}", analysis_plots.sweep(results, name) if swept else None


def _cuts(point: xr.Dataset) -> dict[str, Any]:
    """What the page's script draws."""
    theta, offsets = np.linspace(-90, 90, 721 if point.sizes["offset"] < 100 else 181), []
    for offset in point.offset.values:
        here = point.sel(offset=offset)
        phi = pattern_plots.cut_phi_deg(here)
        cuts = [pattern_plots.cut_db(here.sel(model=m), theta, phi) for m in point.model.values]
        circular = pattern_plots.circular_cuts_db(here, theta, phi)
        title = pattern_plots.title(here) + f", cut at φ = {phi}°"
        offsets.append(
            {"title": title, "levels": np.round([*cuts, *circular.values()], 1).tolist()}
        )
    lines = [{"name": str(m), **pattern_plots.LINES[m]} for m in point.model.values]
    for name in circular:
        style = pattern_plots.CIRCULAR_LINES[name] | {"right": name == pattern_plots.AXIAL_RATIO}
        lines.append({"name": f"{point.model.values[-1]} {name}", **style})
    return {
        "models": lines,
        "top": 5 * np.ceil(float(point.gain_dbi.max()) / 5 + 0.1),
        "label": pattern_plots.gain_label(point),
        "offsets": offsets,
    }


def _summary(results: xr.Dataset, judged: Verdict) -> dict[str, Any]:
    point = nominal(results)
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
        "warnings": json.loads(point.attrs["notes"]),
        "models": models,
        "co_polarisation": point.attrs["co_polarisation"],
    }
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
    if FULL_WAVE.name in models:
        summary["numerical_error"] = {
            name: _plain(each) for name, each in uncertainty(point).items()
        }
        for model in list(models)[:-1]:
            models[model]["unresolved"] = _plain(unresolved(point).sel(model=model))
    poses = [str(each.name) for each in chain(*shifts_of(point), turns_of(point))]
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
