"""A table of text, for the terminal and the page alike, and how its cells are written."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

MOST_ROWS = 120
UNCONVERGED, UNRESOLVED = "!", "?"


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
    number = float(value)
    return "" if np.isnan(number) else format(number, form)


def error_bar(error_db: float) -> str:
    return ">10" if error_db > 10 else f"±{error_db:.1f}"


def mark(part: xr.Dataset) -> str:
    return "" if part.converged.all() else UNCONVERGED


def shift_label(offset: xr.Dataset) -> str:
    x, y = offset.shift_x_mm.item(), offset.shift_y_mm.item()
    return f"{x:g}" if offset.attrs["mode"] == "strip" else f"{x:g}, {y:g}"
