"""Copper that was read back becomes a scene for Meep: a strip if it still is one."""

from __future__ import annotations

import statistics
from dataclasses import replace

from shapely.affinity import translate

from geometry.copper import Shape, solid
from mis_em.exchange.boards.order import Order
from mis_em.exchange.boards.read_back import ReadBack
from mis_em.fields.sky import Sky
from mis_em.models import edited, full_wave
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.scene import Scene
from mis_em.models.strip_in_3d import in_3d, in_a_strips_terms
from mis_em.pipeline.build import Build, build
from mis_em.progress import Reporter
from mis_em.study.load import as_brief
from mis_em.study.resolve import Brief
from mis_em.study.schema import MOST_ETCH_MM
from solver_bridge.machine import Machine


def in_meep(
    brief: Brief, built: Build, order: Order, found: ReadBack, machine: Machine, report: Reporter
) -> tuple[Predictor, list[str]]:
    """What stands for Meep's prediction of the design, and notes on it."""
    scene = _most_alike(brief, built, found, machine, report)
    boards, foil = replace(scene, apertures=order.scene.apertures), order.scene.assembly.foil
    layers, notes = _as_simulated(order, found), list[str]()
    if not scene.strip:
        ours = edited.Edited.of(scene, layers, foil)
    elif row := edited.one_row(scene, boards, layers):
        ours, left_out = edited.Edited.of(scene, row, foil), _at_ends(order, found)
        notes += [
            "A strip has no borders at -y and +y, so edits there were not simulated."
        ] * left_out
    else:
        ours = edited.Edited.of(in_3d(boards), layers, foil)
        notes.append(
            "The rows no longer repeat, so the boards ran in 3D. Gains and SNRs leave out what "
            "their height adds to the strip's, and include what their ends take."
        )
    machine.share_out(full_wave.job_outlines(ours))
    meep = full_wave.simulate([ours], machine, report)
    cells = scene.cells([surface.family for surface in scene.surfaces])
    share = ours.unheld_share if all(each.holds_features for each in cells) else 1.0
    unheld = (
        f"{share:.1%} of the cells have a trace or space that the grid cannot hold, so they cannot "
        f"be trusted, and the error bars allow for that. A finer solver.grid_mm would hold it."
    )
    notes += [unheld] * bool(share)

    def predictor(_: Scene, sky: Sky) -> Prediction:
        same = ours.strip == scene.strip
        prediction = meep(ours, sky) if same else in_a_strips_terms(meep, ours, sky)
        return edited.with_doubt(prediction, share)

    return predictor, notes


def _most_alike(
    brief: Brief, built: Build, found: ReadBack, machine: Machine, report: Reporter
) -> Scene:
    """The design with the files' usual etch, since the error bars come from its cells."""
    growths = [each.growth_mm for each in found.differences.values()]
    growth_mm = statistics.median(growths + [0.0] * (len(found.files) - len(growths)))
    pinned, etch_mm = brief.goals.pinned(built.scene), brief.study.fabrication.etch_mm - growth_mm
    if not growth_mm or abs(etch_mm) > MOST_ETCH_MM:
        return pinned
    study = brief.study.changed(fabrication={"etch_mm": round(etch_mm, 6)})
    etched = build(as_brief(study), machine, report).scene
    return replace(etched, aims=pinned.aims, schedule=pinned.schedule)


def _as_simulated(order: Order, found: ReadBack) -> list[list[Shape]]:
    """The frame's plate covers whatever became of MS 1's copper border."""
    boards = []
    for panel, copper in zip(order.panels, found.copper, strict=True):
        first, *later = copper[::-1]
        x, y = panel.outline.envelope.centroid.coords[0]
        layers = first & panel.aperture if panel.framed else first, *later
        boards.append([translate(solid(each), -x, -y) for each in layers])
    return boards


def _at_ends(order: Order, found: ReadBack) -> bool:
    _, bottom, _, top = order.panels[0].aperture.bounds
    patches = (patch for each in found.differences.values() for patch in each.patches)
    return any(not bottom < patch.y_mm < top for patch in patches)
