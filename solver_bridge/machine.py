"""How this machine is shared out among jobs."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from solver_bridge import cost
from solver_bridge.cache import default_cache
from solver_bridge.errors import TooLargeError
from solver_bridge.worker.spec import Spec

# With fewer, ranks wait on each other more than they step. It was chosen by judgement.
_FEWEST_VOXELS_PER_RANK = 50_000


def usable_cores() -> int:
    """Return how many cores this process may run on, within a container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


def usable_memory_bytes() -> float:
    """Return the memory that is free now, within a container's limit."""
    free = psutil.virtual_memory().available
    with contextlib.suppress(OSError, ValueError):
        free = min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return float(free)


@dataclass(frozen=True)
class Machine:
    """A machine says where and how to simulate. None of that changes a result.

    Args:
        cores: How many cores to use. By default, all that this process may run on.
        ranks: The MPI ranks of each Meep job. By default they follow from the cores and the memory.
        memory_gb: How much memory to use. By default, all that is free.
        cache: The folder for finished jobs and solved cells.
        meep_python: A Python that has Meep. By default one is searched for.

    Example:
        mis_em.plan(study, mis_em.Machine(cores=8, memory_gb=32))
    """

    cores: int = field(default_factory=usable_cores)
    ranks: int | None = None
    memory_gb: float | None = None
    cache: Path = field(default_factory=default_cache)
    meep_python: str | None = None

    @property
    def memory_bytes(self) -> float:
        return usable_memory_bytes() if self.memory_gb is None else self.memory_gb * 1e9

    def share_out(self, specs: Sequence[Spec]) -> tuple[int, list[int]]:
        """Return how many of these jobs run side by side, and each job's ranks.

        Jobs side by side never wait on each other, so ranks come second: they use the cores
        that memory, or a last incomplete round, would leave idle.
        """
        largest = max(specs, key=cost.memory_bytes)
        memory, needed = self.memory_bytes, cost.memory_bytes(largest, self.ranks or 1)
        if needed > memory:
            raise TooLargeError(_too_large(largest, needed, memory))
        slots = max(1, min(self.cores // (self.ranks or 1), int(memory // needed), len(specs)))
        if self.ranks:
            return slots, [self.ranks] * len(specs)

        def ranks_among(jobs: int) -> int:
            ranks = min(self.cores // jobs, cost.voxels(largest) // _FEWEST_VOXELS_PER_RANK)
            while ranks > 1 and jobs * cost.memory_bytes(largest, ranks) > memory:
                ranks -= 1
            return max(1, ranks)

        # The incomplete round goes first, while every core is free.
        odd = len(specs) % slots
        return slots, [ranks_among(odd if job < odd else slots) for job in range(len(specs))]


def _too_large(spec: Spec, needed: float, memory: float) -> str:
    fitting = cost.voxels(spec) * memory / needed
    side = spec.aperture[0] * spec.grid_mm * (memory / needed) ** (1 / (2 - spec.periodic[1]))
    return (
        f"one job needs {needed / 1e9:.3g} GB for {cost.voxels(spec) / 1e6:.3g} million voxels, "
        f"and {memory / 1e9:.3g} GB is free. About {fitting / 1e6:.3g} million would fit: on this "
        f"grid, a surface some {side:.0f} mm wide. Try a coarser grid, a strip, or a cluster."
    )
