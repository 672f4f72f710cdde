"""Round and turned boards in Meep.

`turning.py even [STATE...] | risley [OFFSET...] | sheets [NAME...]`
"""

import sys

import numpy as np

import mis_em
from mis_em.analysis.uncertainty import level_error_db
from mis_em.fields.compare import angle_deg
from mis_em.fields.pattern import to_angles, to_direction
from mis_em.models.registry import MODELS
from mis_em.pipeline.build import build, with_drawn_cells
from mis_em.progress import silent
from mis_em.results.assemble import assemble
from mis_em.study.load import to_project
from mis_em.study.template import EXAMPLES

ROUND = {"ms1": [8, 8], "shape": "circle", "pitch_mm": 6.0}


def built(study):
    project = with_drawn_cells(to_project(study), mis_em.Machine(), silent)
    return project, build(project, mis_em.Machine()).scene


def assembled(project, scene, models):
    found = {name: MODELS[name].start([scene], mis_em.Machine(), silent) for name in models}
    predictions = {name: predict(scene) for name, predict in found.items()}
    return assemble(scene, predictions).isel(frequency=0)


def even(*states):
    """A board of one state, for each of the isotropic family's. One takes about five minutes."""
    keys = {"surfaces": ROUND | {"ms2": "none"}, "design": {"method": "risley", "tilt_deg": 0.0}}
    project, first = built(mis_em.make_study(keys | {"sweep": {"turns_deg": [0, 30]}}))
    print(f"The design itself has state {first.surfaces[0].states.max()}.\n")
    print("| State | Gain, dBi | Change when turned by 30°, dB |\n|---|---|---|")
    for state in map(int, states or range(len(project.setting.surfaces[0].family.states))):
        scene = first.with_states([np.full_like(first.surfaces[0].states, state)])
        run = assembled(project, scene, ("ideal", "meep"))
        still, turned = run.aimed_gain_dbi.sel(model="meep").values
        bar = level_error_db(run)[1].item()
        print(f"| {state} | {still:.2f} | {turned - still:+.2f} ± {bar:.1f} |", flush=True)


def risley(*offsets):
    """The example's poses, one at a time: one that lies aslant takes 20 minutes on a core."""
    project, whole = built(EXAMPLES / "risley.toml")
    columns = "Turns, ° | Vector sum θ, φ | Meep's θ, φ | Between, ° | Gain, dBi | Side lobe, dB"
    print(f"| {columns} | Less `ideal` | Less `sheets` | Correlation |\n" + "|---" * 9 + "|")
    for offset in map(int, offsets or range(len(whole.poses))):
        run = assembled(project, whole.only([offset]), ("ideal", "sheets", "meep"))
        print(risley_row(run, project.method.tilt_deg), flush=True)


def risley_row(run, tilt_deg):
    ideal, sheets, meep = (run.sel(model=name, offset=0) for name in ("ideal", "sheets", "meep"))
    turns = run.ms1_turn_deg.item(), run.ms2_turn_deg.item()
    summed = np.sin(np.radians(tilt_deg)) * np.exp(1j * np.radians(turns)).sum()
    wanted = summed.real, summed.imag
    beam = meep.beam_theta_deg.item(), round(meep.beam_phi_deg.item(), 1) % 360
    pairs = ("{:.1f}, {:.1f}".format(*each) for each in (turns, to_angles(wanted, False), beam))
    return (
        f"| {' | '.join(pairs)} | {angle_deg(wanted, to_direction(*beam)):.1f} "
        f"| {meep.gain_dbi:.1f} ± {level_error_db(run).item():.1f} | {meep.side_lobe_db:.1f} "
        f"| {ideal.level_difference_db:+.1f} | {sheets.level_difference_db:+.1f} "
        f"| {sheets.correlation:.2f} |"
    )


def judged_studies():
    """None took part in the making of `sheets`."""
    ramps, turns = {"method": "risley"}, {"turns_deg": [[0, 0], [0, 40]]}
    rotators = {"ms1_cell": "rotator", "ms2_cell": "rotator"}
    users = [{"theta_deg": 25.0, "phi_deg": phi} for phi in (0.0, 100.0)]
    return {
        "round ramps": {"surfaces": ROUND, "design": ramps, "sweep": turns},
        "round, optimised": {"surfaces": ROUND, "design": {"users": users}, "sweep": turns},
        "round rotators": {"surfaces": ROUND | rotators, "design": ramps, "sweep": turns},
        "square ramps": {
            "surfaces": {"ms1": [6, 6], "pitch_mm": 6.0},
            "design": ramps,
            "sweep": turns,
        },
    }


def sheets(*names):
    print("| Design | Meep less `sheets`, dB | Correlation | Of `cells` |\n|---|---|---|---|")
    for name, keys in judged_studies().items():
        if names and name not in names:
            continue
        run = mis_em.nominal(mis_em.run(mis_em.make_study(keys)))
        ours, cells = (run.sel(model=model) for model in ("sheets", "cells"))
        columns = (
            map(
                "{:+.1f} ± {:.1f}".format,
                ours.level_difference_db.values,
                level_error_db(run).values,
            ),
            *(map("{:.2f}".format, each.correlation.values) for each in (ours, cells)),
        )
        print(f"| {name} | {' | '.join(map(', '.join, columns))} |", flush=True)


if __name__ == "__main__":
    {"even": even, "risley": risley, "sheets": sheets}[sys.argv[1]](*sys.argv[2:])
