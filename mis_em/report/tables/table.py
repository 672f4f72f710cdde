"""A table of text, and how its cells are written."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from mis_em.results.poses import shifts_of, surface_names, turns_of
from mis_em.results.store import is_strip

MOST_ROWS = 120
UNCONVERGED, UNRESOLVED = "!", "?"
_WIDEST_BAR_DB, _NOTHING_DB = 10, -200


@dataclass
class Table:
    title: str
    headers: list[str]
    caption: str = ""
    rows: list[list[str]] = field(default_factory=list)

    @classmethod
    def of(cls, title: str, *headers: str, caption: str = "") -> Table:
        return cls(title, list(headers), caption)

    def add_row(self, *cells: str) -> None:
        self.rows.append(list(cells))


def text(value: xr.DataArray | float, form: str = ".1f") -> str:
    """A zero has no sign."""
    if np.isnan(number := float(value)):
        return ""
    written = format(number, form)
    return written if written.strip("+-0.%") else written.lstrip("+-")


def span(low: float, high: float) -> str:
    """Empty if it has no width. A field that may vanish has no least level."""
    return f"{text(low if low > _NOTHING_DB else -np.inf)} to {text(high)}" * (high - low > 1e-9)


def error_bar(error_db: float) -> str:
    return ">10" if error_db > _WIDEST_BAR_DB else f"±{error_db:.1f}"


def with_error(level_db: float, error_db: float) -> str:
    """A fast model's is not known, and is given as 0."""
    bar = f" ± {f'over {_WIDEST_BAR_DB}' if error_db > _WIDEST_BAR_DB else text(error_db)}"
    return text(level_db) + bar * (error_db > 1e-9)


def mark(part: xr.Dataset) -> str:
    return "" if part.converged.all() else UNCONVERGED


def pose_label(offset: xr.Dataset) -> str:
    """In the unit of the `pose_header`, or with both units."""
    along = 1 if is_strip(offset) else 2
    shifts = "; ".join(", ".join(text(x, "g") for x in xy[:along]) for xy in shifts_of(offset))
    turns = ", ".join(text(each, "g") for each in turns_of(offset))
    return {"mm": shifts, "°": turns, "": f"{shifts} mm, {turns}°"}[_kind(offset)[1]]


def pose_header(point: xr.Dataset, between: str = "\n") -> str:
    return between.join(_kind(point)).strip()


def pose_headers(point: xr.Dataset) -> tuple[str, str]:
    return "offset", pose_header(point)


def pose_cells(offset: xr.Dataset) -> tuple[str, str]:
    return str(offset.offset.item()), pose_label(offset) + mark(offset)


def pose_name(offset: xr.Dataset) -> str:
    kind, unit = _kind(offset)
    pose = f"{kind} {pose_label(offset)} {unit}".replace(" °", "°").strip()
    return f"offset {offset.offset.item()} ({pose})"


def _kind(point: xr.Dataset) -> tuple[str, str]:
    """What the offsets differ in, and its unit."""
    count, is_shifted = len(surface_names(point)), bool(point.attrs["is_shifted"])
    if turns_of(point):
        return ("pose", "") if is_shifted else ("turn" + "s" * (count > 1), "°")
    return "feed's " * (count == 1 and is_shifted) + "shift" + "s" * (count > 2), "mm"
