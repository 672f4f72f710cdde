"""Select the part of the results that a plot shows, and refuse a choice that they lack."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mis_em.errors import InputError
from mis_em.results.models import model_names
from mis_em.results.offsets import surface_names
from mis_em.results.store import nominal

MOST_OFFSETS = 12


def check_choice(name: str, value: object, known: Sequence[Any]) -> None:
    """Refuse an argument that is not among the `known` names, or the `known` run of numbers."""
    if value not in known:
        listed = ", ".join(known) if isinstance(known[0], str) else f"{known[0]} to {known[-1]}"
        raise InputError(f"{name} = {value!r}: choose from {listed}")


def chosen(results: xr.Dataset, offset: int | None = None, model: str | None = None) -> xr.Dataset:
    """Return the nominal results, at one offset and in one model if those are given."""
    point = nominal(results)
    for name, value in (("offset", offset), ("model", model)):
        if name not in point.coords:
            raise InputError("give the results that `run` or `open_results` returns")
        if name not in point.dims:
            point = point.expand_dims(name)
        if value is not None:
            check_choice(name, value, point[name].values.tolist())
            point = point.sel({name: value})
    return point


def in_one_model(results: xr.Dataset, model: str | None, offset: int | None = None) -> xr.Dataset:
    """Return the nominal results in one model, by default the most faithful."""
    return chosen(results, offset, model or model_names(results)[-1])


def needed(results: xr.Dataset, name: str, what: str) -> xr.DataArray:
    """Return a variable, or refuse results that lack it and say `what` they lack."""
    if name not in results:
        raise InputError(f"these results have no {what}")
    return results[name]


def surface_name(results: xr.Dataset, surface: int) -> str:
    check_choice("surface", surface, range(1, len(surface_names(results)) + 1))
    return f"ms{int(surface)}"


def some_offsets(point: xr.Dataset, most: int = MOST_OFFSETS) -> list[int]:
    """Return at most so many offsets, evenly spread."""
    every = point.offset.values
    places = np.linspace(0, len(every) - 1, min(len(every), most)).round().astype(int)
    return [int(offset) for offset in every[places]]
