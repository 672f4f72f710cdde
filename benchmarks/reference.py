"""A study in Meep, and the same copper on half the grid for longer."""

from dataclasses import replace

from mis_em.pipeline.build import build
from mis_em.study.load import as_brief

TOLERANCE_DB = -42.0


def scenes(study, machine):
    brief = as_brief(study)
    scene = build(brief, machine).scene
    stricter = {"grid_mm": scene.numerics.grid_mm / 2, "tolerance_db": TOLERANCE_DB}
    return brief, scene, replace(scene, numerics=replace(scene.numerics, **stricter))
