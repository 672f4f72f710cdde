"""Exported Gerber files, read back and simulated against their design's requirements."""

from __future__ import annotations

import contextlib
import hashlib
import json
import statistics
from dataclasses import replace
from pathlib import Path

import xarray as xr
from shapely.affinity import translate

from geometry.copper import Shape, solid
from mis_em.api.export import results_for, to_order
from mis_em.api.keeping import replacing_run
from mis_em.errors import InputError
from mis_em.exchange.boards.files import AS_EXPORTED
from mis_em.exchange.boards.gerber_folder import copies_in
from mis_em.exchange.boards.order import Order
from mis_em.exchange.boards.read_back import ReadBack, read_back
from mis_em.fields.sky import Sky
from mis_em.models import edited, full_wave, thin
from mis_em.models.prediction import Prediction, Predictor
from mis_em.models.registry import FULL_WAVE, IDEAL
from mis_em.models.scene import Scene
from mis_em.pipeline.build import Build, build
from mis_em.pipeline.folder import has_results, without_lists
from mis_em.pipeline.predict import predict
from mis_em.progress import Reporter, silent
from mis_em.results import design_file, store
from mis_em.results.variables import labelled
from mis_em.study.load import AS_BUILT, as_brief, load_study
from mis_em.study.resolve import Brief
from mis_em.study.schema import MOST_ETCH_MM
from mis_em.study.tolerances import Tolerances
from mis_em.text import make_folder
from solver_bridge.machine import Machine


def check_boards(
    boards: str | Path,
    out: str | Path | None = None,
    *,
    design: str | Path | None = None,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> xr.Dataset:
    """Simulate the copper of the Gerber files in the folder `boards`, loose or zipped, in Meep.

    The poses, the stack-up and the requirements are the design's. That is the one which `export`
    left in the folder, unless `design` names a run. With `out`, leave the results and the report
    there. The results' attribute `differences` says where the copper is not the design's.
    """
    from mis_em.report.page import write_report

    boards, machine = Path(boards), machine or Machine()
    copies, run = copies_in(boards), _design_folder(boards, design)
    if out is not None and Path(out).resolve() in (boards.resolve(), run.resolve()):
        raise InputError(f"{out} holds what is to be checked: give another folder for the output")
    asked = as_brief(run)
    brief, notes = _exact_stack(asked)
    built = build(brief, machine, report)
    order = to_order(brief, built, separate=any("-part" in name for name in copies))
    found = read_back(order, copies, report)
    if out is not None:
        make_folder(Path(out))
    meep, on_copper = _in_meep(
        _most_alike(brief, built, found, machine, report), order, found, machine, report
    )
    predictors = {IDEAL.name: thin.ideal, FULL_WAVE.name: meep}
    results = predict(brief, [built], predictors, [*found.notes, *on_copper, *notes], 1, report)
    results = _as_a_check(_with_the_designs(results, asked, built, run), found)
    if out is not None:
        with replacing_run(Path(out)) as new:
            store.save_results(results, new)
            write_report(results, new, report)
    return results


def _design_folder(boards: Path, design: str | Path | None) -> Path:
    run = boards / AS_EXPORTED if design is None else Path(design)
    if design is None and not (run / AS_BUILT).exists():
        raise InputError(f"{boards} has no {AS_EXPORTED} folder: name its run with --design")
    if not (run.is_dir() and load_study(run).design.stored):
        raise InputError(f"{run} is not the folder of a run")
    return run


def _exact_stack(brief: Brief) -> tuple[Brief, list[str]]:
    """Only the cells of the fast models can be varied, and edited copper has none."""
    study = without_lists(brief.study).changed(
        tolerances=Tolerances(), requirements={"min_yield_percent": None}
    )
    unjudged = "The yield is not judged: only the exact stack was simulated."
    return as_brief(study), [unjudged] * bool(brief.study.requirements.min_yield_percent)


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


def _in_meep(
    scene: Scene, order: Order, found: ReadBack, machine: Machine, report: Reporter
) -> tuple[Predictor, list[str]]:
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
        ours = edited.Edited.of(edited.in_3d(boards), layers, foil)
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
        prediction = meep(ours, sky) if same else edited.in_a_strips_terms(meep, ours, sky)
        return edited.with_doubt(prediction, share)

    return predictor, notes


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


def _with_the_designs(results: xr.Dataset, asked: Brief, built: Build, run: Path) -> xr.Dataset:
    """Its own levels in Meep, if its folder has them."""
    with contextlib.suppress(InputError, KeyError):
        if has_results(run):
            theirs = store.nominal(results_for(asked, built, run)).sel(model=FULL_WAVE.name)
            names = (name for name in ("aimed_gain_dbi", "user_snr_db") if name in theirs)
            known = {f"design_{n}": (theirs[n].dims, theirs[n].values) for n in names}
            return labelled(results.assign(known))
    return results


def _as_a_check(results: xr.Dataset, found: ReadBack) -> xr.Dataset:
    """Edited copper is no longer the design, and nothing may be exported or refined from it."""
    digests = {name: hashlib.sha256(text.encode()).hexdigest()[:12] for name, text in found.files}
    differences = {
        title: {"growth_mm": each.growth_mm, "patches": [p._asdict() for p in each.patches]}
        for title, each in found.differences.items()
    }
    del results.attrs[design_file.IN_RESULTS]
    return results.assign_attrs(
        design=results.attrs["design"] + ", edited" * bool(differences),
        gerbers=json.dumps(digests),
        differences=json.dumps(differences),
    )
