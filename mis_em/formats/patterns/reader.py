"""Hand each file to the reader of its format, and choose among the patterns that it holds."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from geometry.errors import InputError, naming
from mis_em.formats.delimited import read_table_text
from mis_em.formats.patterns import solvers
from mis_em.formats.patterns.layout import read_sheet
from mis_em.formats.patterns.outside import OutsidePattern, Source, with_repeats_checked
from mis_em.formats.patterns.table import Options, to_patterns

NOTICEABLE_DETUNING = 0.01
"""A file's frequency that is further off, as a share, gets a warning. It is by judgement."""
_FIXED_LAYOUTS = {".ffs": solvers.read_ffs, ".ffd": solvers.read_ffd, ".cut": solvers.read_cut}


def read_file(path: Path, options: Options, sheet: str | None) -> list[OutsidePattern]:
    """Return a pattern for each block of a file, which is a frequency or one of FEKO's requests."""
    text, suffix = read_table_text(path, sheet), Path(path.name.lower().removesuffix(".gz")).suffix
    with naming(path):
        if suffix in _FIXED_LAYOUTS:
            return _read_fixed(text, suffix, options)
        if suffix == ".ffe" or re.search(r"(?im)^\W*##\s*file\W+type\W", text[:10_000]):
            return _read_feko(text, options)
        return to_patterns(solvers.with_cst_meanings(read_sheet(text)), options)


def nearest_block(path: str | Path, patterns: Sequence[OutsidePattern], ghz: float) -> int:
    """Return the index of the pattern whose frequency is nearest, and refuse a tie."""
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
    for each in patterns:  # A solver's poles and seams need no note.
        with_repeats_checked(each, np.array([each.theta_deg, each.phi_deg]), lambda _: "Keep one.")
    source = Source(rows=sum(len(pattern.theta_deg) for pattern in patterns))
    return [replace(pattern, source=source) for pattern in patterns]


def _read_feko(text: str, options: Options) -> list[OutsidePattern]:
    blocks = solvers.read_ffe(text)
    rows = sum(sheet.lines.size for sheet, _ in blocks)
    return [
        replace(each, note=f"{each.note}\n{note}".strip(), source=replace(each.source, rows=rows))
        for sheet, note in blocks
        for each in to_patterns(sheet, options)
    ]
