"""The worst case of a run, and what else is poor."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mis_em.analysis.uncertainty import levels
from mis_em.analysis.verdict import judged_band
from mis_em.results.aims import serving_offsets
from mis_em.results.requirements import CROSS_POLAR, SIDE_LOBE
from mis_em.results.store import nominal

POOR_DB = {SIDE_LOBE: -10.0, CROSS_POLAR: -15.0}


@dataclass(frozen=True)
class WorstCase:
    """The lowest SNR of a user, or else gain at an aim, over the band and in the last model."""

    user: int | None
    offset: int
    frequency_ghz: float
    level_db: float
    error_db: float
    """How far it may be lower."""


@dataclass(frozen=True)
class Flaw:
    requirement: str
    level_db: float
    offset: int


def worst_case(results: xr.Dataset) -> WorstCase:
    band, model = judged_band(results), results.attrs["reference_model"]
    found = np.array([levels(band.sel(frequency=ghz), model) for ghz in band.frequency.values])
    at, goal = map(int, np.unravel_index(found[:, 0].round(6).argmin(), found[:, 0].shape))
    level, low, _ = found[at, :, goal].tolist()
    ghz = float(band.frequency[at])
    if "snr" not in band:
        return WorstCase(None, goal, ghz, level, level - low)
    return WorstCase(goal, int(nominal(band).planned_offset[goal]), ghz, level, level - low)


def flaws(results: xr.Dataset) -> list[Flaw]:
    """The worst side lobe and cross-polar level over the band and the offsets in use, if poor."""
    band, found = judged_band(results).sel(model=results.attrs["reference_model"]), []
    for name, limit in POOR_DB.items():
        by_offset = band[name.removeprefix("max_")].fillna(-np.inf).max("frequency").values
        by_offset = np.where(serving_offsets(results), by_offset, -np.inf)
        if by_offset.max() > limit:
            found.append(Flaw(name, float(by_offset.max()), int(by_offset.round(6).argmax())))
    return found
