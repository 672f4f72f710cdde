"""A table of named columns, and the lines of text around it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Real
from mis_em.errors import InputError
from mis_em.formats.delimited import to_number
from mis_em.formats.patterns.names import Name, parse

Rows = NDArray[np.int_]


@dataclass(frozen=True, eq=False)
class Column:
    """`values` are NaN where a cell is no number, and `absent` where the file has no such cell."""

    label: str
    name: Name
    role: str
    part: str
    values: Real
    absent: NDArray[np.bool_]
    cells: NDArray[np.object_]
    chosen: bool = False

    @classmethod
    def of(
        cls, label: str, values: Real, meaning: str = "", cells: list[str] | None = None
    ) -> Column:
        """`meaning` stands in for a label that does not say everything."""
        name, absent = parse(meaning or label), np.zeros(len(values), bool)
        texts = np.full(len(values), "", object) if cells is None else np.array(cells, object)
        return cls(label, name, name.role, name.part, values, absent, texts)

    def taking(self, rows: Rows) -> Column:
        return replace(
            self, values=self.values[rows], absent=self.absent[rows], cells=self.cells[rows]
        )

    @property
    def numbers(self) -> Real:
        return self.values[np.isfinite(self.values)]

    @property
    def varies(self) -> bool:
        return bool(self.numbers.size and np.ptp(self.numbers))


@dataclass(frozen=True, eq=False)
class Sheet:
    """`lines[k, row]` are the file's lines that make a row, and `captions` its text by line."""

    columns: list[Column]
    lines: Rows
    captions: dict[int, str] = field(default_factory=dict)

    def taking(self, rows: Rows) -> Sheet:
        return Sheet([c.taking(rows) for c in self.columns], self.lines[:, rows], self.captions)

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.role in roles]

    def find(self, wanted: str) -> list[Column]:
        """By its name, by a part of its name that no other has, or by its number from 1.

        Columns that differ only in their angle or frequency count as one.
        """
        key, columns = _squeezed(wanted), self.columns
        found = (
            [column for column in columns if _squeezed(column.label) == key]
            or [column for place, column in enumerate(columns, 1) if str(place) == key]
            or [column for column in columns if key in _squeezed(column.label)]
        )
        stems, settings = {c.name.stem for c in found}, {c.name.settings for c in found}
        if len(stems) != 1 or len(settings) != len(found):
            raise InputError(
                f"{wanted!r} fits {len(found) or 'none'} of its columns, {listed(columns)}. "
                "Give one's name, or its number from 1."
            )
        return found

    def where(self, wanted: Mapping[str, str | float]) -> Sheet:
        """Only the rows in which these columns have these values."""
        sheet = self
        for name, value in wanted.items():
            column, number = sheet.find(name)[0], to_number(str(value))
            same = np.array([_squeezed(cell) == _squeezed(str(value)) for cell in column.cells])
            if number is not None:
                same |= np.isclose(column.values, number, rtol=1e-9)
            if not same.any():
                raise InputError(f"no row has {value!r} in {listed([column])}")
            sheet = sheet.taking(np.flatnonzero(same))
        return sheet

    def finite(self, column: Column) -> Real:
        faulty = ~np.isfinite(column.values) & ~column.absent
        if faulty.any():
            row = faulty.argmax()
            fault = f"line {self.lines[0, row]}: {listed([column])} is not a finite real number"
            if faulty[row:].all() and len(faulty) - row > 2:
                fault += f". If it ends there, in a table of its own, give --column {column.role}="
            raise InputError(fault)
        return column.values


def listed(columns: Iterable[Column]) -> str:
    """For a message: quoted, so that no control character reaches a terminal, and short."""
    *first, last = [repr(column.label[:80]) for column in columns]
    if len(first) > 9:
        first, last = first[:9], f"{len(first) - 8} more"
    return f"{', '.join(first)} and {last}" if first else last


def _squeezed(text: str) -> str:
    return "".join(text.lower().split())
