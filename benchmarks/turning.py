"""Round and turned boards in Meep: `turning.py [even | risley RUN_FOLDER | sheets]`."""

import sys

import numpy as np

import mis_em
from mis_em.analysis.uncertainty import level_error_db
from mis_em.fields.pattern import Pattern
from mis_em.models.registry import FULL_WAVE
from mis_em.pipeline.build import build, ready_to_build
from mis_em.progress import silent
from mis_em.study.load import as_brief

ROUND = {"ms1": [8, 8], "shape": "circle", "pitch_mm": 6.0}


def even():
    """A board of one state, for every state of the isotropic family."""
    keys = {"surfaces": ROUND | {"ms2": "none"}, "design": {"method": "risley", "tilt_deg": 0.0}}
    study, machine = mis_em.make_study(keys | {"sweep": {"turns_deg": [0, 30]}}), mis_em.Machine()
    brief = ready_to_build(as_brief(study), machine, silent)
    first = build(brief, machine).scene
    print("| State | Gain, dBi | Change when turned by 30°, dB |\n|---|---|---|")
    for state in range(len(brief.families[0].states)):
        scene = first.with_states([np.full_like(first.surfaces[0].states, state)])
        fields = FULL_WAVE.start([scene], machine, silent)(scene, brief.sky).fields[:, 0]
        levels = [Pattern.of(brief.sky, each, scene.co_polar).co_polar_at(0, 0) for each in fields]
        still, turned = 20 * np.log10(np.abs(levels)).ravel()
        print(f"| {state} | {still:.2f} | {turned - still:+.2f} |", flush=True)


def risley(folder):
    run, tilt_deg = (
        mis_em.nominal(mis_em.open_results(folder)),
        as_brief(folder).study.design.tilt_deg,
    )
    meep, turns = run.sel(model="meep"), np.radians([run.ms1_turn_deg, run.ms2_turn_deg])
    summed = np.sin(np.radians(tilt_deg)) * np.exp(1j * turns).sum(axis=0)
    theta, phi = np.radians([meep.beam_theta_deg.values, meep.beam_phi_deg.values])
    across = (np.sin(theta) * np.exp(1j * phi) * summed.conj()).real
    misses = np.degrees(np.arccos(across + np.cos(theta) * np.sqrt(1 - np.abs(summed) ** 2)))
    sheets = run.sel(model="sheets")
    rows = {
        "Turns, °": map("{:.1f}, {:.1f}".format, *np.degrees(turns)),
        "Vector sum θ, φ, °": map(
            "{:.1f}, {:.1f}".format, *np.degrees([np.arcsin(abs(summed)), np.angle(summed)])
        ),
        "Meep's beam θ, φ, °": map("{:.1f}, {:.1f}".format, *np.degrees([theta, phi])),
        "Between them, °": map("{:.1f}".format, misses),
        "Gain, dBi": map(
            "{:.1f} ± {:.1f}".format, meep.gain_dbi.values, level_error_db(run).values
        ),
        "Strongest stray lobe, dB": map("{:.1f}".format, meep.side_lobe_db.values),
        "Meep less `ideal`, dB": map("{:+.1f}".format, run.level_difference_db.values[0]),
        "Meep less `sheets`, dB": map("{:+.1f}".format, sheets.level_difference_db.values),
        "Correlation of `sheets`": map("{:.2f}".format, sheets.correlation.values),
    }
    for name, values in rows.items():
        print(f"| {name} | {' | '.join(values)} |")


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
