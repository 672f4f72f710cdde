"""Find how far from the design frequency each beam holds, and how far it squints over the band."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.cells.family import highest_ghz
from mis_em.fields.compare import angle_deg
from mis_em.models.model import Solver
from mis_em.models.prediction import Prediction
from mis_em.models.registry import solver_among
from mis_em.models.scene import Scene
from mis_em.progress import Reporter, counting, in_parallel

DROPS_DB = 1.0, 3.0
_BEYOND = 0.01 * np.arange(1, 11)
"""The scan goes on by these shares of the design frequency. Longer steps miss resonances."""


def bandwidths(
    scene: Scene,
    band_ghz: Sequence[float],
    predictions: Mapping[str, Prediction],
    cores: int,
    report: Reporter,
) -> xr.Dataset:
    """Return each offset's bandwidths and squint, in the last of the `predictions`.

    Beyond the simulated frequencies, a quick model continues the gain until it has dropped.
    """
    listed, design_ghz = scene.frequencies_ghz, scene.frequency_ghz
    *_, real = predictions.values()
    by_frequency = zip(listed, real.fields.swapaxes(0, 1), strict=True)
    scan = {ghz: _gains_db(scene, fields) for ghz, fields in by_frequency}
    floor_db = scan[design_ghz] - max(DROPS_DB)
    if (quick := solver_among(predictions)) and quick.solver:
        for way, edge in (-1, 0), (1, -1):
            on_this_side = [scan[ghz] for ghz in listed if way * (ghz - design_ghz) >= 0]
            holds = np.min(on_this_side, axis=0) > floor_db
            own = _gains_db(scene, predictions[quick.name].fields[:, edge])
            missed_db = scan[listed[edge]] - own
            for ghz in counting(_further(scene, listed[edge], way), "Scanning the band", report):
                if not (going := np.flatnonzero(holds).tolist()):
                    break
                gain = partial(_gain_db, quick.solver(scene, ghz), scene)
                scan[ghz] = np.full(len(holds), np.nan)
                scan[ghz][going] = missed_db[going] + in_parallel(gain, going, cores)
                holds &= scan[ghz] > floor_db

    frequencies = np.array(sorted(scan))
    levels = np.transpose([scan[ghz] for ghz in frequencies])
    edges = [[_edges(frequencies, row, design_ghz, db) for db in DROPS_DB] for row in levels]
    ends, is_open = np.moveaxis(np.array(edges), 2, 0)
    squints = [_squint_deg(scene, band_ghz, real, offset) for offset in scene.offsets]
    return xr.Dataset(
        {
            "scan_gain_dbi": (("offset", "scan_frequency"), levels),
            "band_edge_ghz": (("offset", "drop_db", "band_edge"), ends),
            "bandwidth_ghz": (("offset", "drop_db"), np.ptp(ends, axis=-1)),
            "bandwidth_is_least": (("offset", "drop_db"), is_open.any(axis=-1)),
            "squint_deg": ("offset", squints),
        },
        {"scan_frequency": frequencies, "drop_db": list(DROPS_DB), "band_edge": ["low", "high"]},
    )


def _further(scene: Scene, edge_ghz: float, way: int) -> list[float]:
    """Return the frequencies beyond one edge, as far as the cells stay free of grating lobes."""
    most_ghz = highest_ghz(max(each.family.period_mm for each in scene.surfaces))
    every = (edge_ghz + way * scene.frequency_ghz * _BEYOND).round(6)
    return [ghz for ghz in every.tolist() if ghz < most_ghz]


def _gains_db(scene: Scene, fields: Complex) -> Real:
    """Return the gain at each aim, from far fields [offset, θ or φ, direction]."""
    pairs = zip(fields, scene.aims, strict=True)
    return np.array([scene.pattern(field).gain_db(aim) for field, aim in pairs])


def _gain_db(solver: Solver, scene: Scene, offset: int) -> float:
    field, _ = solver.radiate(offset)
    return scene.pattern(field).gain_db(scene.aims[offset])


def _edges(
    frequencies: Real, gains_db: Real, centre_ghz: float, drop_db: float
) -> list[list[float]]:
    """Return where the gain first drops so far on each side, and whether the scan ended first."""
    frequencies, gains_db = frequencies[np.isfinite(gains_db)], gains_db[np.isfinite(gains_db)]
    centre, ends, is_open = frequencies.tolist().index(centre_ghz), [], []
    for way in (-1, 1):
        ghz, spare = frequencies[centre::way], gains_db[centre::way] - gains_db[centre] + drop_db
        first = int(np.argmax(spare < 0))
        pair = [first, first - 1]
        ends.append(np.interp(0, spare[pair], ghz[pair]) if first else ghz[-1])
        is_open.append(float(not first))
    return [ends, is_open]


def _squint_deg(scene: Scene, band_ghz: Sequence[float], real: Prediction, offset: int) -> float:
    """Return the angle between the beams at the band's edges, following the lobe at the aim."""
    ends = []
    for way in (-1, 1):
        beam = scene.aims[offset]
        for ghz in band_ghz[band_ghz.index(scene.frequency_ghz) :: way]:
            lobes = scene.pattern(real.fields[offset, scene.frequencies_ghz.index(ghz)]).lobes
            beam = min((top for _, top in lobes), key=partial(angle_deg, beam))
        ends.append(beam)
    return angle_deg(*ends)
