"""The demo refined for a band and tolerances, in Meep: `factory.py FOLDER`. It prints a table.

The refinement is kept in FOLDER, and is not made again. Meep then runs both designs at a quarter
of the step in frequency that the search saw, and the refined one at all eight corners.
"""

import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import mis_em
from mis_em.analysis.uncertainty import goal_levels
from mis_em.models import full_wave
from mis_em.pipeline.build import build
from mis_em.progress import silent
from mis_em.results.assemble import assemble
from mis_em.study.load import to_project

STUDY = Path(__file__).parents[1] / "runs" / "factory.toml"


def worst_db(folder, every_error):
    """[value, low or high] of the worst user, at the worst frequency of the worst stack."""
    project, machine = to_project(folder), mis_em.Machine()
    frequencies = np.linspace(*project.requirements.band_ghz, 17).round(6).tolist()
    scene = replace(build(project, machine).scene, frequencies_ghz=tuple(frequencies))
    scenes = [scene.off_by(errors) for errors in every_error(project.scatter)]
    meep = full_wave.simulate(scenes, machine, silent)
    runs = [assemble(s, {"meep": meep(s)}) for s in scenes]
    return np.min([goal_levels(each).min(axis=1) for each in runs], axis=0), all(
        each.converged.all() for each in runs
    )


def main(out):
    if not (out / "refinement.json").exists():
        started = time.perf_counter()
        mis_em.refine(STUDY, out)
        print(f"`refine` took {(time.perf_counter() - started) / 60:.0f} min.\n", flush=True)
    rows = {
        "Unrefined": ("before", lambda _: [{}]),
        "Refined": ("after", lambda _: [{}]),
        "Refined, at the worst corner": ("after", lambda scatter: scatter.corners(scatter.varied)),
    }
    print("| Design | Worst SNR, dB | Within our error | Change | Converged |\n" + "|---" * 5 + "|")
    first = None
    for name, (stage, every_error) in rows.items():
        (value, low, high), converged = worst_db(out / stage, every_error)
        first = value if first is None else first
        figures = f"{value:.2f} | {low:.1f} to {high:.1f} | {value - first:+.2f}"
        print(f"| {name} | {figures} | {converged} |", flush=True)
    for stage in ("before", "after"):
        print(f"\n{stage}: {mis_em.verdict(mis_em.open_results(out / stage)).production}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
