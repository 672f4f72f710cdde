"""The rows of numbers that solvers write, with no names."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from geometry.arrays import Complex, Real
from mis_em.errors import InputError


class NumberLines:
    """The lines that hold only numbers, taken in order."""

    def __init__(self, text: str, first_line: int = 1) -> None:
        lines = enumerate(text.split("\n"), first_line)
        found = {number: row for number, line in lines if (row := to_numbers(line))}
        self._rows, self._lines = list(found.values()), list(found)
        self._start = self._next = 0

    def __len__(self) -> int:
        return len(self._rows) - self._next

    def peek(self, ahead: int = 0) -> tuple[int, list[float]]:
        """A coming line's number in the file, and its values."""
        place = self._next + ahead
        return (self._lines[place], self._rows[place]) if ahead < len(self) else (0, [])

    @property
    def taken(self) -> NDArray[np.int_]:
        """The file's line numbers of the last `take`, as [1, row]."""
        return np.array([self._lines[self._start : self._next]])

    def take(self, count: float, width: int) -> Real:
        rows = self._rows[self._next : self._next + int(count)] if 1 <= count <= len(self) else []
        if not rows or len(rows) != count or any(len(row) != width for row in rows):
            odd = next((i for i, row in enumerate(rows) if len(row) != width), None)
            where = f"line {self.peek(odd)[0]}: " if odd is not None else ""
            raise InputError(
                f"{where}expected {count:g} lines of {width} numbers after {self._next} lines of "
                "numbers. The file is cut short, damaged, or of another format."
            )
        self._start, self._next = self._next, self._next + len(rows)
        if not (finite := (np.abs(rows) < 1e30).all(axis=1)).all():
            raise InputError(
                f"line {self.taken[0, finite.argmin()]}: a value is not a finite number"
            )
        return np.array(rows)

    def rest(self, width: int) -> Real:
        return self.take(len(self), width)


def to_numbers(line: str) -> list[float]:
    line = re.sub(r"(?i)^[\s\"]*frequenc(y|ies)\b", "", line)
    if ";" in line or "\t" in line.strip():
        line = re.sub(r"(?<=\d),(?=\d)", ".", line) if "." not in line else line
    line = re.sub(r'[;"]', " ", line).strip(" \t,")
    # Commas are decimal where spaces alone separate the values and there is no point.
    decimal = "." not in line and not re.search(r",\s|,[^\s]*,", line)
    try:
        return [float(word) for word in line.replace(",", "." if decimal else " ").split()]
    except ValueError:
        return []


def to_complex(columns: Real) -> Complex:
    fields: Complex = (columns[:, ::2] + 1j * columns[:, 1::2]).T
    return fields


def to_lines(*columns: Real | Complex) -> Iterator[str]:
    parts = [p for c in columns for p in ((c.real, c.imag) if np.iscomplexobj(c) else (c,))]
    return (" ".join(f"{x:.8e}" for x in row) for row in np.reshape(parts, (len(parts), -1)).T)
