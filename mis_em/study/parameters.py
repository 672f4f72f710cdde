"""This module gives the values of a cell file's parameters, and the shapes between them."""

from __future__ import annotations

import contextlib
import itertools
import keyword
import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag, create_model

from geometry.copper import Shape
from mis_em.cells.family import MOST_STATES
from mis_em.errors import InputError, naming
from mis_em.study.expressions import FUNCTIONS, Number, Values, evaluate, names_in
from mis_em.study.section import Section, key, number

PERIOD = "p"

# The key `from` is a word of Python's, so it cannot be declared in a class.
_FROM: dict[str, Any] = {"from": (Number, key(..., "the first value"))}
_From: Any = create_model("_From", __base__=Section, **_FROM)


class Range(_From):  # type: ignore[misc]
    to: Number = key(..., "the last value")
    count: int | None = number(None, "how many values, evenly spaced", ge=2)
    step: Number | None = key(None, "or their spacing; they stop at or before `to`")


def _form(value: object) -> str:
    if isinstance(value, list | tuple):
        return "=list"
    return "=range" if isinstance(value, dict | Range) else "=one"


Parameter = Annotated[
    Annotated[Range, Tag("=range")]
    | Annotated[tuple[Number, ...], Field(min_length=1), Tag("=list")]
    | Annotated[Number, Tag("=one")],
    Discriminator(_form),
]


def values_of(parameters: Mapping[str, Parameter], period_mm: float) -> dict[str, list[float]]:
    """Return the values of the period and of each parameter, which may use earlier constants."""
    found = {PERIOD: [period_mm]}
    for name, parameter in parameters.items():
        with naming(f"parameters.{name}"):
            if not name.isidentifier():
                raise InputError("a name is letters, digits and _")
            if name in (PERIOD, *FUNCTIONS) or keyword.iskeyword(name):
                raise InputError(f"choose another name. {PERIOD} is the period.")
            found[name] = _values(parameter, found)
    return found


def combinations(
    values: Mapping[str, list[float]], used: Collection[str]
) -> list[tuple[str, Values]]:
    """Return each combination of the used parameters with its label. The last varies fastest."""
    varied = {name: each for name, each in values.items() if name in used and len(each) > 1}
    if (count := math.prod(map(len, varied.values()))) > MOST_STATES:
        sizes = " × ".join(f"{len(each)} of {name}" for name, each in varied.items())
        raise InputError(f"{sizes} make {count} states, and the limit is {MOST_STATES}")
    firsts = {name: each[0] for name, each in values.items()}
    choices = (dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values()))
    return [(label(choice), firsts | choice) for choice in choices]


def label(choice: Values) -> str:
    return " ".join(f"{name}={value:g}" for name, value in choice.items())


def _constant(term: float | str, earlier: Mapping[str, list[float]]) -> float:
    """Evaluate a term that may name only those earlier parameters which have one value."""
    for name in names_in(term) if isinstance(term, str) else ():
        if len(earlier.get(name, ())) > 1:
            raise InputError(
                f"it cannot follow {name}, which varies. Write {term!r} in the layers."
            )
    return evaluate(term, {name: each[0] for name, each in earlier.items()})


def _values(parameter: Parameter, earlier: Mapping[str, list[float]]) -> list[float]:
    if not isinstance(parameter, Range):
        terms = parameter if isinstance(parameter, tuple) else [parameter]
        return [_constant(term, earlier) for term in terms]
    first, last = (_constant(getattr(parameter, end), earlier) for end in ("from", "to"))
    count: float | None = parameter.count
    if (count is None) == (parameter.step is None):
        raise InputError("give either count or step")
    if count is None:
        if not (step := abs(_constant(parameter.step or 0, earlier))):
            raise InputError("step must not be 0")
        count = np.floor(abs(last - first) / step + 1e-6) + 1
        last = first + math.copysign(step, last - first) * (count - 1)
    if count > MOST_STATES:
        raise InputError(f"it takes {count:g} values, and the limit is {MOST_STATES} states")
    return [round(float(value), 10) + 0.0 for value in np.linspace(first, last, int(count))]


Drawer = Callable[[Values], tuple[Shape, ...]]


@dataclass(frozen=True, eq=False)
class Ranges:
    """These ranges let a refinement draw shapes between a cell file's states.

    A shape's name is that of the file's state, followed by the `label` of its values.
    """

    values: Mapping[str, list[float]]
    """Every parameter has its listed values here."""
    ranged: frozenset[str]
    """These parameters are ranges, so they may take values between the listed ones."""
    drawers: Mapping[tuple[str, tuple[str, ...]], Drawer]
    """Each state's drawer is found by its name and the parameters that vary in it."""

    def neighbours(self, name: str, share: float) -> list[str]:
        """Name the shapes that lie `share` of a step away along each ranged parameter."""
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
        """Parse a name into its stem, values and drawer. A state that is fixed gives none."""
        for (stem, varied), draw in self.drawers.items():
            pairs = [each.partition("=") for each in name.removeprefix(stem).split()]
            if varied and name.startswith(stem) and tuple(pair[0] for pair in pairs) == varied:
                return [(stem, {parameter: float(value) for parameter, _, value in pairs}, draw)]
        return []
