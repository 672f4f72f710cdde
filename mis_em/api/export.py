"""A design as board files."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from geometry.copper import rectangle, size_mm
from geometry.fabrication.panel import Panel
from mis_em.errors import InputError
from mis_em.exchange.boards import check_widths, fabrication_sheet, write_board
from mis_em.models.assembly import MOST_SURFACES
from mis_em.models.scene import Scene
from mis_em.pipeline.build import Build, build, build_notes
from mis_em.pipeline.folder import REFINEMENT, open_results
from mis_em.progress import Reporter, silent
from mis_em.results import store
from mis_em.study.load import AS_BUILT, as_brief
from mis_em.study.schema import Study
from solver_bridge.machine import Machine


def export(
    study: Study | str | Path,
    out: str | Path,
    *,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> list[str]:
    """Write the boards in `out`/ms1, `out`/ms2 and so on, and return what the user should know.

    Given a run's folder, this is the copper that the run simulated. Nothing is written if a
    trace or a space is below the study's limits.
    """
    brief = as_brief(study)
    if not all(family.is_drawn for family in brief.families):
        raise InputError("a cell file has tables but no copper, so there is nothing to export")
    built, rules = build(brief, machine or Machine(), report), brief.study.fabrication
    scene = _repeated(built.scene, rules.strip_height_mm) if built.scene.strip else built.scene
    panels = {
        f"ms{number}": Panel.of(board, framed=number == 1)
        for number, board in enumerate(scene.boards(), start=1)
    }
    limits = {"trace": rules.min_trace_mm, "space": rules.min_space_mm}
    widths = {name: check_widths(name, panel, limits) for name, panel in panels.items()}
    notes = _notes(scene) + build_notes(brief, built) + scene.polarisation_notes
    given = [] if isinstance(study, Study) else [Path(study)]
    runs = [path.parent if path.name == AS_BUILT else path for path in given] + [Path(out)]
    for folder in dict.fromkeys(path.resolve() for path in runs if path.is_dir()):
        notes += _notes_on_results(folder, built)
    for (name, panel), stack_up in zip(panels.items(), scene.assembly.stack_ups, strict=True):
        layers = stack_up, scene.assembly.foil, scene.assembly.gaps
        sheet = fabrication_sheet(
            name, brief.study.name, panel, *layers, widths[name], scene.source.jones
        )
        write_board(name, panel, [*sheet, f"Design: {built.design.id}", *notes], Path(out))
    for number in range(len(panels) + 1, MOST_SURFACES + 1):
        if (Path(out) / f"ms{number}").is_dir():
            notes.append(f"ms{number} in {Path(out).name} is of another stack. Do not order it.")
    return notes


def _repeated(strip: Scene, height_mm: float | None) -> Scene:
    """With its one row of cells repeated along y: by default, to MS 1's width."""
    width_mm, row_mm = size_mm(strip.apertures[0])
    rows = max(1, round((height_mm or width_mm) / row_mm))
    apertures = tuple(rectangle(size_mm(each)[0], rows * row_mm) for each in strip.apertures)
    return replace(strip, apertures=apertures)


def _notes_on_results(folder: Path, built: Build) -> list[str]:
    """A folder's study may have been edited, and version 1 rounded the boards that it simulated."""
    if not any((folder / name).exists() for name in (store.FILE_NAME, REFINEMENT)):
        return []
    try:
        results = open_results(folder)
    except InputError as error:
        return [f"These boards may not have been simulated: {error}"]
    if not built.design.made(results):
        return [f"These boards were not simulated: the results in {folder.name} are for others."]
    simulated, ordered = store.to_assembly(results), built.scene.assembly
    if simulated == ordered:
        return []
    others = [f"{n} = {v:g}" for n, v in simulated.values.items() if v != ordered.values.get(n)]
    if simulated.border_mm != ordered.border_mm:
        others.append(f"border_mm = {simulated.border_mm:g}")
    if simulated.foil != ordered.foil:
        others.append(f"copper that is {simulated.foil}")
    what = ", ".join(others) or "other layers"
    return [
        f"These boards were not simulated: the run's results are for {what}. "
        "Run its folder again before you order."
    ]


def _notes(scene: Scene) -> list[str]:
    notes = [
        "The simulated frame is endless and has no holes. Mount MS 1 in a metal plate that "
        "touches its bottom copper."
    ]
    if scene.strip:
        notes.append("The simulated strip is endless along y. These boards repeat its one row.")
    between = (stack_up.groups[1:-1] for stack_up in scene.assembly.stack_ups)
    if any(len(slabs) > 1 and all(len(slab) == 1 for slab in slabs) for slabs in between):
        notes.append("No bonding film was simulated. If one is used, give it as substrate.film.")
    return notes
