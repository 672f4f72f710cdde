"""FEKO's .ffe: blocks of `#key: value` lines, the columns' names in quotes, and rows."""

from __future__ import annotations

import re

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.patterns.numbers import NumberLines, to_numbers
from mis_em.formats.patterns.sheet import Column, Sheet

_FRAME = {"origin": [0, 0, 0], "u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}


def is_ffe(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*##\s*file\W+type\W", text[:10_000]))


def read_ffe(text: str) -> list[tuple[Sheet, str]]:
    """A sheet and a note for each block: one request at one frequency."""
    lines, blocks = text.split("\n"), []
    keys: dict[str, str] = {}
    names: list[str] = []
    start = None
    for place, line in enumerate([*lines, "#"]):
        if not (text := line.strip(' \t,;"')).startswith("#"):
            start = place if start is None and to_numbers(line) else start
            continue
        if start is not None:
            blocks.append(
                _block(keys, names, NumberLines("\n".join(lines[start:place]), start + 1))
            )
            keys, start = {}, None
        key, colon, value = text.lower().lstrip("# ").partition(":")
        if colon:
            keys[" ".join(re.findall(r"[\w-]+", key))] = value.strip(' \t,;"')
        elif re.search(r"(?i)theta|\bu\b", text):
            names = re.findall(r'[^\s",;#]+(?: Gain\(\w+\))?', text)
    if not blocks:
        raise InputError("it holds no block of far fields")
    return blocks


def _block(keys: dict[str, str], names: list[str], lines: NumberLines) -> tuple[Sheet, str]:
    for key, wanted in (
        ("file type", r"far\W*field"),
        ("coordinate system", "spherical"),
        ("result type", "gain|directivity|far.field"),
    ):
        if key in keys and not re.search(wanted, keys[key]):
            raise InputError(
                f"its {key} is {keys[key][:40]!r}. Export an antenna's far field in theta and phi."
            )
    hertz = to_numbers(keys.get("frequency", ""))
    counts = [to_numbers(keys.get(f"no of {axis} samples", "")) for axis in ("theta", "phi")]
    if not names or len(hertz) != 1:
        raise InputError(f"the block at line {lines.peek()[0]} lacks its frequency or its names")
    count = np.prod(counts) if [*map(len, counts)] == [1, 1] else 0
    values = lines.take(max(float(count), len(lines)), len(names)).T
    # Scripts that imitate FEKO leave the fields at zero, and give only the total.
    has_fields = any(v.any() for n, v in zip(names, values, strict=True) if "(e" in n.lower())
    realised = "realised " * ("reali" in keys.get("result type", ""))
    columns = [Column.of("#Frequency", np.full(values.shape[1], hertz[0]), "frequency Hz")]
    for name, column in zip(names, values, strict=True):
        if re.search(r"(?i)gain|directivity", name):
            if has_fields or "total" in name.lower():
                columns.append(Column.of(name, column, f"dBi({realised}{name})"))
        elif "(" not in name:
            columns.append(Column.of(name, column, f"{name} deg"))
        elif has_fields:
            columns.append(Column.of(name, column))
    is_moved = any(
        to_numbers(re.sub(r"[()]", " ", keys[key])) != ours
        for key, ours in _FRAME.items()
        if key in keys
    )
    note = "The file's own origin and axes are taken as ours, though it moves them." * is_moved
    return Sheet(columns, lines.taken), note
