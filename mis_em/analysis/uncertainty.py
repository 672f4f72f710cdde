"""The interval that holds each figure, from the error of the far field that a model gives.

Unless a function is given a model, it takes the last and most faithful one in the results.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.analysis.goals import NO_LOBE_DB, worst
from mis_em.fields.compare import RIVAL_LOBE_DB, angle_deg
from mis_em.fields.pattern import to_direction
from mis_em.fields.polarisation import axial_ratio_db
from mis_em.fields.units import decibels
from mis_em.results.aims import aims_at_users, judged_offsets
from mis_em.results.models import model_names
from mis_em.results.requirements import CROSS_POLAR, GAIN, POINTING, SIDE_LOBE, SNR, VARIATION
from mis_em.results.snr import total
from mis_em.results.store import to_pattern

_LEAST_SHARE = 1e-3  # of a field that an interval reaches down to


def intervals(
    point: xr.Dataset, model: str | None = None, *, pointing: bool = True
) -> dict[str, Real]:
    """[3, case] of each figure: its value, and the least and the most that it may be.

    `point` is nominal results. The cases are the offsets, or for an SNR the users. A fast model's
    error is not known, so its three are alike. The `pointing` takes longest.
    """
    one = _in_model(point, model)
    peak, anywhere = 10 ** (one.gain_dbi.values / 20), _field_errors(one)[0]
    found = {"aimed_gain_dbi": _aimed_gain(one), "gain_dbi": _around(peak, anywhere)}
    for name in ("side_lobe_db", "cross_polar_db"):
        lobe = peak * 10 ** (one[name].fillna(NO_LOBE_DB).values / 20)
        found[name] = _around(lobe, anywhere) - found["gain_dbi"][[0, 2, 1]]
    found["side_lobe_db"] = found["side_lobe_db"].clip(max=0)
    if pointing and "aim_theta_deg" in one:
        aims = zip(anywhere / peak, one.aim_theta_deg.values, one.aim_phi_deg.values, strict=True)
        found["pointing_deg"] = np.transpose(
            [_pointing(one.isel(offset=i), *aim) for i, aim in enumerate(aims)]
        )
    if "snr" in one:
        bounds = [one.get(name, one.snr) for name in ("snr", "snr_low", "snr_high")]
        planned = [each.sel(offset=point.planned_offset) for each in bounds]
        found["snr_db"] = decibels(np.array(planned))
    return found


def worst_cases(
    band: xr.Dataset, requirements: Collection[str], model: str | None = None
) -> dict[str, list[float]]:
    """By requirement, over all of its frequencies: the worst value, and its least and most."""
    points = (band.sel(frequency=ghz) for ghz in band.frequency.values)
    found = [cases(point, model, pointing=POINTING in requirements) for point in points]
    return {
        name: [worst(name, row) for row in np.hstack([each[name] for each in found])]
        for name in found[0]
        if name in requirements
    }


def levels(point: xr.Dataset, model: str | None = None) -> Real:
    """[3, goal]: the users' SNRs, or else the gains at the aims."""
    return intervals(point, model, pointing=False)["snr_db" if "snr" in point else "aimed_gain_dbi"]


def goal_levels(band: xr.Dataset, model: str | None = None) -> Real:
    """The `levels`, at their worst over its frequencies."""
    every = [levels(band.sel(frequency=ghz), model) for ghz in band.frequency.values]
    return np.asarray(np.min(every, axis=0))


def corner_levels(results: xr.Dataset) -> Real:
    """[3, corner]: the worst of those, at each corner of the tolerances that Meep has run."""
    if "corner_meep_figure" not in results:
        return np.zeros((3, 0))
    return np.transpose(results["corner_meep_figure"].isel(requirement=0).dropna("corner").values)


def cases(point: xr.Dataset, model: str | None, *, pointing: bool) -> dict[str, Real]:
    """By requirement, [3, case]: the `intervals` of all that it is asked of."""
    bars = intervals(point, model, pointing=pointing and not aims_at_users(point))
    if aims_at_users(point):
        bars |= _towards_users(_in_model(point, model), pointing=pointing)
    gain, judged = bars["aimed_gain_dbi"], judged_offsets(point)
    between = np.array([a[:, None] - b for a, b in zip(gain, gain[[0, 2, 1]], strict=True)])
    found = {
        GAIN: gain,
        VARIATION: (between * ~np.eye(gain.shape[1], dtype=bool)).reshape(3, -1),
        SIDE_LOBE: bars["side_lobe_db"][:, judged],
        CROSS_POLAR: bars["cross_polar_db"][:, judged],
    }
    optional = {SNR: "snr_db", POINTING: "pointing_deg"}
    return found | {name: bars[figure] for name, figure in optional.items() if figure in bars}


