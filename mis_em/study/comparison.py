"""This module recovers the study that results were made from, and compares two studies."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import xarray as xr

from mis_em.study.schema import Study, Sweep
from mis_em.study.section import validate


def study_of(results: xr.Dataset) -> Study:
    return validate(Study, json.loads(results.attrs["study"]))


def without_lists(study: Study) -> Study:
    """Return the study without its swept values. Those of a required band stay."""
    kept = ["shifts_mm", "turns_deg", "aims_deg", "schedule"]
    kept += ["frequencies_ghz"] * bool(study.requirements.band_ghz)
    return study.changed(sweep=Sweep(**{name: getattr(study.sweep, name) for name in kept}))


def differing_keys(*studies: Study) -> list[str]:
    """Return the paths of the keys in which two studies differ, apart from their names."""
    first, second = (dict(_flat(each.model_dump(exclude={"name"}))) for each in studies)
    return sorted(key for key in first | second if first.get(key) != second.get(key))


def _flat(keys: Mapping[str, Any], path: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in keys.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{path}{name}.")
        else:  # A file goes by its name alone, since its folder may have moved.
            is_file = name.endswith(("_cell", "_file")) and isinstance(value, str | Path)
            yield path + name, Path(value).name if is_file else value
