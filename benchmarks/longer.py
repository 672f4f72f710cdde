"""A stored run's last offset, simulated for longer: `longer.py RUN_FOLDER TRAVEL_MM`."""

import sys
from dataclasses import replace

import mis_em
from mis_em.analysis.uncertainty import intervals
from mis_em.models import full_wave
from mis_em.pipeline.build import build
from mis_em.progress import silent
from mis_em.results.assemble import assemble
from mis_em.study.load import to_project


def row(point):
    meep, (gain, low, high) = point.sel(model="meep").isel(offset=-1), intervals(point)["gain_dbi"]
    return (
        f"| {meep.travel_mm:.0f} | {gain[-1]:.2f} | ±{(high - low)[-1] / 2:.2f} "
        f"| {meep.beam_theta_deg:.1f} | {meep.transmitted:.1%} | {meep.unaccounted:.1%} |"
    )


def main(folder, travel_mm):
    print("| Travel, mm | Gain, dB | Its bar | Beam, ° | Transmitted | Unaccounted |")
    print("|---" * 6 + "|")
    print(row(mis_em.nominal(mis_em.open_results(folder))), flush=True)
    project, machine = to_project(folder), mis_em.Machine()
    scene = build(project, machine).scene
    longer = replace(scene.numerics, tolerance_db=-100.0, max_travel_mm=float(travel_mm))
    scene = replace(scene.only(scene.offsets[-1:]), numerics=longer)
    meep = full_wave.simulate([scene], machine, silent)(scene)
    print(row(assemble(scene, {"meep": meep}).isel(frequency=0)))


if __name__ == "__main__":
    main(*sys.argv[1:])
