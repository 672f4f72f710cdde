"""This module repeats the keys of MS 3 for every later surface."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, Field, create_model, model_serializer

from mis_em.models.assembly import MOST_SURFACES

NAMES = tuple(f"ms{number}" for number in range(1, MOST_SURFACES + 1))
Keys = TypeVar("Keys", bound=BaseModel)


class _Sparse(BaseModel):
    """A table of this kind is stored without the keys of later surfaces that have no value."""

    @model_serializer(mode="wrap")
    def _without_absent_surfaces(self, dump: Callable[[Any], dict[str, Any]]) -> Any:
        return {n: v for n, v in dump(self).items() if v is not None or surface_of(n) < 3}


def and_so_on(section: type[Keys]) -> type[Keys]:
    """Give a table its `ms3` keys again for `ms4` onwards, with no line in the reference."""
    later: dict[str, Any] = {
        name.replace("ms3", surface): (Annotated[(key.annotation, *key.metadata, Field())], None)
        for surface in NAMES[3:]
        for name, key in section.model_fields.items()
        if surface_of(name) == 3
    }
    bases: Any = section, _Sparse
    return create_model(section.__name__, __base__=bases, __module__=section.__module__, **later)


def surface_of(name: str) -> int:
    """Return the number of the surface that a key is for, or 0 if all surfaces share it."""
    return int(found[1]) if (found := re.match(r"ms(\d)(_|$)", name)) else 0


def own(section: BaseModel, surface: str, name: str) -> Any:
    """Return a surface's own value of a key, or else the one that all surfaces share."""
    value = getattr(section, f"{surface}_{name}", None)
    return getattr(section, name) if value is None else value
