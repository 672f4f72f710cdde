"""A `Sheet` is a table of named columns, with the titles around it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.formats.patterns.names import Name, parse

Rows = NDArray[np.int_]


@dataclass(frozen=True, eq=False)
class Column:
    """A column has the file's `label`, and a `role` and a polarisation `part` that we give it."""

    label: str
    name: Name
    role: str
    part: str
    values: Real
    """A value is infinite where its cell is no number, and NaN where the file has no such cell."""
    cells: NDArray[np.object_]
    is_chosen: bool = False
    """The user gave the column its role."""

    @classmethod
    def of(cls, label: str, values: Real, meaning: str, cells: list[str] | None = None) -> Column:
        """Make a column whose role and units follow from the words of `meaning`."""
        name, texts = parse(meaning), np.array(cells or [""] * len(values), object)
        return cls(label, name, name.role, name.part, values, texts)

    def taking(self, rows: Rows) -> Column:
        return replace(self, values=self.values[rows], cells=self.cells[rows])

    @property
    def numbers(self) -> Real:
        return self.values[np.isfinite(self.values)]


@dataclass(frozen=True, eq=False)
class Sheet:
    """Each row comes from the file's `lines[:, row]`. The `titles` are keyed by their lines."""

    columns: list[Column]
    lines: Rows
    titles: dict[int, str] = field(default_factory=dict)

    def taking(self, rows: Rows) -> Sheet:
        return Sheet([c.taking(rows) for c in self.columns], self.lines[:, rows], self.titles)

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def checked(self, column: Column) -> Real:
        """Return a column's values, or refuse the first cell that is no number."""
        if (is_faulty := np.isinf(column.values)).any():
            row = is_faulty.argmax()
            has_ended = is_faulty[row:].all() and len(is_faulty) - row > 2
            raise InputError(
                f"line {self.lines[0, row]}: {listed([column])} is not a finite real number"
                + f". If its own table ends there, give --column {column.role}=" * bool(has_ended)
            )
        return column.values


def listed(columns: Iterable[Column]) -> str:
    """List a few labels for a message, quoted so that no control character reaches a terminal."""
    *first, last = [repr(column.label[:80]) for column in columns]
    if len(first) > 9:
        first, last = first[:9], f"{len(first) - 8} more"
    return f"{', '.join(first)} and {last}" if first else last
