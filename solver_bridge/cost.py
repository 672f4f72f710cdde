"""What a job will take, from its outline alone."""

from __future__ import annotations

import math
from dataclasses import replace

from solver_bridge.worker import layout
from solver_bridge.worker.spec import Spec

# The bytes were measured on Meep 1.25 in double precision with `benchmarks/scaling.py`.
_BYTES_PER_RANK = 110e6
_BYTES_PER_VOXEL = 200.0
_BYTES_PER_PML_VOXEL = 270.0
_BYTES_PER_SAMPLE = 4 * 16 * 6  # There are four components, and reading makes copies.
_BYTES_PER_HEAT_SAMPLE = 3 * 16
_BYTES_PER_CUT_SAMPLE = 6 * 16
_DECAY_DB_PER_DECADE = 35.0  # The error of a typical stack falls with time at this rate.
_PULSE_MM, _USUAL_MM = 180.0, 1200.0  # The pulse lasts so long, and so does a typical run.
SETUP_MM = 25.0  # Building a simulation takes as long as stepping it this far.


def shape(spec: Spec) -> list[int]:
    return [spec.domain[axis + 3] - spec.domain[axis] for axis in range(3)]


def voxels(spec: Spec) -> int:
    return math.prod(shape(spec))


def voxel_steps(spec: Spec, travel_mm: float) -> float:
    return float(voxels(spec) * travel_mm / (spec.courant * spec.grid_mm))


def likely_travel_mm(spec: Spec, travel_mm: float = 0.0, error_db: float = -30.0) -> float:
    """Return when a run that is at `error_db` after `travel_mm` will stop, or a typical one."""
    decades = (error_db - spec.tolerance_db) / _DECAY_DB_PER_DECADE
    likely_mm = (travel_mm or _USUAL_MM * spec.scale) * 10**decades
    return float(max(_PULSE_MM * spec.scale, min(spec.max_travel_mm, likely_mm)))


def memory_bytes(spec: Spec, ranks: int = 1) -> float:
    """Return the peak memory of all ranks together. Each gathers a whole copy of the monitors."""
    inner = math.prod(
        n if periodic else n - 2 * spec.pml
        for n, periodic in zip(shape(spec), [*spec.periodic, False], strict=True)
    )
    fields = inner * _BYTES_PER_VOXEL + (voxels(spec) - inner) * _BYTES_PER_PML_VOXEL
    heat = _BYTES_PER_HEAT_SAMPLE * math.prod(spec.solid[a + 3] - spec.solid[a] for a in range(3))
    box = layout.cut(replace(spec, loss_frequency_ghz=spec.frequencies_ghz[0])) or [()]
    return float(
        fields
        + (1 + ranks) * _BYTES_PER_CUT_SAMPLE * math.prod(map(len, box))
        + heat * len(spec.probed)
        + ranks * (_BYTES_PER_RANK + _BYTES_PER_SAMPLE * _samples(spec))
    )


def disk_bytes(spec: Spec) -> float:
    return 4 * 8 * _samples(spec) + 2 * 8 * math.prod(spec.aperture) + 50e3


def _samples(spec: Spec) -> float:
    """Count monitor points times frequencies. Those in the opening have half the components."""
    points = sum(math.prod(map(len, plane.points)) for plane in layout.box_faces(spec))
    return float((points + math.prod(spec.aperture) / 2) * len(spec.frequencies_ghz))
