"""Make results describe themselves: their units, their setting, their findings and their origin."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterator, Sequence

import xarray as xr

from mis_em.fields.feeds import Feed
from mis_em.fields.units import decibels
from mis_em.findings import on_runs
from mis_em.findings.finding import Finding
from mis_em.formats.patterns.feed import FileFeed
from mis_em.models.scene import Setting
from mis_em.provenance import provenance
from mis_em.results.findings import with_findings
from mis_em.results.offsets import judged_offsets
from mis_em.results.store import FORMAT, FORMAT_VERSION, assembly_attrs
from mis_em.results.variables import labelled

_FEED_DIGEST = "feed_pattern_sha256"
"""By this attribute, results know their feed's file wherever it lies."""


def describe(
    results: xr.Dataset, setting: Setting, findings: Sequence[Finding], meep_version: str | None
) -> xr.Dataset:
    """Finish the figures of a run, so that they can be judged, reported and stored."""
    tolerance_db = setting.numerics.tolerance_db
    results = with_findings(results, [*findings, *_unconverged(results, tolerance_db)])
    return labelled(_with_planned_levels(results)).assign_attrs(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        design_frequency_ghz=setting.frequency_ghz,
        nominal=json.dumps(setting.assembly.values),
        **assembly_attrs(setting.assembly),
        shape="circle" if setting.is_round else "rectangle",
        is_shifted=int(setting.pose_array[..., :2].any()),
        **_feed_attrs(setting),
        tolerance_db=tolerance_db,
        time_convention="exp(+j omega t)",
        reference_model=str(results.model.values[-1]),
        **provenance(meep_version),
    )


def has_other_feed(results: xr.Dataset, contents: bytes) -> bool:
    """Say whether the results are known to be for another pattern file than this one."""
    digest = hashlib.sha256(contents).hexdigest()
    return bool(results.attrs.get(_FEED_DIGEST, digest) != digest)


def _feed_attrs(setting: Setting) -> dict[str, float | str]:
    attrs: dict[str, float | str] = {}
    if isinstance(feed := setting.source, Feed):
        attrs["feed_distance_mm"] = -feed.position_mm[2]
    if isinstance(feed, FileFeed):
        attrs[_FEED_DIGEST] = hashlib.sha256(feed.file.contents).hexdigest()
    return attrs


def _with_planned_levels(results: xr.Dataset) -> xr.Dataset:
    """Add what each user gets at the offset that is planned for it, in dB."""
    if "snr" not in results:
        return results
    is_planned = results.offset == results.planned_offset
    powers = {"user_snr_db": results.snr, "user_gain_dbi": abs(results.user_field) ** 2}
    for name, power in powers.items():
        planned = power.where(is_planned).sum("offset")
        results[name] = planned.dims, decibels(planned.values)
    return results.assign(worst_snr_db=results.user_snr_db.min("user"))


def _unconverged(results: xr.Dataset, tolerance_db: float) -> Iterator[Finding]:
    """Yield what did not converge. An offset that nothing was asked of is only marked in tables."""
    results = results.isel(offset=judged_offsets(results))
    for model in results.model.values.tolist():
        one = results.sel(model=model)
        settled = one.converged.all([dim for dim in one.converged.dims if dim != "offset"])
        counts = {"unsettled": int((~settled).sum()), "offsets": settled.size}
        if counts["unsettled"] and one.truncation_error_db.notnull().any():
            error_db = float(one.watched_error_db.max())
            yield on_runs.meep_unconverged(**counts, error_db=error_db, tolerance_db=tolerance_db)
        elif counts["unsettled"]:
            yield on_runs.model_unconverged(model, **counts)
    analyses = {"budget_converged": "budget's offsets", "trial_converged": "random stacks"}
    for name, cases in analyses.items():
        if name in results and (unsettled := int((~results[name]).sum())):
            yield on_runs.analysis_unconverged(cases, unsettled=unsettled)
