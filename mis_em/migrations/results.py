"""This module migrates a run's results from format versions 1 to 4."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geometry.arrays import Real
from geometry.foil import Foil
from geometry.stack_up import OF_A_DIELECTRIC, Dielectric, StackUp
from mis_em.fields.units import decibels
from mis_em.findings import on_keys, on_runs
from mis_em.findings.finding import Finding, gravest_first, texts, to_records

_AT_AN_AIM = "min_gain_dbi", "max_pointing_error_deg", "max_gain_variation_db"
_SAME_AIM = 0.1  # An aim this share of a beam's width away changes its gain by 0.12 dB.
_UNKNOWN_SNR = 1e6  # An SNR with no bound is taken to lie within this factor, which is 60 dB.


def migrate_results(results: xr.Dataset) -> xr.Dataset:
    """Return the results with every variable and attribute that today's have to have."""
    if "requirements" not in results.attrs:
        gained = _materials(results) | _from_the_study(results)
        results = results.assign_attrs(gained | results.attrs)
    if results.attrs["format_version"] >= 5:
        return results
    findings = list(_findings(results))
    if "snr" in results:
        results = results.assign(_planned_levels(results))
    if "meep" in results.model and "field_error" not in results:
        results = results.assign(_unbounded_errors(results))
        findings.append(on_runs.error_unknown())
    findings = gravest_first(findings)
    return results.assign_attrs(
        findings=json.dumps(to_records(findings)), notes=json.dumps(texts(findings))
    )


def results_files(folder: Path) -> list[Path]:
    """Return where a folder's results may lie. A refinement once left them in its stages alone."""
    stages = ("before", "after") if (folder / "refinement.json").exists() else ()
    return [folder / stage / "results.nc" for stage in ("", *stages)]


def _materials(results: xr.Dataset) -> dict[str, str]:
    """Return the attributes on the boards' materials that versions 1 and 2 lack.

    Version 1 had one laminate for both boards. Up to 2, copper was ideal and had no border.
    """
    attrs = {"fabrication": json.dumps({"foil": asdict(Foil.ideal()), "border_mm": 0.0})}
    if "stack_ups" not in results.attrs:
        values = json.loads(results.attrs["nominal"])
        laminate = Dielectric(*(values[name] for name in OF_A_DIELECTRIC))
        boards = (StackUp.plain(laminate, results.sizes[f"{n}_layer"]) for n in ("ms1", "ms2"))
        attrs["stack_ups"] = json.dumps([board.record for board in boards])
        attrs["gaps"] = json.dumps([asdict(Dielectric(values["gap_mm"], 1, 0, "air", "spacer"))])
    return attrs


def _from_the_study(results: xr.Dataset) -> dict[str, Any]:
    """Return the attributes that versions up to 4 stored only within the study."""
    study = json.loads(results.attrs["study"])
    asked = {name: value for name, value in study["requirements"].items() if value is not None}
    attrs = {
        "name": study["name"],
        "requirements": json.dumps(asked),
        "shape": study["surfaces"].get("shape", "rectangle"),
        "is_shifted": int(any(map(any, study["sweep"].get("shifts_mm") or ()))),
        "sweeps_frequency": int(bool(study["sweep"].get("frequencies_ghz"))),
        "tolerance_db": study["solver"]["tolerance_db"],
    }
    if study["source"]["kind"] == "feed":
        attrs["feed_distance_mm"] = study["source"]["distance_mm"]
    return attrs


def _planned_levels(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the users' levels that these results lack. Version 1 has no field to give a gain."""
    powers = {"user_snr_db": results.snr}
    if "user_field" in results:
        powers["user_gain_dbi"] = abs(results.user_field) ** 2
    is_planned = results.offset == results.planned_offset
    planned = {name: power.where(is_planned).sum("offset") for name, power in powers.items()}
    levels = {name: each.copy(data=decibels(each.values)) for name, each in planned.items()}
    levels["worst_snr_db"] = levels["user_snr_db"].min("user")
    return {name: level for name, level in levels.items() if name not in results}


def _unbounded_errors(results: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return error bars as large as the field, for Meep's results up to version 2.

    Their copper acted wider than it was drawn, by an amount that is not known.
    """
    in_meep = results.model == "meep"
    peak = 10 ** ((results.gain_dbi + results.cross_polar_db.clip(min=0)) / 20)
    # It counts as truncation, as no later check of the grid or the boundary measures that.
    causes = xr.DataArray([1, 0, 0], {"cause": ["truncation", "grid", "boundary"]})
    errors = dict.fromkeys(("field_error", "aim_error"), peak.where(in_meep) * causes)
    if "snr" in results:
        factor = xr.ones_like(results.snr).where(~in_meep, _UNKNOWN_SNR)
        errors |= {"snr_low": results.snr / factor, "snr_high": results.snr * factor}
    return errors


def _findings(results: xr.Dataset) -> Iterator[Finding]:
    """Yield the stored warnings, and whatever made the verdict one for something else."""
    for words in json.loads(results.attrs["notes"]):
        yield on_runs.from_an_earlier_release(words=words)
    if "gerbers" in results.attrs:
        yield on_runs.checked_by_an_earlier_release()
    study = json.loads(results.attrs["study"])
    users = study["design"]["users"]
    if results.attrs["mode"] == "strip" and isinstance(users, list):
        for number, user in enumerate(users):
            if user["theta_deg"] and user["phi_deg"] % 180:
                yield on_keys.user_off_plane(f"design.users[{number}].phi_deg")
    if (percent := study["requirements"].get("min_yield_percent")) and percent <= 1:
        yield on_keys.not_in_percent("requirements.min_yield_percent", value=percent)
    is_judged = any(study["requirements"].get(name) is not None for name in _AT_AN_AIM)
    at_peaks = "aim_theta_deg" in results and not study["sweep"].get("aims_deg")
    if is_judged and at_peaks and (offsets := _misaimed(results, study["design"])):
        yield on_runs.aimed_by_an_earlier_release(offsets=offsets)


def _misaimed(results: xr.Dataset, design: dict[str, Any]) -> list[int]:
    """Return the offsets whose stored aim is not their profile's, or with no profile all."""
    if design["method"] == "moire":
        slope = _sine(design["steer_deg"]) / design["at_shift_mm"]
        asked = slope * (results.shift_x_mm.values + 1j * results.shift_y_mm.values)
    elif design["method"] == "risley":
        names = (name for name in results.coords if str(name).endswith("_turn_deg"))
        turns = [results[name].values for name in names] or [np.zeros(1)]
        asked = _sine(design["tilt_deg"]) * np.exp(1j * np.radians(turns)).sum(axis=0)
    else:
        return list(results.offset.values.tolist())
    theta_deg, phi_deg = results.aim_theta_deg.values, results.aim_phi_deg.values
    stored = _sine(theta_deg) * np.exp(1j * np.radians(phi_deg))
    widths = results.beamwidth_deg.min(set(results.beamwidth_deg.dims) - {"offset"}).fillna(90)
    apart_deg = np.degrees(np.abs(stored - asked))
    return list(np.flatnonzero(apart_deg > _SAME_AIM * widths.values).tolist())


def _sine(angle_deg: Real | float) -> Real:
    return np.asarray(np.sin(np.radians(angle_deg)))
