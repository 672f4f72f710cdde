"""Turn a model's error of the far field into each figure's interval (docs/theory.md, eq. 43).

Intervals are arrays [3, case] of the value, the least and the most that it may be. A model with no
error bars has all three alike. A `point` holds the nominal results at one frequency, and a `band`
those at several. Unless a function is given a model, it takes the most faithful one.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.goals import NO_LOBE_DB, worst
from mis_em.fields.compare import RIVAL_LOBE_DB, angle_deg
from mis_em.fields.polarisation import axial_ratio_db
from mis_em.fields.units import decibels
from mis_em.results.models import model_names
from mis_em.results.offsets import aims_at_users, direction_cosines, judged_offsets
from mis_em.results.requirements import CROSS_POLAR, GAIN, POINTING, SIDE_LOBE, SNR, VARIATION
from mis_em.results.snr import total
from mis_em.results.store import to_pattern

_LEAST_SHARE = 1e-3
"""An interval reaches down to this share of its field, so that it stays finite in dB."""


_OPPOSITE_ENDS = [0, 2, 1]
"""A difference of two intervals sets the least of one against the most of the other."""


def intervals(point: xr.Dataset, model: str | None = None) -> dict[str, Real]:
    """Return the intervals [3, offset] of the pattern's levels in dB, by their variables' names."""
    one = _in_model(point, model)
    peak, anywhere = _field(one.gain_dbi), _error(one, "field_error")
    aimed = _field(one.get("aimed_gain_dbi", one.gain_dbi))
    found = {"gain_dbi": _around(peak, anywhere)}
    found["aimed_gain_dbi"] = _around(aimed, _error(one, "aim_error"))
    for name in ("side_lobe_db", "cross_polar_db"):
        lobe = peak * _field(one[name].fillna(NO_LOBE_DB))
        found[name] = _around(lobe, anywhere) - found["gain_dbi"][_OPPOSITE_ENDS]
    return found | {"side_lobe_db": found["side_lobe_db"].clip(max=0)}


def worst_cases(
    band: xr.Dataset, requirements: Collection[str], model: str | None = None
) -> dict[str, list[float]]:
    """Return the interval of each requirement's worst case over the band."""
    points = (band.sel(frequency=ghz) for ghz in band.frequency.values)
    found = [_cases(point, model, pointing=POINTING in requirements) for point in points]
    return {
        name: [worst(name, row) for row in np.hstack([each[name] for each in found])]
        for name in found[0]
        if name in requirements
    }


def levels(point: xr.Dataset, model: str | None = None) -> Real:
    """Return the intervals in dB of the users' SNRs, or with no users of the gains at the aims."""
    if "snr" not in point:
        return intervals(point, model)["aimed_gain_dbi"]
    one = _in_model(point, model)
    bounds = (one.get(name, one.snr) for name in ("snr", "snr_low", "snr_high"))
    return decibels(np.array([each.sel(offset=point.planned_offset) for each in bounds]))


def goal_levels(band: xr.Dataset, model: str | None = None) -> Real:
    """Return the intervals of each user's SNR, or else aim's gain, at its worst over the band."""
    every = [levels(band.sel(frequency=ghz), model) for ghz in band.frequency.values]
    return np.asarray(np.min(every, axis=0))


def corner_levels(results: xr.Dataset) -> Real:
    """Return the intervals [3, corner] of the worst level at the corners that Meep has run."""
    if "corner_meep_figure" not in results:
        return np.zeros((3, 0))
    return np.transpose(results["corner_meep_figure"].isel(requirement=0).dropna("corner").values)


def _cases(point: xr.Dataset, model: str | None, *, pointing: bool) -> dict[str, Real]:
    """Return, by requirement, the intervals of all its cases. The `pointing` is slow to find."""
    one, bars, judged = _in_model(point, model), intervals(point, model), judged_offsets(point)
    gain, aim, offsets = bars["aimed_gain_dbi"], "aim", one.offset
    if aims_at_users(point):
        aim, offsets = "user", one.planned_offset
        error = total(one.user_error).sel(offset=offsets).values if "user_error" in one else 0.0
        gain = _around(np.abs(one.user_field.sel(offset=offsets).values), error)
    differences = gain[:, :, None] - gain[_OPPOSITE_ENDS, None]
    found = {
        GAIN: gain,
        VARIATION: (differences * ~np.eye(len(offsets), dtype=bool)).reshape(3, -1),
        SIDE_LOBE: bars["side_lobe_db"][:, judged],
        CROSS_POLAR: bars["cross_polar_db"][:, judged],
    }
    if "snr" in one:
        found[SNR] = levels(point, model)
    if pointing and f"{aim}_theta_deg" in one:
        found[POINTING] = _mispointing(one, offsets.values, aim)
    return found


