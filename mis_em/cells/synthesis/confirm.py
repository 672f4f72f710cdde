"""Run a family's states in Meep, each as an infinite array."""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from mis_em.cells.characterise import Cells
from mis_em.fields.units import LIGHT_MM_GHZ
from mis_em.progress import Reporter
from solver_bridge.cache import JobFolder
from solver_bridge.discovery import Meep
from solver_bridge.job import Numerics, build_job
from solver_bridge.layered import unit_wave
from solver_bridge.local import run_locally
from solver_bridge.machine import Machine

_TOLERANCE_DB, _MOST_WAVELENGTHS = -40.0, 100
"""A run stops at this tolerance or after so many periods. Both were chosen by judgement."""


def in_meep(cells: Cells, ghz: float, meep: Meep, machine: Machine, report: Reporter) -> xr.Dataset:
    """Return each state's `meep_transmission` of x and its `meep_periods`, for a library."""
    family, wavelength_mm = cells.family, LIGHT_MM_GHZ / ghz
    numerics = Numerics(
        cells.grid_mm,
        padding_mm=cells.family.period_mm / 2,
        pml_mm=wavelength_mm / 2,
        tolerance_db=_TOLERANCE_DB,
        max_travel_mm=_MOST_WAVELENGTHS * wavelength_mm,
    )
    folders = {}
    for state in family.originals:
        job = build_job(cells.stack(state), unit_wave, [ghz], ghz, numerics)
        label = f"{family.name} {family.states[state]}"
        folders[state] = JobFolder.of(job, machine.cache, meep.version, label)
    stage = partial(report, f"Confirming {family.name} cells in Meep")
    run_locally(list(folders.values()), meep, machine, stage)
    found, periods, ahead = [], [], np.zeros(1)
    for state in range(len(family.states)):
        near = folders[family.mirror_images.get(state, state)].result()
        found.append(near.forward_field(0, ahead, ahead)[:, 0] * [1, 1 if state in folders else -1])
        periods.append(near.status["travel_mm"] / wavelength_mm)
    data = xr.Dataset().assign(
        meep_transmission=(("state", "output"), np.array(found, np.complex64)),
        meep_periods=("state", periods, {"long_name": "periods until it settled to -40 dB"}),
    )
    return data.assign_attrs(meep_version=meep.version, meep_frequency_ghz=ghz)
