"""A design as the files that a board house needs."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import mis_em
from geometry.fabrication import dxf, gerber
from geometry.fabrication.panel import HOLE_MM, HOLE_PITCH_MM, Panel
from geometry.fabrication.rules import narrowest
from mis_em.cells.build import Build, build
from mis_em.errors import InputError
from mis_em.progress import Reporter, silent
from mis_em.results.provenance import provenance
from mis_em.study.load import as_study
from mis_em.study.schema import Study
from mis_em.text import make_folder, write_text
from solver_bridge.machine import Machine


def export(
    study: Study | str | Path,
    out: str | Path,
    *,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> list[str]:
    """Write both boards in `out`/ms1 and `out`/ms2, and return what the user should know.

    Given a run's folder, this is the copper that the run simulated. Nothing is written if a
    trace or a space is below the study's limits.
    """
    built = build(as_study(study), machine or Machine(), report)
    if not all(surface.family.is_drawn for surface in built.surfaces):
        raise InputError("a cell file has tables but no copper, so there is nothing to export")
    panels = dict(zip(("ms1", "ms2"), _panels(built), strict=True))
    widths = {name: _check_rules(name, panel, built.study) for name, panel in panels.items()}
    notes, version = _notes(built, panels["ms1"].border_mm), mis_em.__version__
    for name, panel in panels.items():
        files = {
            f"L{layer + 1}.gbr": gerber.copper_layer(panel, layer, version)
            for layer in range(len(panel.copper))
        }
        files |= {"outline.gbr": gerber.outline(panel, version), "holes.drl": gerber.drill(panel)}
        files["board.dxf"] = dxf.drawing(panel)
        files["stack-up.txt"] = "\n".join([*_sheet(name, panel, built, widths[name]), *notes, ""])
        make_folder(folder := Path(out, name))
        for suffix, text in files.items():
            write_text(folder / f"{name}-{suffix}", text)
        for layer in range(len(panel.copper) + 1, 17):
            (folder / f"{name}-L{layer}.gbr").unlink(
                missing_ok=True
            )  # of an earlier, thicker board
    return notes


def _panels(built: Build) -> Iterator[Panel]:
    study = built.study
    for i, board in enumerate(built.boards):
        if study.mode == "strip":
            height_mm = study.fabrication.strip_height_mm or built.boards[0].size_mm[0]
            rows = max(1, round(height_mm / board.size_mm[1]))
            board = replace(board, copper=np.tile(board.copper, (1, rows, 1)))
        yield Panel.of(board, study.fabrication.border_mm, framed=i == 0)


def _check_rules(name: str, panel: Panel, study: Study) -> dict[str, float]:
    """The narrowest trace and space in mm."""
    found = {}
    for kind, layers in (("trace", panel.copper), ("space", ~panel.copper)):
        widths = [narrowest(layer) * panel.board.pixel_mm for layer in layers]
        found[kind], limit = min(widths), getattr(study.fabrication, f"min_{kind}_mm")
        if found[kind] < limit - 1e-9:
            corner = " Pixels touch only at a corner." if found[kind] == 0 else ""
            raise InputError(
                f"{name}, layer L{np.argmin(widths) + 1}, has a {kind} of {found[kind]:.3g} mm, "
                f"below fabrication.min_{kind}_mm = {limit:g}.{corner}"
            )
    return found


def _notes(built: Build, border_mm: float) -> list[str]:
    notes = [
        f"The {border_mm:g} mm borders' laminate and holes were not simulated, and the simulated "
        "frame is endless. Where MS 2's border lies over MS 1's cells, it will disturb them."
    ]
    if built.study.mode == "strip":
        notes.append("The simulated strip is endless along y. These boards repeat its one row.")
    if not built.ms2.library.turns_polarisation(built.study.frequency_ghz):
        notes.append(
            f"The cells were chosen on a {built.study.solver.grid_mm:g} mm grid, whose error "
            "shifts MS 2's phases against the uncovered elements. `mis-em converge` measures it."
        )
    return notes + built.notes()


def _sheet(name: str, panel: Panel, built: Build, widths: dict[str, float]) -> Iterator[str]:
    substrate, made, count = panel.board.substrate, provenance(), len(panel.copper)
    yield f"Stack-up of MS {name[-1]} for {json.dumps(built.study.name, ensure_ascii=False)}"
    yield f"Made by mis-em {mis_em.__version__} on {made['created']}: {made['command']}\n"
    yield (
        "Board: {:g} x {:g} mm".format(*panel.size_mm) + f", {panel.board.thickness_mm:g} mm thick"
    )
    yield f"Holes: {len(panel.holes_mm)} of {HOLE_MM:g} mm, not plated, {HOLE_PITCH_MM:g} mm apart"
    for kind, width in widths.items():
        yield f"Narrowest {kind}: " + (f"{width:.3g} mm" if math.isfinite(width) else "none")
    yield "No solder mask and no legend. Copper was simulated as perfect and infinitely thin.\n"
    yield "Top: the wave leaves here. Every file is seen from the top; mirror none of them."
    for layer in range(1, count + 1):
        yield f"  L{layer}  copper, {name}-L{layer}.gbr"
        if layer < count:
            yield (
                f"      laminate, {substrate.thickness_mm:g} mm with any bonding film, "
                f"permittivity {substrate.permittivity:g}, loss tangent {substrate.loss_tangent:g}"
            )
    yield "Bottom: the wave enters here.\n"
    yield f"MS 2's bottom faces MS 1's top across {built.assembly.gap_mm:g} mm of air, with x"
    yield "and y the same way round on both. The incident wave is polarised along x.\n"
