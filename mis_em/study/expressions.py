"""This module evaluates arithmetic in a cell file. It is parsed, and never run as code."""

from __future__ import annotations

import ast
import functools
import math
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Annotated

from pydantic import Discriminator, Field, Tag

from mis_em.errors import InputError
from mis_em.study.section import suggestion

Values = Mapping[str, float]

_OPERATORS: dict[type[ast.AST], Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,  # Unlike **, it overflows at once and is never complex.
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
# There is no plain sin, which half of its users would take to be in degrees.
FUNCTIONS: dict[str, Callable[..., float]] = {
    "sqrt": math.sqrt,
    "abs": abs,
    "min": min,
    "max": max,
    "sind": lambda angle_deg: math.sin(math.radians(angle_deg)),
    "cosd": lambda angle_deg: math.cos(math.radians(angle_deg)),
    "tand": lambda angle_deg: math.tan(math.radians(angle_deg)),
}

_FAILURES: dict[type[Exception], str] = {
    ZeroDivisionError: "it divides by zero",
    OverflowError: "it is too large",
    ValueError: "it has no real value",
    TypeError: "a function has the wrong number of arguments",
}

Expression = Annotated[str, Field(max_length=200), Tag("=expression")]
NUMBER = Tag("=number")
BY_TYPE = Discriminator(lambda value: "=expression" if isinstance(value, str) else "=number")
Number = Annotated[Annotated[float, Field(strict=True), NUMBER] | Expression, BY_TYPE]


def evaluate(term: float | str, values: Values) -> float:
    """Return a term's value, rounded so that a size which should reach 0 or an edge does."""
    if not isinstance(term, str):
        return term
    try:
        return round(_value(_parsed(term), values), 10) + 0.0
    except (InputError, ArithmeticError, ValueError, TypeError) as error:
        reason = _FAILURES.get(type(error), error)
        raise InputError(f"cannot evaluate {term!r}: {reason}") from None


def names_in(expression: str) -> set[str]:
    """Return the names in an expression. An invalid one has none, and `evaluate` reports it."""
    try:
        return {node.id for node in ast.walk(_parsed(expression)) if isinstance(node, ast.Name)}
    except InputError:
        return set()


@functools.lru_cache(1024)
def _parsed(expression: str) -> ast.expr:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Python would warn of "2a" and the like.
            return ast.parse(expression.strip(), mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise InputError('it is not arithmetic such as "p/2 - 0.5*a"') from None


def _value(node: ast.expr, values: Values) -> float:
    match node:
        case ast.Constant(int() | float() as number) if not isinstance(number, bool):
            value = float(number)
        case ast.Name(name) if name in values:
            value = values[name]
        case ast.Name(name):
            raise InputError(f"{name} is not a parameter. {suggestion(name, values)}")
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            value = _OPERATORS[type(sign)](_value(operand, values))
        case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
            value = _OPERATORS[type(sign)](_value(left, values), _value(right, values))
        case ast.Call(ast.Name(name), arguments, []) if name in FUNCTIONS:
            value = FUNCTIONS[name](*(_value(each, values) for each in arguments))
        case _:
            raise InputError(
                f"it may hold only numbers, parameters, + - * / ** and {', '.join(FUNCTIONS)}"
            )
    if not math.isfinite(value):
        raise OverflowError
    return value
