"""Give the results each surface's phases, its cells and their copper."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from weakref import WeakValueDictionary

import numpy as np
import xarray as xr

from geometry.arrays import Bitmap
from mis_em.models.surface import Surface

_PICTURES: WeakValueDictionary[Hashable, Bitmap] = WeakValueDictionary()


def cell_tables(surfaces: Sequence[Surface], frequency_ghz: float) -> xr.Dataset:
    """Return each state's name, and its transmission at the design frequency and around it."""
    data = xr.Dataset()
    for name, surface in _named(surfaces):
        states = surface.library.states(frequency_ghz)
        data[f"{name}_library"] = f"{name}_library_state", states
        data.coords[f"{name}_library_state"] = list(surface.family.states)
        output = int(surface.library.turns_polarisation(frequency_ghz))
        front = surface.library.data.transmission.sel(side="front")
        data.coords[f"{name}_library_frequency"] = front.frequency.values
        dims = f"{name}_library_state", f"{name}_library_frequency"
        data[f"{name}_library_response"] = dims, front.values[..., output, 0]
    return data


def _named(surfaces: Sequence[Surface]) -> list[tuple[str, Surface]]:
    return [(f"ms{number}", surface) for number, surface in enumerate(surfaces, start=1)]


def design_variables(surfaces: Sequence[Surface], frequency_ghz: float) -> xr.Dataset:
    data = xr.Dataset()
    for name, surface in _named(surfaces):
        elements, cells = ((f"{name}{kind}_row", f"{name}{kind}_column") for kind in ("", "_cell"))
        data[f"{name}_phase_deg"] = elements, np.angle(surface.wanted, deg=True) % 360
        data[f"{name}_state"] = cells, surface.states, {"family": surface.family.name}
        data[f"{name}_phase_error_deg"] = cells, surface.phase_error_deg(frequency_ghz)
        data[f"{name}_common_phase_deg"] = surface.common_phase_deg
        pixels = f"{name}_layer", f"{name}_y", f"{name}_x"
        data[f"{name}_copper"] = pixels, _copper(surface), {"pixel_mm": surface.family.picture_mm}
    return data


def _copper(surface: Surface) -> Bitmap:
    """Return the copper's pixels [layer, y, x]. They are many, so a sweep's points share them."""
    key = surface.drawn, surface.states.shape, surface.states.tobytes()
    if (copper := _PICTURES.get(key)) is None:
        pictures = np.pad(surface.drawn.pixels, [(0, 1), *[(0, 0)] * 3])  # The last has no copper.
        (rows, columns), (layers, side, _) = surface.states.shape, pictures.shape[1:]
        copper = np.empty((layers, rows * side, columns * side), bool)
        for strip, states in zip(np.split(copper, rows, axis=1), surface.states, strict=True):
            strip[:] = pictures[states].transpose(1, 2, 0, 3).reshape(strip.shape)
        _PICTURES[key] = copper
    return copper
