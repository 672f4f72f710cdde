"""A cell file's parameters, and the values that each takes."""

from __future__ import annotations

import functools
import itertools
import keyword
import math
from collections.abc import Callable, Collection, Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag, create_model

from mis_em.cells.family import MOST_STATES
from mis_em.errors import InputError
from mis_em.study.expressions import FUNCTIONS, Number, Values, evaluate, names_in
from mis_em.study.section import Section, key

PERIOD = "p"

# Python's own word cannot be declared in a class.
_FROM: dict[str, Any] = {"from": (Number, key(..., "the first value"))}
_From: Any = create_model("_From", __base__=Section, **_FROM)


class Range(_From):  # type: ignore[misc]
    to: Number = key(..., "the last value")
    count: Annotated[int, Field(strict=True, ge=2)] | None = key(
        None, "how many values, evenly spaced"
    )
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
    """With the period. A parameter may be given in terms of earlier ones that have one value."""
    found = {PERIOD: [period_mm]}
    for name, parameter in parameters.items():
        try:
            if name in (PERIOD, *FUNCTIONS) or keyword.iskeyword(name) or not name.isidentifier():
                raise InputError(
                    f"choose another name. {PERIOD} is the period."
                    if name.isidentifier()
                    else "a name is letters, digits and _"
                )
            found[name] = _values(parameter, functools.partial(_constant, earlier=found))
        except InputError as error:
            raise InputError(f"parameters.{name}: {error}") from None
    return found


def combinations(
    values: Mapping[str, list[float]], used: Collection[str]
) -> list[tuple[str, Values]]:
    """Each choice of the used parameters' values, and its name. The last varies fastest."""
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
    for name in names_in(term) if isinstance(term, str) else ():
        if len(earlier.get(name, ())) > 1:
            raise InputError(
                f"it cannot follow {name}, which varies. Write {term!r} in the layers."
            )
    return evaluate(term, {name: each[0] for name, each in earlier.items()})


def _values(parameter: Parameter, constant: Callable[[float | str], float]) -> list[float]:
    if not isinstance(parameter, Range):
        terms = parameter if isinstance(parameter, tuple) else [parameter]
        return [constant(term) for term in terms]
    first, last = (constant(getattr(parameter, end)) for end in ("from", "to"))
    count: float | None = parameter.count
    if (count is None) == (parameter.step is None):
        raise InputError("give either count or step")
    if count is None:
        if not (step := abs(constant(parameter.step or 0))):
            raise InputError("step must not be 0")
        count = np.floor(abs(last - first) / step + 1e-6) + 1
        last = first + math.copysign(step, last - first) * (count - 1)
    if count > MOST_STATES:
        raise InputError(f"it takes {count:g} values, and the limit is {MOST_STATES} states")
    return [round(float(value), 10) + 0.0 for value in np.linspace(first, last, int(count))]
