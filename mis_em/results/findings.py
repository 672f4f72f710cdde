"""Read and replace the findings that results carry."""

from __future__ import annotations

import json
from collections.abc import Iterable

import xarray as xr

from mis_em.findings.finding import Finding, from_records, gravest_first, texts, to_records


def findings_of(results: xr.Dataset) -> list[Finding]:
    return from_records(json.loads(results.attrs["findings"]))


def with_findings(results: xr.Dataset, findings: Iterable[Finding]) -> xr.Dataset:
    """Replace the results' findings. The attribute `notes` gets their words alone."""
    ordered = gravest_first(findings)
    return results.assign_attrs(
        findings=json.dumps(to_records(ordered)), notes=json.dumps(texts(ordered))
    )
