"""A job too large for Meep's own chunks resumes: `large_checkpoint.py RANKS [MEEP_PYTHON]`.

Each rank has over 2^24 sites, and takes about 5 GB of memory and 8 GB of free disk. The job is
cut off after a few steps and run again, first in the chunks that Meep would choose, whose
checkpoint will not load, and then in the worker's own.
"""

import contextlib
import io
import sys
import tempfile
import zipfile
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np

import mis_em
from geometry.copper import rectangle
from geometry.stack import Board, PlacedBoard, Stack
from geometry.stack_up import Dielectric, StackUp
from geometry.surroundings import UNIT_CELL
from solver_bridge import cache
from solver_bridge.job import Numerics, build_job
from solver_bridge.layered import unit_wave
from solver_bridge.local import run_locally

# This goes before the worker's own entry. It saves once, and ends the job there.
CUTTING_OFF = """
import os
from worker import checkpoint, simulation

def fill(structure, medium, fill=simulation.fill):
    simulation.say(f"Largest chunk: {max(b.ntot() for b in structure.get_chunk_volumes()):,} sites")
    fill(structure, medium)

def save(self, status, save=checkpoint.Checkpoints.save):
    save(self, status)
    open("cut-off", "w").close()
    simulation.everywhere(True)
    os._exit(1)

is_first = not os.path.exists("cut-off")
checkpoint.Checkpoints.is_due = lambda self: is_first and self._meep.steps > 0
simulation.fill, checkpoint.Checkpoints.save = fill, save
"""
UNSPLIT = "simulation._SITES_PER_CHUNK = 2**40\n"


def thick_board(ranks):
    """A lossy film on a deep block, lit by a pulse so short that the job ends in some 30 steps."""
    # These depths give a chunk an odd count of sites, which single precision cannot hold.
    layers = Dielectric(0.5, 4.0, 0.02), Dielectric({1: 215.5, 2: 430.0}[ranks], 10.0)
    board = Board.of(rectangle(100, 100), StackUp(((), layers)))
    numerics = Numerics(bandwidth=5.0, max_travel_mm=1.0)
    job = build_job(Stack((PlacedBoard(board),), UNIT_CELL), unit_wave, [12.2], 12.2, numerics)
    return replace(job, spec=replace(job.spec, mirrors=(0, 0)))


def worker_with(settings):
    real, changed = zipfile.ZipFile(io.BytesIO(cache.worker_program())), io.BytesIO()
    with real, zipfile.ZipFile(changed, "w") as program:
        for name in real.namelist():
            program.writestr(name, settings.encode() * (name == "__main__.py") + real.read(name))
    return mock.patch.object(cache, "worker_program", changed.getvalue)


def cut_and_run_again(job, meep, ranks, settings):
    with tempfile.TemporaryDirectory() as scratch, worker_with(settings):
        machine = mis_em.Machine(ranks=ranks, cache=Path(scratch))
        folder = cache.JobFolder.of(job, machine.cache, meep.version, "the job")
        with contextlib.suppress(mis_em.SolverError):
            run_locally([folder], meep, machine)
        assert folder.checkpoint_ranks == ranks, folder.log.read_text()
        run_locally([folder], meep, machine)
        for line in folder.log.read_text().splitlines():
            if line.startswith(("Largest", "The checkpoint", "Simulating")):
                print(f"  {line}", flush=True)
        with np.load(folder.path / "near_field.npz") as stored:
            return {name: stored[name] for name in stored.files if name != "status"}


if __name__ == "__main__":
    ranks, meep = int(sys.argv[1]), mis_em.find_meep(*sys.argv[2:])
    job = thick_board(ranks)
    print(f"Meep {meep.version} on {ranks} ranks, in its own chunks:")
    unbroken = cut_and_run_again(job, meep, ranks, CUTTING_OFF + UNSPLIT)
    print("In the worker's chunks:")
    resumed = cut_and_run_again(job, meep, ranks, CUTTING_OFF)
    peak, change = (
        abs(each).max() for each in (unbroken["arr_0"], resumed["arr_0"] - unbroken["arr_0"])
    )
    print(f"The field on the opening peaks at {peak:.3g}, and the two differ by {change:.3g}.")
    print("Every array is the same:", all(np.array_equal(resumed[n], unbroken[n]) for n in resumed))