def uncertainty(point: xr.Dataset) -> xr.Dataset:
    """Return each offset's errors, on the wider side of their intervals.

    Its `field` is the error in the worst direction, as a share of the co-polar peak.
    """
    one, errors = _in_model(point), xr.Dataset({"level_db": level_error_db(point)})
    pointing = np.tile([[0.0], [0.0], [90.0]], one.sizes["offset"])
    if "aim_theta_deg" in one:
        pointing = _mispointing(one, one.offset.values, "aim")
    errors["pointing_deg"] = "offset", np.abs(pointing - pointing[0]).max(axis=0)
    errors["field"] = "offset", _error(one, "field_error") / _field(one.gain_dbi)
    errors["measured"] = measured(point)
    if "aimed_axial_ratio_db" in point:
        for end, bound in zip(("low", "high"), axial_ratio_bounds(point), strict=True):
            errors[f"axial_ratio_{end}_db"] = "offset", bound
    return errors.assign(snr_db=snr_error_db(point)) if "snr" in point else errors


def level_error_db(point: xr.Dataset) -> xr.DataArray:
    """Return how far the error could lower each offset's gain at its aim."""
    value, low, _ = intervals(point)["aimed_gain_dbi"]
    return xr.DataArray(value - low, {"offset": point.offset})


def axial_ratio_bounds(point: xr.Dataset) -> Real:
    """Return the least and the most axial ratio at each aim, as [2, offset] in dB."""
    one = _in_model(point)
    hands = _field(one.aimed_lhcp_gain_dbi), _field(one.aimed_rhcp_gain_dbi)
    weak, strong = np.sort(hands, axis=0)
    # The error can turn the vector of the two hands' magnitudes by this angle at most.
    turn = np.arcsin(np.minimum(1, _error(one, "aim_error") / np.hypot(weak, strong)))
    angles = np.clip(np.arctan2(weak, strong) + np.outer([-1, 1], turn), 0, np.pi / 4)
    return axial_ratio_db(np.sin(angles), np.cos(angles))


def snr_error_db(point: xr.Dataset) -> xr.DataArray:
    """Return how far the error could lower each SNR, as [offset, user]."""
    one = _in_model(point)
    return one["snr"].copy(data=decibels(one.snr.values) - decibels(one.snr_low.values))


def measured(point: xr.Dataset) -> xr.DataArray:
    """Return whether `converge` has made all its checks, for each offset."""
    if "check" not in point.dims:
        return xr.zeros_like(point["offset"], bool)
    return point["check_level_db"].notnull().all("check")


def unresolved(point: xr.Dataset) -> xr.DataArray:
    """Return whether each level's mismatch is within the error bar, as [model, offset]."""
    hidden: xr.DataArray = abs(point.level_difference_db) < level_error_db(point)
    return hidden


def _field(level_db: xr.DataArray) -> Real:
    return np.asarray(10 ** (level_db.values / 20))


def _error(one: xr.Dataset, name: str) -> Real:
    """Return each offset's error from all its causes. It is 0 with no error bars."""
    return total(one[name]).values if name in one else np.zeros(one.sizes["offset"])


def _in_model(results: xr.Dataset, model: str | None = None) -> xr.Dataset:
    return results.sel(model=model or model_names(results)[-1], drop=True)


def _around(field: Real, error: Real | float) -> Real:
    """Return the interval in dB of a field's magnitude with this error."""
    least = np.maximum(field - error, _LEAST_SHARE * field)
    return decibels(np.array([field, least, field + error]) ** 2)


def _mispointing(one: xr.Dataset, offsets: Iterable[int], aim: str) -> Real:
    """Return the intervals of the angle from each "aim" or "user" to its offset's nearest beam.

    A beam is a lobe that rivals the peak. The error may change which lobes do, and it can tilt a
    lobe by the error's share of that lobe's field, times the beamwidth.
    """
    errors = _error(one, "field_error") / _field(one.gain_dbi)
    rival, found = 10 ** (-RIVAL_LOBE_DB / 20), []
    for offset, u, v in zip(offsets, *direction_cosines(one, aim), strict=True):
        here, error = one.isel(offset=offset), errors[offset]
        gains_db, tops = zip(*to_pattern(here).lobes, strict=True)
        fields = 10 ** (np.subtract(gains_db, gains_db[0]) / 20)
        angles = np.array([angle_deg((u, v), top) for top in tops])
        tilts = error / fields * np.nan_to_num(here.beamwidth_deg.item(), nan=90)
        surely, maybe = (fields + way * error >= rival * (1 - way * error) for way in (-1, 1))
        least, most = (angles - tilts)[maybe].min(), (angles + tilts)[surely].min(initial=180)
        found.append([angles[fields >= rival].min(), max(0, least), most])
    return np.transpose(found)
