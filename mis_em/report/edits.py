"""Say in words and tables how boards that were read back differ from their design."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import xarray as xr

from mis_em.analysis.uncertainty import levels
from mis_em.report.tables.table import MOST_ROWS, Table, by_offset, column, text


def edit_lines(point: xr.Dataset) -> Iterator[str]:
    """Yield what the edits do, and then the edits. Layers that differ alike share a line."""
    if "design_aimed_gain_dbi" in point:
        what, changes = "Gains at the aims", _changes(point)
        if "design_user_snr_db" in point:
            what, changes = "The users' SNRs", levels(point)[0] - point.design_user_snr_db
        span = " to ".join(dict.fromkeys(text(f(changes), "+.2f") for f in (min, max)))
        yield f"{what} differ from the design's by {span} dB."
    alike: dict[str, list[str]] = {}
    for layer, difference in json.loads(point.attrs["differences"]).items():
        alike.setdefault(_in_words(difference), []).append(layer)
    for found, layers in alike.items():
        yield f"{'; '.join(layers)}: {found}."
    if not alike:
        yield f"All {len(json.loads(point.attrs['gerbers']))} copper layers are the design's."


def edit_tables(point: xr.Dataset) -> dict[str, Table]:
    found = {}
    if "design_aimed_gain_dbi" in point:
        design, change = point.design_aimed_gain_dbi, _changes(point)
        columns = [column("design", design, ".2f"), column("these files", design + change, ".2f")]
        columns.append(column("change", change, "+.2f"))
        found["changes"] = by_offset(point, "Gain at the aim in Meep, in dB", columns)
    differences = json.loads(point.attrs.get("differences", "{}"))
    patches = [(layer, patch) for layer, each in differences.items() for patch in each["patches"]]
    if patches:
        headers = ["layer", "change", "x mm", "y mm", "area mm²"]
        found["edits"] = table = Table("Where the boards differ", headers)
        table.caption = "x and y are from the board's lowest corner, as in the exported files."
        if len(patches) > MOST_ROWS:
            table.caption += f" These are the largest of {len(patches)}; results.nc has them all."
        for layer, patch in sorted(patches, key=lambda each: -each[1]["area_mm2"])[:MOST_ROWS]:
            place = text(patch["x_mm"], ".2f"), text(patch["y_mm"], ".2f")
            table.add_row(layer, _kind(patch), *place, text(patch["area_mm2"], ".3g"))
    if files := json.loads(point.attrs.get("files", "{}")):
        found["files"] = table = Table("What each file was taken for", ["file", "taken for"])
        if len(files) > MOST_ROWS:
            table.caption = f"These are the first of {len(files)}; results.nc has them all."
        for path, role in list(files.items())[:MOST_ROWS]:
            table.add_row("".join(c if c.isprintable() else "?" for c in path), role)
    return found


def _changes(point: xr.Dataset) -> xr.DataArray:
    """Return the dB by which the edits change each offset's gain at its aim."""
    changes: xr.DataArray = point.aimed_gain_dbi.isel(model=-1) - point.design_aimed_gain_dbi
    return changes


def _kind(patch: dict[str, Any]) -> str:
    return "added" if patch["is_added"] else "removed"


def _in_words(difference: dict[str, Any]) -> str:
    found, growth_mm, patches = [], difference["growth_mm"], difference["patches"]
    if growth_mm:
        way = "out" if growth_mm > 0 else "in"
        found.append(f"every edge is {1e3 * abs(growth_mm):.0f} µm further {way}")
    if patches:
        first = patches[0]
        place = f"({text(first['x_mm'])}, {text(first['y_mm'])}) mm"
        others = f", the largest of {len(patches)} changes" * (len(patches) > 1)
        found.append(f"{first['area_mm2']:.3g} mm² is {_kind(first)} at {place}{others}")
    return ", and ".join(found)
