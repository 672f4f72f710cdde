"""Read the user's own phase tables: delimited text, .xlsx, .npy or .mat."""

from __future__ import annotations

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex
from mis_em.errors import InputError
from mis_em.findings import on_keys
from mis_em.findings.finding import Finding
from mis_em.formats.delimited import Table, read_table, read_table_text
from mis_em.text import read_bytes

_DEGREES_IN = {"deg": 1.0, "rad": 180 / np.pi, "cycles": 360.0}
# A unit after a number belongs to that number, as in "beam at 20 deg".
_A_UNIT = r"(?<![a-z])(?<!\d)(?<!\d[ _-])(?:{})(?![a-z])"
_TITLES = {
    "deg": _A_UNIT.format("degs?|degrees?|grad|°"),
    "rad": _A_UNIT.format("rads?|radians?"),
    "cycles": _A_UNIT.format("cycles?|turns"),
    "multiples of π": r"((units?|multiples) of |[a-z)] ?/ ?)(pi|π)(?![a-z])",
}
_OF_STATES = r"(?<![a-z])(states?|bits?|levels|codes?)(?![a-z])"
# These limits were chosen by judgement, and never tuned.
_NEARLY_FLAT_DEG, _SUSPECT_DEG = 20, 90
"""A table with no unit is refused if it spans less than the first, and doubted below the second."""
_MOST_UNCOUNTED_STATES = 16
"""Under a title that speaks of states and gives no count, larger values are taken as degrees."""


def read_phase_tables(
    files: Sequence[tuple[Path, tuple[int, int]]], unit: str | None, states: int | None = None
) -> tuple[tuple[Complex, ...], list[Finding]]:
    """Return each file's unit phasors [row, column], and findings on what had to be assumed.

    Each path comes with its surface's rows and columns. `unit` and `states` are the study's keys.
    """
    tables, findings, phasors = [_read(*each) for each in files], [], []
    units = [_unit(table, "states" if states else unit) for table in tables]
    numbered = [table for table, each in zip(tables, units, strict=True) if each == "states"]
    for table, its_unit in zip(tables, units, strict=True):
        if its_unit == "complex":
            _refuse(table.path, table.values == 0, "is zero, which has no phase")
            phasors.append((table.values / np.abs(table.values)).astype(complex))
            continue
        _refuse(table.path, np.iscomplex(table.values), 'is complex: set design.unit = "complex"')
        values, name = table.values.real.astype(float), table.path.name
        if its_unit == "states":
            _refuse(table.path, values % 1 != 0, "is not a whole number, as a state's must be")
            count = _count_states(numbered, states or _states_in_title(table.title))
            step_deg = 360 / count
            findings += [on_keys.table_read_as_states(name, states=count)] * (not states)
        else:
            step_deg = _DEGREES_IN[its_unit or "deg"]
        if not its_unit and 0 < np.ptp(values) < _SUSPECT_DEG:
            findings.append(on_keys.table_read_as_degrees(name, span_deg=np.ptp(values)))
        if unit and (titled := _units_in_title(table)) and unit not in titled:
            findings.append(on_keys.table_title_overruled(name, unit=unit))
        phasors.append(np.exp(1j * np.radians(values * step_deg)))
    return tuple(phasors), findings


def _read(path: Path, size: tuple[int, int]) -> Table:
    readers = {".npy": _read_npy, ".mat": _read_mat}
    values, title = readers.get(path.suffix.lower(), _read_delimited)(path)
    if (values := np.atleast_2d(values)).shape != size:
        hint = " It looks transposed: rows run along y." if values.shape[::-1] == size else ""
        raise InputError(
            f"{path} holds {'×'.join(map(str, values.shape))} values, and the surface has "
            f"{size[0]} rows and {size[1]} columns.{hint}"
        )
    _refuse(path, ~np.isfinite(values), "has no finite value")
    return Table(path, values, title.lower())


