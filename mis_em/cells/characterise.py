"""Find a family's library among those shipped or cached, or measure it in Meep."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from geometry.cells import CellFamily, Substrate
from geometry.stack import Board, Stack
from mis_em.cells.library import CellLibrary
from mis_em.errors import InputError
from mis_em.progress import Reporter, silent
from mis_em.results.provenance import provenance
from mis_em.study import derived
from mis_em.study.schema import Study
from solver_bridge.cache import JobFolder, worker_digest
from solver_bridge.discovery import find_meep
from solver_bridge.errors import MeepNotFoundError
from solver_bridge.job import Numerics, build_job
from solver_bridge.local import run_locally
from solver_bridge.machine import Machine
from solver_bridge.worker.radiation import Complex, Real

SHIPPED = Path(__file__).parent / "libraries"
_TOLERANCE_DB = -50.0
_BAND_STEP = 0.01  # of the design frequency
_LEAST_STEPS_EACH_SIDE = 10


def characterise(
    study: Study, machine: Machine | None = None, report: Reporter = silent, *, fresh: bool = False
) -> tuple[CellLibrary, CellLibrary]:
    """The libraries of MS 1 and MS 2, on the study's own grid so that grid error cancels.

    `fresh` passes over the shipped libraries.
    """
    machine = machine or Machine()
    first, second = (_library(f, study, machine, report, fresh) for f in derived.families(study))
    return first, second


def _library(
    family: CellFamily, study: Study, machine: Machine, report: Reporter, fresh: bool
) -> CellLibrary:
    substrate, grid_mm = derived.substrate(study), study.solver.grid_mm
    # A library cached by another worker is measured again, like any job.
    cached = machine.cache / "cells" / worker_digest()
    if family.tables:
        from mis_em.cells.touchstone import read_library

        return read_library(family, substrate, study.frequencies_ghz)
    stem = "_".join(map(str, [family.fingerprint, *asdict(substrate).values(), grid_mm]))
    for path in [*([] if fresh else SHIPPED.glob("*.nc")), *sorted(cached.glob(f"{stem}_*.nc"))]:
        try:
            library = CellLibrary.load(path)
        except InputError:
            continue
        if _suits(library, family, study):
            return library.named_as(family)

    reach = max(abs(frequency / study.frequency_ghz - 1) for frequency in study.frequencies_ghz)
    steps = max(_LEAST_STEPS_EACH_SIDE, math.ceil(reach / _BAND_STEP) + 1)
    band = np.round(study.frequency_ghz * (1 + _BAND_STEP * np.arange(-steps, steps + 1)), 9)
    library = measure_family(family, substrate, band.tolist(), grid_mm, machine, report)
    library.save(cached / f"{stem}_{band[0]}_{band[-1]}.nc")
    return library


def _suits(library: CellLibrary, family: CellFamily, study: Study) -> bool:
    band = library.data.frequency.values
    return bool(
        library.data.attrs["fingerprint"] == family.fingerprint
        and library.substrate == derived.substrate(study)
        and library.data.attrs["grid_mm"] == study.solver.grid_mm
        and band[0] <= study.frequencies_ghz[0]
        and study.frequencies_ghz[-1] <= band[-1]
    )


def measure_family(
    family: CellFamily,
    substrate: Substrate,
    frequencies_ghz: Sequence[float],
    grid_mm: float,
    machine: Machine,
    report: Reporter = silent,
) -> CellLibrary:
    """Light an endless array of each state at normal incidence, from both sides, in x and y."""
    try:
        meep = find_meep(machine.meep_python)
    except MeepNotFoundError as error:
        raise MeepNotFoundError(
            f"No stored library has the {family.name} cells for this substrate, grid and "
            f"frequency, and measuring them needs Meep.\n{error}"
        ) from None
    numerics = Numerics(grid_mm, pml_mm=6.0, tolerance_db=_TOLERANCE_DB, max_travel_mm=6000.0)
    centre_ghz = float(np.median(frequencies_ghz))
    folders = []
    for back, state, axis in itertools.product((False, True), range(len(family.states)), (0, 1)):
        board = Board(family.copper[state], family.pixel_mm, substrate)
        stack = Stack("cell", board.reversed() if back else board)
        job = build_job(stack, partial(_unit_wave, axis), frequencies_ghz, centre_ghz, numerics)
        folders.append(
            JobFolder.of(job, machine.cache, meep.version, f"cell {family.states[state]}")
        )
    run_locally(folders, meep, machine, partial(report, f"Measuring {family.name} cells"))

    results, ahead = [folder.result() for folder in folders], np.zeros(1)
    band = range(len(frequencies_ghz))
    shape = (2, len(family.states), 2, len(band), -1)
    transmitted = [[r.forward_field(i, ahead, ahead)[:, 0] for i in band] for r in results]
    on_face = [[r.mean_aperture_field(i) for i in band] for r in results]
    transmission, total, errors = (
        np.moveaxis(np.reshape(values, shape), 2, -1)
        for values in (transmitted, on_face, [r.errors_db[-1] for r in results])
    )
    attrs = asdict(substrate) | asdict(numerics) | provenance(meep.version)
    library = CellLibrary.of(
        family, frequencies_ghz, transmission, total - np.eye(2, dtype=complex), attrs
    )
    worst = errors.max(axis=(0, 3, 4))
    library.data["truncation_error_db"] = ("state", "frequency"), worst, {"units": "dB"}
    return library


def _unit_wave(axis: int, x: Real, y: Real) -> Complex:
    """H of a wave along +z with unit E along `axis`."""
    return np.multiply.outer([-axis, 1 - axis], np.ones((len(x), len(y)), complex))
