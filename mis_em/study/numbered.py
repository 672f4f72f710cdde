"""The keys of MS 3, and those like them for every later surface."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Annotated, Any, TypeVar, cast

from pydantic import BaseModel, Field, create_model, model_serializer

from mis_em.models.assembly import MOST_SURFACES

NAMES = tuple(f"ms{number}" for number in range(1, MOST_SURFACES + 1))
Keys = TypeVar("Keys", bound=BaseModel)


class _Sparse(BaseModel):
    @model_serializer(mode="wrap")
    def _without_absent_surfaces(self, dump: Callable[[Any], dict[str, Any]]) -> Any:
        return {n: v for n, v in dump(self).items() if v is not None or surface_of(n) < 3}


def and_so_on(section: type[Keys]) -> type[Keys]:
    """With its `ms3` keys again for `ms4` onwards. Those have no line in the reference."""
    later: dict[str, Any] = {
        surface + name.removeprefix("ms3"): (
            Annotated[(field.annotation, *field.metadata, Field())],
            None,
        )
        for surface in NAMES[3:]
        for name, field in section.model_fields.items()
        if surface_of(name) == 3
    }
    bases, module = (section, _Sparse), section.__module__
    return cast(
        type[Keys], create_model(section.__name__, __base__=bases, __module__=module, **later)
    )


def surface_of(name: str) -> int:
    """The number of the surface that a key is for, or 0."""
    return int(found[1]) if (found := re.match(r"ms(\d)(_|$)", name)) else 0


def given_beyond(section: BaseModel, count: int) -> Iterator[str]:
    """Its keys with a value for a surface after MS 2 that is not among the first `count`."""
    return (n for n, value in section if value is not None and surface_of(n) > max(count, 2))


def own(section: BaseModel, surface: str, name: str) -> Any:
    """A surface's own value of a key, or else the one that all share."""
    value = getattr(section, f"{surface}_{name}", None)
    return getattr(section, name) if value is None else value
