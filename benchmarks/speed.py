"""The time to come within 0.5 dB and 5° of the converged field at the beam, as a Markdown table.

mis-em, a plain Meep script and openEMS run one offset of `runs/tiny-3d.toml` on the same cores,
with the same padding and for the same simulated time. The copper is ideal, as the other two have
it. Each tool's grid is refined until it gets there or its list ends, and a run of plain Meep is
given up at 30 times mis-em's. The converged field is mis-em's on half its grid, in a longer run.

`speed.py "plain Meep"` or `speed.py openEMS` runs one peer alone.
"""

import errno
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import reference

import mis_em
from mis_em.fields.angular_grid import AngularGrid, to_ludwig
from mis_em.fields.pattern import to_angles
from mis_em.fields.polarisation import part
from mis_em.fields.units import unit_vectors
from mis_em.models import full_wave
from mis_em.progress import silent
from solver_bridge import openems
from solver_bridge.discovery import worker_environment
from solver_bridge.mesh.pixels import merge_rectangles

HERE, PATIENCE = Path(__file__).parent, 30


def ours(scene, beam, machine):
    angular_grid = AngularGrid(np.arange(0, 91.0), np.arange(0, 360, 5.0), (beam,))
    scene = replace(scene, angular_grid=angular_grid)
    meep = full_wave.simulate([scene], machine, silent)(scene)
    return meep.fields[0, 0, :, -1] / np.sqrt(4 * np.pi / scene.aperture_area), meep


def plain(scene, beam, machine):
    (stack,), boards, sheets = scene.stacks(), [], []
    for placed, surface in zip(stack.boards, scene.surfaces, strict=True):
        x0, y0, x1, y1 = stack.laminate(placed).bounds
        heights = [z for board, z, _ in stack.copper if board is placed]
        boards.append([x0, y0, heights[0], x1, y1, heights[-1]])
        for z, tiles in zip(
            heights, surface.drawn.pixels[surface.states].transpose(2, 0, 3, 1, 4), strict=True
        ):
            pixels = merge_rectangles(tiles.reshape(tiles.shape[0] * tiles.shape[1], -1))
            sheets.append(
                [z, (np.multiply(pixels, surface.family.pixel_mm) + np.tile([x0, y0], 2)).tolist()]
            )
    spec = (
        asdict(scene.numerics)
        | asdict(scene.assembly.substrate)
        | {"frequency_ghz": scene.frequency_ghz}
    )
    spec |= {"boards": boards, "sheets": sheets, "direction": np.radians(beam).tolist()}
    meep, files = mis_em.find_meep(), (machine.cache / "plain.json", machine.cache / "plain.npy")
    files[0].write_text(json.dumps(spec))
    launch = [meep.launcher, "-np", str(machine.cores), meep.python, HERE / "plain_meep.py"]
    done = subprocess.run([*launch, *files], env=worker_environment(), capture_output=True)
    if done.returncode == errno.ETIMEDOUT:
        return np.full(2, np.nan)
    if done.returncode:  # A crash is no lower bound.
        sys.exit(f"Plain Meep failed:\n{done.stderr.decode()}")
    return np.array(unit_vectors(*np.radians(beam))[1:]) @ np.load(files[1])


def in_openems(scene, beam, machine):
    keys = scene.frequency_ghz, scene.numerics, np.reshape(beam, (2, 1)), "/usr/bin/python3"
    return openems.far_field(scene.stacks()[0], *keys, machine.cores).ravel()


TOOLS = {
    "mis-em": (lambda *arguments: ours(*arguments)[0], [0.5]),
    "plain Meep": (plain, [0.5, 0.25, 1 / 6]),
    "openEMS": (in_openems, [0.5, 0.25, 1 / 6, 1 / 8, 1 / 12]),
}


def main():
    study = mis_em.load_study(HERE.parent / "runs/tiny-3d.toml").changed(
        fabrication={"copper": "ideal", "border_mm": 0.0}, sweep={"shifts_mm": ((6.0, 0.0),)}
    )
    _, scene, finer = reference.scenes(study, mis_em.Machine())
    beam = to_angles(scene.aims[0], in_xz=False)

    def co_polar(field):
        return part(to_ludwig(*field, np.radians(beam[1])), scene.co_polar)

    converged = co_polar(ours(finer, beam, mis_em.Machine())[0])
    travel_mm = ours(scene, beam, mis_em.Machine())[1].figures["travel_mm"].item()
    print(
        "| Tool | Step at the edges, mm | Error | Seconds | Against mis-em |\n|---|---|---|---|---|"
    )
    first = None
    for tool in ["mis-em", *(sys.argv[1:] or list(TOOLS)[1:])]:
        run, grids_mm = TOOLS[tool]
        for grid_mm in grids_mm:
            numerics = replace(scene.numerics, grid_mm=grid_mm, max_travel_mm=travel_mm)
            with tempfile.TemporaryDirectory() as scratch:
                machine, started = mis_em.Machine(cache=Path(scratch)), time.perf_counter()
                ratio = co_polar(run(replace(scene, numerics=numerics), beam, machine)) / converged
                seconds = time.perf_counter() - started
            first, db, deg = first or seconds, 20 * np.log10(abs(ratio)), np.angle(ratio, deg=True)
            os.environ["MPIEXEC_TIMEOUT"] = str(round(PATIENCE * first))
            error = "not finished" if np.isnan(db) else f"{db:+.2f} dB, {deg:+.1f}°"
            figures = f"{error} | {seconds:.0f} | {seconds / first:.1f}×"
            print(f"| {tool} | {grid_mm:.3g} | {figures} |", flush=True)
            if abs(db) < 0.5 and abs(deg) < 5:
                break


if __name__ == "__main__":
    main()