def _towards_users(one: xr.Dataset, *, pointing: bool) -> dict[str, Real]:
    """Each user is an aim of the offset that is planned for it."""
    planned = one.planned_offset
    errors = (
        total(one.user_error).sel(offset=planned).values
        if "user_error" in one
        else 0 * planned.values
    )
    found = {"aimed_gain_dbi": _around(np.abs(one.user_field.sel(offset=planned).values), errors)}
    if pointing:
        shares = _field_errors(one)[0] / 10 ** (one.gain_dbi.values / 20)
        users = zip(planned.values, one.user_theta_deg.values, one.user_phi_deg.values, strict=True)
        found["pointing_deg"] = np.transpose(
            [_pointing(one.isel(offset=i), shares[i], *user) for i, *user in users]
        )
    return found


def uncertainty(point: xr.Dataset) -> xr.Dataset:
    """By offset, on the wider side. `field` is anywhere in the sky, over the co-polar beam."""
    one = _in_model(point)
    value, low, high = intervals(point).get("pointing_deg", (0, 0, 90))
    errors = xr.Dataset(
        {
            "level_db": level_error_db(point),
            "pointing_deg": xr.zeros_like(one.gain_dbi) + np.maximum(value - low, high - value),
            "field": _field_errors(one)[0] / 10 ** (one.gain_dbi / 20),
            "measured": measured(point),
        }
    )
    if "aimed_axial_ratio_db" in point:
        least, most = axial_ratio_bounds(point)
        errors = errors.assign(
            axial_ratio_low_db=("offset", least), axial_ratio_high_db=("offset", most)
        )
    return errors.assign(snr_db=snr_error_db(point)) if "snr" in point else errors


def level_error_db(point: xr.Dataset) -> xr.DataArray:
    """By offset: how far the error could lower the gain at the aim."""
    value, low, _ = _aimed_gain(_in_model(point))
    return xr.DataArray(value - low, {"offset": point.offset})


def axial_ratio_bounds(point: xr.Dataset) -> Real:
    """[least or most, offset] that Meep's axial ratio at the aim may be."""
    one = _in_model(point)
    hands = 10 ** (np.array([one.aimed_lhcp_gain_dbi, one.aimed_rhcp_gain_dbi]) / 20)
    (weak, strong), error = np.sort(hands, axis=0), _field_errors(one)[1]
    # The most that the error can turn the vector of both hands' sizes.
    turn = np.arcsin(np.minimum(1, error / np.hypot(weak, strong)))
    angles = np.clip(np.arctan2(weak, strong) + np.outer([-1, 1], turn), 0, np.pi / 4)
    return axial_ratio_db(np.sin(angles), np.cos(angles))


def snr_error_db(point: xr.Dataset) -> xr.DataArray:
    """Return how far the error could lower each SNR, as [offset, user]."""
    one = _in_model(point)
    return one["snr"].copy(data=decibels(one.snr.values) - decibels(one.snr_low.values))


def measured(point: xr.Dataset) -> xr.DataArray:
    """By offset: whether `converge` has made all its checks."""
    if "check" not in point.dims:
        return xr.zeros_like(point["offset"], bool)
    return point["check_level_db"].notnull().all("check")


def unresolved(point: xr.Dataset) -> xr.DataArray:
    """[model, offset]: whether the level's mismatch is smaller than our own error."""
    hidden: xr.DataArray = abs(point.level_difference_db) < level_error_db(point)
    return hidden


def _aimed_gain(one: xr.Dataset) -> Real:
    aimed = 10 ** (one.get("aimed_gain_dbi", one.gain_dbi).values / 20)
    return _around(aimed, _field_errors(one)[1])


def _field_errors(one: xr.Dataset) -> tuple[Real, Real]:
    """Return each offset's error in the worst direction and at its aim. With no bars, it is 0."""
    if "field_error" not in one:
        return np.zeros(one.gain_dbi.shape), np.zeros(one.gain_dbi.shape)
    return total(one.field_error).values, total(one.aim_error).values


def _in_model(results: xr.Dataset, model: str | None = None) -> xr.Dataset:
    return results.sel(model=model or model_names(results)[-1], drop=True)


def _around(field: Real, error: Real) -> Real:
    return decibels(
        np.array([field, np.maximum(field - error, _LEAST_SHARE * field), field + error]) ** 2
    )


def _pointing(one: xr.Dataset, error: float, theta_deg: float, phi_deg: float) -> list[float]:
    """To the nearest lobe that rivals the peak, which an `error` of the peak field may change."""
    lobes, (u, v) = (to_pattern(one).lobes, to_direction(theta_deg, phi_deg))
    fields = 10 ** ((np.array([db for db, _ in lobes]) - lobes[0][0]) / 20)
    angles = np.array([angle_deg((float(u), float(v)), top) for _, top in lobes])
    # Such an error can tilt a lobe's top by that share of its width.
    tilts, rival = (
        error / fields * np.nan_to_num(one.beamwidth_deg.item(), nan=90),
        10 ** (-RIVAL_LOBE_DB / 20),
    )
    surely, maybe = (fields + way * error >= rival * (1 - way * error) for way in (-1, 1))
    return [
        angles[fields >= rival].min(),
        max(0, (angles - tilts)[maybe].min()),
        (angles + tilts)[surely].min(initial=180),
    ]
