"""Build tables of text from their columns, and format numbers and poses for them."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from mis_em.report import words
from mis_em.results.offsets import shifts_of, surface_names, turns_of
from mis_em.results.store import is_strip

MOST_ROWS = 120
UNCONVERGED, UNRESOLVED = "!", "?"
_WIDEST_BAR_DB = 10
"""A wider error bar says nothing of the level, so its width is not given."""
_NO_FIELD_DB = -200
"""A lower level stands for a field of zero."""

Column = tuple[str, Sequence[str]]
"""A column is its header and its cells."""


@dataclass
class Table:
    title: str
    headers: list[str]
    caption: str = ""
    rows: list[list[str]] = field(default_factory=list)

    @classmethod
    def of(cls, title: str, columns: Sequence[Column], caption: str = "") -> Table:
        rows = zip(*(cells for _, cells in columns), strict=True)
        return cls(title, [header for header, _ in columns], caption, list(map(list, rows)))

    def add_row(self, *cells: str) -> None:
        self.rows.append(list(cells))


def by_offset(point: xr.Dataset, title: str, columns: Sequence[Column], caption: str = "") -> Table:
    """Return a table with a row for each of the first offsets, which begins with its pose."""
    poses = offset_columns(point, point.offset.values[:MOST_ROWS])
    return Table.of(title, poses + shortened(columns), caption)


def offset_columns(point: xr.Dataset, offsets: Collection[int]) -> list[Column]:
    """Return the numbers and the poses of these offsets, with a mark on the unconverged."""
    rows = (point.sel(offset=offset) for offset in offsets)
    poses = [pose_label(row) + mark(row) for row in rows]
    return [("offset", list(map(str, offsets))), (pose_header(point), poses)]


def shortened(columns: Sequence[Column]) -> list[Column]:
    return [(header, cells[:MOST_ROWS]) for header, cells in columns]


def column(header: str, values: Any, form: str = ".1f") -> Column:
    return header, [text(value, form) for value in np.ravel(values)]


def error_column(errors_db: Any, header: str = "error\nbar") -> Column:
    return header, list(map(error_bar, np.ravel(errors_db)))


def text(value: xr.DataArray | float, form: str = ".1f") -> str:
    """Format a number. NaN is left blank, and a zero has no sign."""
    if np.isnan(number := float(value)):
        return ""
    written = format(number, form)
    return written if written.strip("+-0.%") else written.lstrip("+-")


def span(low: float, high: float) -> str:
    """Format an interval, or return an empty string if it has no width."""
    return f"{text(low if low > _NO_FIELD_DB else -np.inf)} to {text(high)}" * (high - low > 1e-9)


def error_bar(error_db: float) -> str:
    return f">{_WIDEST_BAR_DB}" if error_db > _WIDEST_BAR_DB else f"±{error_db:.1f}"


def with_error(level_db: float, error_db: float) -> str:
    """Format a level with its error bar. A model with no error bars gives an error of 0."""
    bar = f"over {_WIDEST_BAR_DB}" if error_db > _WIDEST_BAR_DB else text(error_db)
    return text(level_db) + f" ± {bar}" * (error_db > 1e-9)


def mark(part: xr.Dataset) -> str:
    """Return the mark of a run that did not converge, if this part of the results has one."""
    return "" if part.converged.all() else UNCONVERGED


def pose_label(offset: xr.Dataset) -> str:
    """Format one offset's pose. It has units only if the surfaces both slide and turn."""
    axes = 1 if is_strip(offset) else 2
    shifts = "; ".join(", ".join(text(x, "g") for x in xy[:axes]) for xy in shifts_of(offset))
    turns = ", ".join(text(each, "g") for each in turns_of(offset))
    return {"mm": shifts, "°": turns, "": f"{shifts} mm, {turns}°"}[_motion(offset)[1]]


def pose_header(point: xr.Dataset, between: str = "\n") -> str:
    return between.join(_motion(point)).strip()


def pose_name(offset: xr.Dataset) -> str:
    """Name one offset for a sentence, as in "offset 2 (shift 6 mm)"."""
    motion, unit = _motion(offset)
    pose = words.with_unit(f"{motion} {pose_label(offset)}", unit)
    return f"offset {offset.offset.item()} ({pose})"


def _motion(point: xr.Dataset) -> tuple[str, str]:
    """Return the word for what the offsets differ in, and its unit."""
    count, is_shifted = len(surface_names(point)), bool(point.attrs["is_shifted"])
    if turns_of(point):
        return ("pose", "") if is_shifted else ("turn" + "s" * (count > 1), "°")
    return "feed's " * (count == 1 and is_shifted) + "shift" + "s" * (count > 2), "mm"
