"""A table of an antenna's E-plane and H-plane, which gives no phi."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from mis_em.formats.patterns.settings import field_planes, take_settings
from mis_em.formats.patterns.sheet import Column, Sheet

_NAMED = re.compile(r"(?i)(?<![^\W_])([eh])[\s_-]*plane|(?<![^\W_])(?:plane|cut)\W+([eh])\s*$")
_PHI_DEG = {"E": 0, "H": 90}


def with_both_planes(sheet: Sheet) -> Sheet | None:
    """With the E-plane at phi = 0° and the H-plane at 90°, if it names both and places neither."""
    headers = [column.label for column in sheet.columns]
    if sheet.having("phi") and any(column.numbers.size for column in sheet.having("phi")):
        return None
    if _names_both(headers):
        columns = [
            Column.of(c.label, c.values, _placed(c.label), [*c.cells]) for c in sheet.columns
        ]
        return replace(sheet, columns=columns)
    for column in sheet.columns:
        if column.name.has("plane") and _names_both([f"plane: {c}" for c in set(column.cells)]):
            phi = np.array([_PHI_DEG.get(cell[:1].upper(), np.nan) for cell in column.cells], float)
            placed = Column.of(column.label, phi, "phi deg", [*column.cells])
            return replace(sheet, columns=[placed if c is column else c for c in sheet.columns])
    # A title that names both heads no block of its own.
    titles = {line: text for line, text in sheet.captions.items() if len(field_planes(text)) == 1}
    if _names_both(list(titles.values())):
        placed_titles = {line: _placed(text) for line, text in titles.items()}
        return replace(sheet, captions=sheet.captions | placed_titles)
    return None


def _names_both(texts: list[str]) -> bool:
    is_placed = any(key == "phi" for text in texts for key, _ in take_settings(text)[0])
    return {plane for text in texts for plane in field_planes(text)} == {
        *_PHI_DEG
    } and not is_placed


def _placed(text: str) -> str:
    return _NAMED.sub(lambda match: f"phi={_PHI_DEG[(match[1] or match[2]).upper()]} deg", text)
