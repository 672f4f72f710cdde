"""This module remembers how fast Meep stepped in the last run on this machine."""

from __future__ import annotations

import contextlib
import platform
import re
from collections.abc import Sequence
from pathlib import Path

from solver_bridge import cost
from solver_bridge.cache import JobFolder, read_progress
from solver_bridge.worker import files

TYPICAL = 25e6
"""A core is assumed to make this many voxel steps a second, until a run has been timed.

It is a round figure. `benchmarks/scaling.py` measures the real one.
"""
_FEWEST_VOXELS = 50_000  # A smaller job times Meep's overhead.


def record_speed(cache: Path, folders: Sequence[JobFolder]) -> None:
    """Store the voxel steps a second and core at which these jobs ran, if any was large enough."""
    work = core_seconds = 0.0
    for folder in folders:
        if cost.voxels(folder.job.spec) > _FEWEST_VOXELS and (status := read_progress(folder.path)):
            work += cost.voxel_steps(folder.job.spec, status["travel_mm"])
            core_seconds += status["stepping_seconds"] * status["ranks"]
    if core_seconds:
        with contextlib.suppress(OSError), files.replacing(_path(cache)) as scratch:
            scratch.write_text(repr(work / core_seconds))


def stored_speed(cache: Path) -> float | None:
    """Return the stored voxel steps a second and core, or None if there is no plausible figure."""
    try:
        speed = float(_path(cache).read_text())
    except (OSError, ValueError):
        return None
    return speed if 1e4 < speed < 1e12 else None


def _path(cache: Path) -> Path:
    """Name the file after the machine, since the nodes of a cluster often share one cache."""
    return cache / ("speed-" + re.sub(r"\W", "_", platform.node()))
