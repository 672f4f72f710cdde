"""Which tables a run has."""

from __future__ import annotations

import xarray as xr

from mis_em.analysis.verdict import Verdict
from mis_em.report.edits import edit_tables
from mis_em.report.tables.beams import aperture_table, beams_table, circular_table, feed_table
from mis_em.report.tables.hardware import mapping_table
from mis_em.report.tables.mismatch import budget_table, checks_table, errors_table, mismatch_table
from mis_em.report.tables.table import Table
from mis_em.report.tables.use import use_tables
from mis_em.report.tables.users import users_table, worst_table
from mis_em.report.tables.verdicts import tolerance_tables, verdict_table
from mis_em.results.models import judging_model
from mis_em.results.store import nominal


def tables(results: xr.Dataset, judged: Verdict | None = None) -> dict[str, Table]:
    """At the design frequency and the study's own assembly, in the order of reading."""
    point = nominal(results)
    found = edit_tables(point)
    if judged and (judged := judged.provisional or judged).judgements:
        found["verdict"] = verdict_table(judged, point)
    found |= {"mapping": mapping_table(point), "beams": beams_table(point)}
    if "axial_ratio_db" in point:
        found["circular"] = circular_table(point)
    if "aperture_efficiency" in point:
        found |= {"feed": feed_table(point), "aperture": aperture_table(point)}
    if point.sizes["model"] > 1:
        found["mismatch"] = mismatch_table(point)
    if "beam_budget_db" in point:
        found["budget"] = budget_table(point)
    if judging_model(point):
        found["errors"] = errors_table(point)
    if "check" in point.dims:
        found["checks"] = checks_table(point)
    if "snr" in point:
        found |= {"users": users_table(point), "worst": worst_table(point)}
    return found | use_tables(point) | tolerance_tables(point)
