"""How far from the design frequency each beam holds, and how far it turns over the band."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from geometry.arrays import Real
from mis_em.cells.family import highest_ghz
from mis_em.fields.compare import angle_deg
from mis_em.fields.pattern import Direction, Pattern
from mis_em.models.model import Solver
from mis_em.models.prediction import Prediction
from mis_em.models.registry import solver_among
from mis_em.models.scene import Scene
from mis_em.progress import Reporter, counting, in_parallel

DROPS_DB = 1.0, 3.0
_BEYOND = 0.01 * np.arange(1, 11)  # of the design frequency. Longer steps pass over resonances.


def bandwidths(
    scene: Scene,
    band_ghz: Sequence[float],
    predictions: Mapping[str, Prediction],
    cores: int,
    report: Reporter,
) -> xr.Dataset:
    """In the last of `predictions`. Beyond its frequencies, sheets says how the gain goes on."""
    aims, listed = scene.aims, scene.frequencies_ghz
    patterns = {
        name: [
            [Pattern.of(scene.angular_grid, field, scene.co_polar) for field in row]
            for row in each.fields
        ]
        for name, each in predictions.items()
    }
    gains = {
        name: np.transpose(
            [[p.gain_db(aim) for p in row] for row, aim in zip(rows, aims, strict=True)]
        )
        for name, rows in patterns.items()
    }
    reference = list(predictions)[-1]
    scan = dict(zip(listed, gains[reference], strict=True))
    centre = scan[scene.frequency_ghz]
    quick = solver_among(predictions)
    for way, edge in (-1, 0), (1, -1):
        if not (quick and quick.solver):
            break
        on_this_side = [
            gain for ghz, gain in scan.items() if way * (ghz - scene.frequency_ghz) >= 0
        ]
        holds = np.min(on_this_side, axis=0) > centre - max(DROPS_DB)
        missed = gains[reference][edge] - gains[quick.name][edge]
        for ghz in counting(_further(scene, listed[edge], way), "Scanning the band", report):
            if not (going := np.flatnonzero(holds).tolist()):
                break
            gain = partial(_gain_db, quick.solver(scene, ghz), scene)
            scan[ghz] = np.full(len(aims), np.nan)
            scan[ghz][going] = missed[going] + in_parallel(gain, going, cores)
            holds &= scan[ghz] > centre - max(DROPS_DB)

    frequencies = np.array(sorted(scan))
    levels = np.transpose([scan[ghz] for ghz in frequencies])
    found = [
        [_edges(frequencies, row, scene.frequency_ghz, db) for db in DROPS_DB] for row in levels
    ]
    ends, is_open = np.moveaxis(np.array(found), 2, 0)
    judged = [[row[listed.index(ghz)] for ghz in band_ghz] for row in patterns[reference]]
    return xr.Dataset(
        {
            "scan_gain_dbi": (("offset", "scan_frequency"), levels),
            "band_edge_ghz": (("offset", "drop_db", "band_edge"), ends),
            "bandwidth_ghz": (("offset", "drop_db"), np.ptp(ends, axis=-1)),
            "bandwidth_is_least": (("offset", "drop_db"), is_open.any(axis=-1)),
            "squint_deg": (
                "offset",
                list(map(partial(_squint_deg, band_ghz.index(scene.frequency_ghz)), judged, aims)),
            ),
        },
        {"scan_frequency": frequencies, "drop_db": list(DROPS_DB), "band_edge": ["low", "high"]},
    )


def _further(scene: Scene, edge_ghz: float, way: int) -> list[float]:
    """While the cells still act as cells."""
    most_ghz = highest_ghz(max(each.family.period_mm for each in scene.surfaces))
    every = (edge_ghz + way * scene.frequency_ghz * _BEYOND).round(6)
    return [ghz for ghz in every.tolist() if ghz < most_ghz]


def _gain_db(solver: Solver, scene: Scene, offset: int) -> float:
    field, _ = solver.radiate(offset)
    return Pattern.of(scene.angular_grid, field, scene.co_polar).gain_db(scene.aims[offset])


def _edges(
    frequencies: Real, gains_db: Real, centre_ghz: float, drop_db: float
) -> list[list[float]]:
    """Where the gain first falls by so much on each side, and whether the scan ended before."""
    frequencies, gains_db = frequencies[np.isfinite(gains_db)], gains_db[np.isfinite(gains_db)]
    centre, ends, is_open = frequencies.tolist().index(centre_ghz), [], []
    for way in (-1, 1):
        ghz, spare = frequencies[centre::way], gains_db[centre::way] - gains_db[centre] + drop_db
        first = int(np.argmax(spare < 0))
        pair = [first, first - 1]
        ends.append(np.interp(0, spare[pair], ghz[pair]) if first else ghz[-1])
        is_open.append(float(not first))
    return [ends, is_open]


def _squint_deg(centre: int, over_band: Sequence[Pattern], aim: Direction) -> float:
    """From edge to edge, following the lobe at the aim from one frequency to the next."""
    ends = []
    for way in (-1, 1):
        here = aim
        for pattern in over_band[centre::way]:
            here = min((top for _, top in pattern.lobes), key=partial(angle_deg, here))
        ends.append(here)
    return angle_deg(*ends)
