"""A study in Meep, and the same copper on half the grid for longer."""

from dataclasses import replace

import mis_em
from mis_em.models import full_wave
from mis_em.pipeline.build import build
from mis_em.progress import silent
from mis_em.results.assemble import assemble
from mis_em.study.load import as_brief

TOLERANCE_DB = -42.0


def scenes(study, machine):
    brief = as_brief(study)
    scene = build(brief, machine).scene
    stricter = {"grid_mm": scene.numerics.grid_mm / 2, "tolerance_db": TOLERANCE_DB}
    return brief, scene, replace(scene, numerics=replace(scene.numerics, **stricter))


def results(studies):
    """For each study, Meep's nominal results and their reference."""
    machine = mis_em.Machine()
    every = [scenes(study, machine) for study in studies]
    simulated = full_wave.simulate([s for _, *pair in every for s in pair], machine, silent)
    for brief, *pair in every:
        angular_grid, links = brief.angular_grid, brief.links
        yield [
            assemble(s, angular_grid, links, {"meep": simulated(s, angular_grid)}).isel(frequency=0)
            for s in pair
        ]
