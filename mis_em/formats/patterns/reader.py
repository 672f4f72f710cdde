"""Each file to the reader of its format."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from mis_em.errors import InputError
from mis_em.formats.delimited import read_table_text
from mis_em.formats.patterns import cst, feko, grasp, sources
from mis_em.formats.patterns.layout import read_sheet
from mis_em.formats.patterns.outside import OutsidePattern, Source
from mis_em.formats.patterns.repeats import described, disagreements
from mis_em.formats.patterns.table import Options, to_patterns

NOTICEABLE_DETUNING = 0.01
_FIXED_LAYOUTS = {".ffs": sources.read_ffs, ".ffd": sources.read_ffd, ".cut": grasp.read_cut}


def read_file(path: Path, options: Options, sheet: str | None) -> list[OutsidePattern]:
    text, suffix = read_table_text(path, sheet), Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        if suffix in _FIXED_LAYOUTS:
            return _read_fixed(text, suffix, options)
        if suffix == ".ffe" or feko.is_ffe(text):
            return _read_blocks(text, options)
        if (place := cst.find_header(text)) is not None:
            return to_patterns(cst.read_cst(text, place), options)
        return to_patterns(read_sheet(text), options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def nearest_block(path: str | Path, patterns: Sequence[OutsidePattern], ghz: float) -> int:
    nearest = min((p.frequency_ghz for p in patterns), key=lambda each: abs((each or 0) - ghz))
    first, *others = [i for i, pattern in enumerate(patterns) if pattern.frequency_ghz == nearest]
    if others:
        held = f"{len(patterns)} unlabelled frequencies"
        if nearest is not None:
            held = f"blocks {', '.join(map(str, [first, *others]))} at {nearest:g} GHz"
        raise InputError(f"{path} holds {held}. Choose one with --block.")
    return first


def chosen_block(
    path: str | Path, patterns: Sequence[OutsidePattern], block: int
) -> OutsidePattern:
    if not 0 <= block < len(patterns):
        raise InputError(f"block = {block}: {path} has blocks 0 to {len(patterns) - 1}")
    return patterns[block]


def _read_fixed(text: str, suffix: str, options: Options) -> list[OutsidePattern]:
    if options.columns or options.where or options.zero_deg:
        raise InputError(f"{suffix} fixes its columns and its zero, so no option can choose them")
    patterns = _FIXED_LAYOUTS[suffix](text)
    source = Source(rows=sum(len(pattern.theta_deg) for pattern in patterns))
    for pattern in patterns:
        clash, _ = disagreements(pattern, np.array([pattern.theta_deg, pattern.phi_deg]))
        if clash:
            raise InputError(f"it gives {described(pattern, clash)}. Keep one.")
    return [replace(pattern, source=source) for pattern in patterns]


def _read_blocks(text: str, options: Options) -> list[OutsidePattern]:
    blocks = feko.read_ffe(text)
    rows = sum(sheet.lines.size for sheet, _ in blocks)
    return [
        replace(each, note=f"{each.note}\n{note}".strip(), source=replace(each.source, rows=rows))
        for sheet, note in blocks
        for each in to_patterns(sheet, options)
    ]
