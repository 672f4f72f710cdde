"""This module turns boards that were read back into a scene for Meep, a strip if it can."""

from __future__ import annotations

import statistics
from collections.abc import Iterator
from dataclasses import replace

from shapely.affinity import translate

from geometry.copper import Shape, size_mm, solid
from geometry.fabrication.differences import SAME_MM, at_the_ends, without_slivers
from geometry.fabrication.panel import Panel
from mis_em.exchange.boards.order import Order
from mis_em.exchange.boards.returned.read_back import ReadBack, ReturnedSurface
from mis_em.findings import on_boards
from mis_em.findings.finding import Finding
from mis_em.models import edited, full_wave
from mis_em.models.edited import Cuts, Edited
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.scene import Scene
from mis_em.models.strip_in_3d import in_3d, in_a_strips_terms
from mis_em.models.users import scheduled
from mis_em.pipeline.build import Build, build
from mis_em.pipeline.project import Project
from mis_em.progress import Reporter
from mis_em.study.schema import MOST_ETCH_MM
from solver_bridge.machine import Machine


def in_meep(
    project: Project,
    built: Build,
    order: Order,
    found: ReadBack,
    machine: Machine,
    report: Reporter,
) -> tuple[Predictor, list[Finding]]:
    """Simulate the returned boards. Return their predictor, and findings on what it omits."""
    scene = with_stack_ups(_most_alike(project, built, found, machine, report), found)
    ours, findings = as_simulated(scene, order, found)
    machine.share_out(full_wave.job_outlines(ours))
    meep = full_wave.simulate([ours], machine, report)
    share = ours.unheld_share if all(each.holds_features for each in scene.cells) else 1.0
    if share := share * found.is_edited:
        grid_mm = scene.numerics.grid_mm
        findings.append(on_boards.too_fine_for_the_grid(share=share, grid_mm=grid_mm))

    def predictor(_: Scene) -> Prediction:
        prediction = meep(ours)
        if ours.surroundings != scene.surroundings:
            prediction = in_a_strips_terms(prediction, ours, scene.angular_grid)
        return edited.with_doubt(prediction, share)

    return predictor, findings


def with_stack_ups(scene: Scene, found: ReadBack) -> Scene:
    return scene.with_each(stack_up=(surface.stack_up for surface in found.surfaces))


def as_simulated(scene: Scene, order: Order, found: ReadBack) -> tuple[Edited, list[Finding]]:
    """Put the returned boards in the design's scene, and say what that leaves out."""
    pairs = list(zip(order.panels, found.surfaces, strict=True))
    layers = [[_centred(each, panel) for each in _copper(panel, own)] for panel, own in pairs]
    cuts = [[_centred(each, panel) for each in _cuts(panel, own)] for panel, own in pairs]
    foils, findings = [own.foil for _, own in pairs], list(_on_the_cuts(pairs, scene))
    if not scene.surroundings.is_strip:
        return Edited.of(scene, layers, foils, cuts), findings
    boards = scene.with_each(aperture=(each.aperture for each in order.scene.surfaces))
    row, cut_row = (edited.one_row(scene, boards, each, found.same_mm) for each in (layers, cuts))
    if row and cut_row:
        findings += _on_the_ends(pairs, size_mm(scene.surfaces[0].aperture)[1], found.same_mm)
        return Edited.of(scene, row, foils, cut_row), findings
    return Edited.of(in_3d(boards), layers, foils, cuts), [*findings, on_boards.ran_in_3d()]


def _on_the_cuts(pairs: list[tuple[Panel, ReturnedSurface]], scene: Scene) -> Iterator[Finding]:
    """Yield findings on cuts that the mesh leaves out: in a filled gap, or in MS 1's cover."""
    for i, (panel, surface) in enumerate(pairs):
        cuts, gap = _cuts(panel, surface), scene.surfaces[i].gap
        if any(cuts) and gap.thickness_mm and not gap.is_air:
            yield on_boards.cut_not_simulated(f"MS {i + 1}", layer="filled gap")
        if i == 0 and surface.stack_up.front and (cuts.removed & panel.aperture).area:
            yield on_boards.cut_not_simulated("MS 1", layer="cover")


def _on_the_ends(
    pairs: list[tuple[Panel, ReturnedSurface]], row_mm: float, same_mm: float
) -> Iterator[Finding]:
    """Yield findings on edits at a board's ends along y, which a strip cannot hold."""
    for number, (panel, surface) in enumerate(pairs, start=1):
        changes = [each.changed for each in surface.differences]
        if panel.framed:
            changes[-1] &= panel.aperture
        # An etch blurs where the other changes end.
        blur_mm = max(same_mm, *(2 * abs(each.growth_mm) for each in surface.differences))
        shapes = map(solid, (*changes, *_cuts(panel, surface)))
        patches = [p for each in shapes for p in at_the_ends(each, panel.aperture, row_mm, blur_mm)]
        if patches:
            area_mm2 = sum(patch.area_mm2 for patch in patches)
            yield on_boards.edited_at_the_ends(f"MS {number}", area_mm2=area_mm2)


def _most_alike(
    project: Project, built: Build, found: ReadBack, machine: Machine, report: Reporter
) -> Scene:
    """Return the design with the files' median etch, since its cells give the error bars."""
    growth_mm = statistics.median(d.growth_mm for each in found.surfaces for d in each.differences)
    scene, etch_mm = scheduled(built.scene), built.scene.foil.etch_mm - growth_mm
    if not growth_mm or abs(etch_mm) > MOST_ETCH_MM:
        return scene
    etched = replace(project.setting, foil=replace(scene.foil, etch_mm=round(etch_mm, 6)))
    rebuilt = build(replace(project, setting=etched), machine, report).scene
    return replace(rebuilt, aims=scene.aims, schedule=scene.schedule)


def _copper(panel: Panel, surface: ReturnedSurface) -> list[Shape]:
    """Return a board's layers in the wave's order. The frame covers MS 1's copper border."""
    first, *later = surface.copper[::-1]
    layers = first & panel.aperture if panel.framed else first, *later
    removed = _cuts(panel, surface).removed
    return [solid(each) - removed if removed else each for each in layers]


def _cuts(panel: Panel, surface: ReturnedSurface) -> Cuts:
    """Return the laminate that was added to a board's outline, and that which was removed."""
    pairs = (surface.laminate, panel.outline), (panel.outline, surface.laminate)
    return Cuts(*(without_slivers(a - b, SAME_MM) for a, b in pairs))


def _centred(shape: Shape, panel: Panel) -> Shape:
    x, y = panel.outline.envelope.centroid.coords[0]
    return translate(solid(shape), -x, -y)