def _unit(table: Table, key: str | None) -> str | None:
    """Take the unit from the key, or else the title. None means degrees that nothing confirms."""
    if key or np.iscomplex(table.values).any():
        return key or "complex"
    titled, spread = _units_in_title(table), np.ptp(table.values.real.astype(float))
    if len(titled) > 1 or "multiples of π" in titled:
        raise InputError(
            f"{table.path}: its title speaks of {' and of '.join(titled)}. "
            'Set design.unit = "deg", "rad" or "cycles".'
        )
    if not titled and 0 < spread < _NEARLY_FLAT_DEG:
        raise InputError(
            f"{table.path} spans only {spread:.3g}, which in degrees is nearly flat. Are these "
            'radians, cycles or state numbers? Set design.unit = "rad", "cycles", "states" or '
            '"deg", or give the file a title such as Phase (rad).'
        )
    return titled[0] if titled else None


def _units_in_title(table: Table) -> list[str]:
    units = [unit for unit, form in _TITLES.items() if re.search(form, table.title)]
    # "2-bit phases" may head a table of 0, 90, 180 and 270.
    values, most = table.values.real, _states_in_title(table.title) or _MOST_UNCOUNTED_STATES
    numbers = (values % 1 == 0).all() and values.min() >= 0 and values.max() <= most
    return units or ["states"] * bool(numbers and re.search(_OF_STATES, table.title))


def _states_in_title(title: str) -> int | None:
    if bits := re.search(r"(?<![\d.])([1-8])[ _-]?bits?(?![a-z])", title):
        return int(2 ** int(bits[1]))
    count = re.search(r"(?<![\d.])(\d{1,3})[ _-](states?|levels)(?![a-z])", title)
    return int(count[1]) if count and int(count[1]) > 1 else None


def _count_states(tables: Sequence[Table], stated: int | None) -> int:
    """Return the stated count of states, or else the 2ⁿ that the tables together all use."""
    varying = [table.values.real for table in tables if np.ptp(table.values.real.astype(float))]
    used = np.unique(np.concatenate([each.ravel() for each in varying] or [np.zeros(1)]))
    span, names = int(np.ptp(used.astype(float))) + 1, " and ".join(t.path.name for t in tables)
    if stated and span > stated:
        raise InputError(f"{names}: {used[0]:g} to {used[-1]:g} are more than {stated} states")
    if not stated and (span.bit_count() > 1 or len(used) < span):
        raise InputError(
            f"{names}: {len(used)} state numbers from {used[0]:g} to {used[-1]:g} do not tell how "
            "many states share the circle. Set design.states."
        )
    return stated or max(2, span)


def _refuse(path: Path, faulty: NDArray[np.bool_], fault: str) -> None:
    """Name the first faulty cell, if there is one, by its row and column from 1."""
    if faulty.any():
        row, column = np.argwhere(faulty)[0] + 1
        raise InputError(f"{path}: row {row}, column {column} {fault}")


def _read_npy(path: Path) -> tuple[NDArray[Any], str]:
    raw = read_bytes(path)
    try:
        table = np.load(io.BytesIO(raw), allow_pickle=False)
    except (ValueError, EOFError, OSError, MemoryError):
        table = None
    if not isinstance(table, np.ndarray) or table.dtype.kind not in "iufc":
        raise InputError(f"{path} is not a .npy array of numbers")
    return table, ""


def _read_mat(path: Path) -> tuple[NDArray[Any], str]:
    """Return a MATLAB file's one array, with the variable's name as its title."""
    from scipy.io import loadmat

    raw = read_bytes(path)
    try:
        variables = loadmat(io.BytesIO(raw))
    except Exception:  # SciPy raises many kinds for a damaged file.
        raise InputError(f"{path} is not a readable .mat file. Save it with '-v7'.") from None
    numeric = {
        name: value
        for name, value in variables.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iufc"
    }
    if len(numeric) != 1:
        raise InputError(f"{path} must hold one numeric array; it has {list(numeric) or 'none'}")
    ((name, values),) = numeric.items()
    return values, re.sub(r"\d_", " ", name)


def _read_delimited(path: Path) -> tuple[NDArray[Any], str]:
    table = read_table(path, read_table_text(path))
    return table.values, re.sub(r"(?i)\b(ms|surface) ?\d", r"\1", table.title)
