"""The shapes between a cell file's states, where its parameters are ranges."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from geometry.copper import Shape
from mis_em.errors import InputError
from mis_em.study.expressions import Values
from mis_em.study.parameters import label

Drawer = Callable[[Values], tuple[Shape, ...]]


@dataclass(frozen=True, eq=False)
class Ranges:
    """A state's name is that of the file's state, and then the `label` of its values."""

    values: Mapping[str, list[float]]
    """Of every parameter."""
    ranged: frozenset[str]
    drawers: Mapping[tuple[str, tuple[str, ...]], Drawer]
    """By the name of each of the file's states, and the parameters that vary in it."""

    def neighbours(self, name: str, share: float) -> list[str]:
        found = []
        for stem, choice, _ in self._read(name):
            for parameter in sorted(self.ranged & choice.keys()):
                listed = self.values[parameter]
                for way in (-share, share):
                    value = choice[parameter] + way * (listed[1] - listed[0])
                    moved = f"{stem} {label(choice | {parameter: round(value, 9) + 0.0})}".lstrip()
                    with contextlib.suppress(InputError):  # It may leave the cell, or cross itself.
                        if min(listed) < value < max(listed) and self.shapes(moved):
                            found.append(moved)
        return found

    def shapes(self, name: str) -> tuple[Shape, ...]:
        ((_, choice, draw),) = self._read(name)
        return draw({parameter: each[0] for parameter, each in self.values.items()} | choice)

    def _read(self, name: str) -> list[tuple[str, dict[str, float], Drawer]]:
        """Empty for a state that does not vary."""
        for (stem, varied), draw in self.drawers.items():
            pairs = [each.partition("=") for each in name.removeprefix(stem).split()]
            if varied and name.startswith(stem) and tuple(pair[0] for pair in pairs) == varied:
                return [(stem, {parameter: float(value) for parameter, _, value in pairs}, draw)]
        return []
