"""mis-em beside a plain Meep script and openEMS: `speed.py demo|tiny-3d [OFFSET]`.

All run one offset of the same copper on the same cores, one after the other. Accuracy is the
gain at the beam, less that of a long run with twice the padding and PML.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import mis_em
from mis_em.analysis.crosscheck import openems_pattern
from mis_em.cells.build import build
from mis_em.models import full_wave
from mis_em.models.illumination import aperture_area
from mis_em.patterns.pattern import Pattern, to_angles
from mis_em.patterns.sky import Sky
from mis_em.progress import silent
from mis_em.study import derived
from solver_bridge.discovery import worker_environment

HERE = Path(__file__).parent
LONG = {"padding_mm": 6.0, "pml_mm": 8.0, "tolerance_db": -45.0}
# A quarter of a wavelength of air, half a wavelength of PML, and a loose rule for decay.
PLAIN = {"plain_padding_mm": 6.0, "plain_pml_mm": 12.0, "plain_decay": 1e-4}


def ours(built, machine):
    sky = Sky.of(built.study)
    meep = full_wave.simulate([built], machine, silent)(built, sky)
    return Pattern.of(sky, meep.fields[0, 0], built.co_polar_axis), meep.figures["travel_mm"].item()


def plain(built, machine, beam):
    """Its gain at `beam`, after a pattern in steps of 1° (in 3D, two such cuts)."""
    meep, study, sky = mis_em.find_meep(), built.study, Sky.of(built.study)
    cuts = [(theta, phi) for phi in (0, 90)[: 2 - sky.is_strip] for theta in range(-90, 91)]
    spec = full_wave.job_folders(built, machine.cache, "")[0].job.spec | PLAIN
    spec |= {"directions_deg": [to_angles(beam, sky.is_strip), *cuts]}
    files = machine.cache / "plain.json", machine.cache / "plain.npy"
    files[0].write_text(json.dumps(spec | {"co_polar_axis": built.co_polar_axis}))
    launch = [meep.launcher, "-np", str(machine.cores), meep.python, HERE / "plain_meep.py"]
    printed = subprocess.check_output([*launch, *files], env=worker_environment(), text=True)
    gain = sky.full_circle * np.load(files[1])[0] ** 2 / aperture_area(study)
    return 10 * np.log10(gain), float(printed.split("travel_mm")[1].split()[0])


def timed(function, *arguments):
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def total_db(pattern, beam):
    """Both polarisations, as the plain script gives them."""
    cross = replace(pattern, co=pattern.cross)
    return 10 * np.log10(sum(10 ** (each.gain_db(beam) / 10) for each in (pattern, cross)))


def main(name, offset="1"):
    study = mis_em.load_study(HERE.parent / "runs" / f"{name}.toml")
    study = study.changed(sweep={"shifts_mm": (derived.shifts_mm(study)[int(offset)],)})
    built = build(study, mis_em.Machine())
    reference, _ = ours(replace(built, study=study.changed(solver=LONG)), mis_em.Machine())
    beam, exact_db = reference.beam, total_db(reference, reference.beam)
    with tempfile.TemporaryDirectory() as scratch:
        machine = mis_em.Machine(cache=Path(scratch))
        (pattern, travel_mm), seconds = timed(ours, built, machine)
        rows = {"mis-em": ((total_db(pattern, beam), travel_mm), seconds)}
        rows["plain Meep"] = timed(plain, built, machine, beam)
        if study.mode == "3d":
            arguments = built, pattern.sky, travel_mm, "/usr/bin/python3", machine
            theirs, their_seconds = timed(openems_pattern, *arguments)
            rows["openEMS"] = (total_db(theirs, beam), travel_mm), their_seconds
    print("| Study | Tool | Seconds | Against mis-em | Error at the beam, dB | Travel, mm |")
    print("|---|---|---|---|---|---|")
    for tool, ((gain_db, travel), took) in rows.items():
        figures = f"{took:.0f} | {took / seconds:.1f}× | {gain_db - exact_db:+.2f} | {travel:.0f}"
        print(f"| {name} | {tool} | {figures} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
