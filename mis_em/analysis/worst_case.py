"""Find the user or the aim that fares worst in a run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mis_em.analysis.uncertainty import levels
from mis_em.analysis.verdict import judged_band
from mis_em.results.store import nominal


@dataclass(frozen=True)
class WorstCase:
    """This is the last model's lowest SNR over the band, or with no users its lowest gain."""

    user: int | None
    offset: int
    frequency_ghz: float
    level_db: float
    error_db: float
    """The numerical error could lower the level by so much."""


def worst_case(results: xr.Dataset) -> WorstCase:
    band, model = judged_band(results), results.attrs["reference_model"]
    found = np.array([levels(band.sel(frequency=ghz), model) for ghz in band.frequency.values])
    at, goal = map(int, np.unravel_index(found[:, 0].round(6).argmin(), found[:, 0].shape))
    level, low, _ = found[at, :, goal].tolist()
    ghz = float(band.frequency[at])
    if "snr" not in band:
        return WorstCase(None, goal, ghz, level, level - low)
    return WorstCase(goal, int(nominal(band).planned_offset[goal]), ghz, level, level - low)
