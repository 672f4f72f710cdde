"""Tables of several cuts or polarisations, brought to one row for each direction."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.patterns.axes import steadied
from mis_em.formats.patterns.names import AXES, READINGS, parse
from mis_em.formats.patterns.roles import only
from mis_em.formats.patterns.settings import Setting
from mis_em.formats.patterns.sheet import Column, Sheet, listed


def stacked(sheet: Sheet) -> Sheet:
    """Readings whose names hold an angle or a frequency go one below the other."""
    groups: dict[tuple[Setting, ...], list[Column]] = {}
    for column in sheet.having(*READINGS):
        groups.setdefault(tuple(sorted(set(column.name.settings))), []).append(column)
    plain = groups.pop((), [])
    if not groups:
        return sheet
    labelled = [columns[0] for columns in groups.values()]
    keys = {tuple(key for key, _ in settings) for settings in groups}
    rivals = [c for c in plain if c.role == "level" and c.varies and c.part != "cross"]
    if rivals or len(keys) > 1 or len(set(*keys)) < len(*keys):
        raise InputError(
            f"its levels are not labelled alike: {listed(rivals + labelled)}. "
            "Choose one with --column level=NAME."
        )
    count = sheet.lines.shape[1]
    others = [c for c in sheet.columns if c.role not in READINGS] + plain * (len(groups) == 1)
    long = replace(sheet, columns=others).taking(np.tile(np.arange(count), len(groups)))
    for key in keys.pop():
        values = np.repeat([dict(settings)[key] for settings in groups], count)
        unit = "GHz" if key == "frequency" else "deg"
        long.columns.append(Column.of("the header", values, f"{key} {unit}"))
    long.columns.extend(_joined(list(groups.values()), count))
    return long


def _joined(groups: list[list[Column]], count: int) -> list[Column]:
    """One column for each stem, absent in the groups that lack it."""
    members: dict[tuple[str, int], dict[int, Column]] = {}
    for place, columns in enumerate(groups):
        seen: Counter[str] = Counter()
        for column in columns:
            seen[column.name.stem] += 1
            members.setdefault((column.name.stem, seen[column.name.stem]), {})[place] = column
    joined = []
    for found in members.values():
        first, *rest = found.values()
        values, absent = np.full((len(groups), count), np.nan), np.ones((len(groups), count), bool)
        values[list(found)], absent[list(found)] = [c.values for c in found.values()], False
        label = first.label + f" and {len(rest)} like it" * bool(rest)
        whole = first.taking(np.tile(np.arange(count), len(groups)))
        joined.append(replace(whole, label=label, values=values.ravel(), absent=absent.ravel()))
    return joined


def by_polarisation(sheet: Sheet) -> Sheet:
    """Rows that name their polarisation go side by side."""
    column = only([c for c in sheet.having("polarisation") if c.chosen or not c.numbers.size])
    if not column:
        return sheet
    parts = np.array([parse(cell).part for cell in column.cells])
    if not all(parts):
        raise InputError(
            f"line {sheet.lines[0, (parts == '').argmax()]}: {listed([column])} is not co, cross, "
            "theta or phi. Choose the co-polar rows with --where COLUMN=VALUE."
        )
    keys = sheet.having(*AXES, "frequency")
    order = np.lexsort(
        [
            np.arange(len(parts)),
            *(steadied(key.values) if key.role in AXES else key.values for key in keys),
        ]
    )
    rows = {str(part): order[parts[order] == part] for part in sorted(set(parts))}
    first = next(iter(rows.values()))
    if not all(
        len(each) == len(first)
        and all(np.allclose(key.values[each], key.values[first], 0, 0.2) for key in keys)
        for each in rows.values()
    ):
        if "co" not in rows:
            raise InputError(f"the polarisations in {listed([column])} have unlike directions")
        rows = {"co": rows["co"]}
    columns = [c.taking(first) for c in sheet.columns if c.role not in READINGS]
    columns += [
        replace(reading.taking(each), part=part)
        for part, each in rows.items()
        for reading in sheet.having(*READINGS)
    ]
    used = [rows["co"]] if "co" in rows else rows.values()
    return Sheet(columns, np.vstack([sheet.lines[:, each] for each in used]), sheet.captions)
