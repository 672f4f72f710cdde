"""Time and memory, as Markdown tables: `scaling.py [sizes] [corners] [cores] [band]`."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import tomli_w

import mis_em
from mis_em.models.full_wave import job_folders
from mis_em.pipeline.build import build
from mis_em.study.load import to_project
from solver_bridge import cost
from solver_bridge.discovery import worker_environment


def moire(side, shifts, **solver):
    return mis_em.make_study(
        surfaces={"ms1": [side, side], "ms2": [side, side], "pitch_mm": 6.0},
        design={"method": "moire"},
        sweep={"shifts_mm": [[shift, 0] for shift in shifts]},
        solver=solver,
    )


def sizes(cache):
    print("| Cells a board | Voxels | Set-up, s | ns a voxel step | Peak MB | Planned |")
    print("|---" * 6 + "|")
    for side in (8, 16, 26):
        project = to_project(moire(side, [0], max_travel_mm=40.0))
        (folder,) = job_folders(build(project, mis_em.Machine()).scene, cache, "")
        short_pulse = replace(folder.job.spec, bandwidth=5.0)  # so that the run can end early
        folder = replace(folder, job=replace(folder.job, spec=short_pulse))
        folder.prepare()
        command = [mis_em.find_meep().python, folder.path / "worker.pyz", folder.path]
        worker = subprocess.Popen(command, env=worker_environment(), stdout=subprocess.DEVNULL)
        peak = 1024 * os.wait4(worker.pid, 0)[2].ru_maxrss
        spec, status = folder.job.spec, folder.result().status
        step = status["stepping_seconds"] / cost.voxel_steps(spec, status["travel_mm"])
        print(
            f"| {side**2} | {cost.voxels(spec):,} | {status['setup_seconds']:.1f} "
            f"| {1e9 * step:.0f} | {peak / 1e6:.0f} | {cost.memory_bytes(spec) / 1e6:.0f} |",
            flush=True,
        )


def corners(cache):
    print("\n| Corners of each of 1,024 rings | Seconds to make the job |\n|---|---|")
    for count in (8, 500):
        angles = 4 * np.pi * (np.arange(count // 2) + 0.5) / count
        unit, states = np.column_stack([np.cos(angles), np.sin(angles)]), []
        for radius in (2.0, 2.3, 2.6):
            outline, hole = ((3 + each * unit).tolist() for each in (radius, radius - 1.1))
            layer = {"polygons": [{"outline": outline, "holes": [hole]}]}
            states.append({"name": f"{radius}", "layers": [layer] * 2})
        path = cache / f"{count}.toml"
        path.write_text(tomli_w.dumps({"period_mm": 6.0, "states": states}))
        study = moire(16, [6], grid_mm=0.5).changed(surfaces={"ms1_cell": path, "ms2_cell": path})
        scene, started = build(to_project(study), mis_em.Machine()).scene, time.perf_counter()
        job_folders(scene, cache, "")
        print(f"| {count} | {time.perf_counter() - started:.1f} |")


def cores(cache):
    print("\n| Two offsets on | Seconds | Speed-up | Outside stepping |\n|---|---|---|---|")
    study, first = moire(8, [0, 6], max_travel_mm=600.0, tolerance_db=-100.0), None
    for label, count, ranks in (("one core", 1, 1), ("a core each", 2, 1), ("two ranks", 2, 2)):
        machine, started = mis_em.Machine(count, ranks, cache=cache / label), time.perf_counter()
        mis_em.run(study, models=["meep"], machine=machine)
        seconds = time.perf_counter() - started
        first = first or seconds
        reports = [json.loads(p.read_text()) for p in machine.cache.glob("jobs/*/progress.json")]
        stepping = sum(each["stepping_seconds"] * ranks for each in reports) / count
        print(f"| {label} | {seconds:.0f} | {first / seconds:.2f} | {1 - stepping / seconds:.0%} |")


def band(cache):
    """What follows Meep, for 101 frequencies."""
    study = moire(8, [6]).changed(
        sweep={"frequencies_ghz": tuple(round(11.2 + i / 50, 2) for i in range(101))}
    )
    machine, seconds = mis_em.Machine(cache=cache / "band"), []
    for _ in ("simulated", "cached"):
        started = time.perf_counter()
        mis_em.run(study, models=["meep"], machine=machine)
        seconds.append(time.perf_counter() - started)
    print(
        f"\n101 frequencies: {seconds[0] - seconds[1]:.0f} s in Meep, and {seconds[1]:.1f} s more"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ("sizes", "corners", "cores", "band"):
            globals()[part](Path(scratch))
