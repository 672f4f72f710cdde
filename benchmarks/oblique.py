"""What Meep gains when MS 1's cells are chosen for the angles of a feed's rays.

    python benchmarks/oblique.py runs/prototype-strip.toml

Both designs have the same phases. One takes the cells that would suit normal incidence.
"""

import sys
from dataclasses import replace

import numpy as np

import mis_em
from mis_em.cells.mapping import best_common_phase_deg, nearest_states
from mis_em.fields.pattern import Pattern
from mis_em.models import full_wave
from mis_em.pipeline.build import build
from mis_em.progress import silent
from mis_em.study.load import to_project

if __name__ == "__main__":
    project = to_project(mis_em.load_study(sys.argv[1]).changed(sweep={"shifts_mm": [[0, 0]]}))
    slanted = build(project, mis_em.Machine()).scene
    first, second = slanted.surfaces
    available = first.library.states(slanted.frequency_ghz)
    common = np.exp(1j * np.radians(best_common_phase_deg(first.wanted_of_cells, available)))
    states = nearest_states(first.wanted_of_cells * common, available)
    normal = slanted.with_cells_of([replace(first, states=states), second])
    scenes = {"the rays' angles": slanted, "normal incidence": normal}
    predict = full_wave.simulate(list(scenes.values()), mis_em.Machine(), silent)
    for name, scene in scenes.items():
        found = predict(scene)
        gain = Pattern.of(
            project.setting.angular_grid, found.fields[0, 0], scene.co_polar
        ).figures()["gain_dbi"]
        bar = 20 * np.log10(1 + np.linalg.norm(found.errors[0, 0, 1]) / 10 ** (gain / 20))
        print(f"Cells chosen for {name}: {gain:.1f} ± {bar:.1f} dB at broadside")
