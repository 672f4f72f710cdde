"""A design as boards that can be ordered."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

import xarray as xr

from geometry.fabrication.limits import queries
from geometry.fabrication.package import ordered_copper_mm
from mis_em.analysis.verdict import CLOSE, FAIL, PASS, verdict
from mis_em.api.keeping import replacing_boards
from mis_em.errors import InputError
from mis_em.exchange.boards.files import AS_EXPORTED, write_order
from mis_em.exchange.boards.order import Order, Paperwork
from mis_em.fields.pattern import to_angles
from mis_em.models.registry import FULL_WAVE
from mis_em.models.scene import Scene
from mis_em.pipeline.build import Build, build, build_notes
from mis_em.pipeline.folder import (
    differing_keys,
    has_results,
    open_results,
    save_as_built,
    unpack,
    without_lists,
)
from mis_em.progress import Reporter, silent
from mis_em.results import store
from mis_em.study.load import as_brief
from mis_em.study.resolve import Brief
from mis_em.study.schema import Study
from mis_em.study.section import validate
from mis_em.text import make_folder
from solver_bridge.machine import Machine

_UNCHECKED = "never checked in Meep"
# They change neither the boards nor what is asked of them.
_IDLE_KEYS = "design.stored", "solver.", "fabrication.min_", "fabrication.strip_height_mm"


def export(
    study: Study | xr.Dataset | str | Path,
    out: str | Path,
    *,
    separate: bool = False,
    machine: Machine | None = None,
    report: Reporter = silent,
) -> list[str]:
    """Write a zip and a folder for each board, and the assembly sheet. Return the warnings.

    Given results or a run's folder, this is the copper that the run simulated. With `separate`,
    each surface becomes two-layer boards and spacers. Nothing is written if a trace or a space is
    below the study's limits.
    """
    if isinstance(study, xr.Dataset):
        with tempfile.TemporaryDirectory() as run:
            unpack(study, Path(run))
            return export(run, out, separate=separate, machine=machine, report=report)
    brief, out = as_brief(study), Path(out)
    if not all(family.is_drawn for family in brief.families):
        raise InputError("a cell file has tables but no copper, so there is nothing to export")
    built = build(brief, machine or Machine(), report)
    order = to_order(brief, built, separate=separate)
    widths = [order.narrowest_mm(part) for part in order.parts]
    results, doubts = _results_of(brief, built, out)
    outcome, notes = _standing(results)
    notes += [query for part in order.parts for query in queries(part, built.scene.assembly.foil)]
    notes += [
        *_on_the_simulation(order),
        *build_notes(brief, built),
        *built.scene.polarisation_notes,
    ]
    notes += doubts
    limits = brief.study.tolerances.limits(built.scene.assembly)
    beams = _beams(brief, built.scene, results)
    papers = Paperwork(brief.study.name, built.design.id, outcome, limits, beams, notes)
    make_folder(out)
    with replacing_boards(out) as new:
        write_order(order, papers, widths, new, report)
        (new / AS_EXPORTED).mkdir()
        save_as_built(brief.study, built, new / AS_EXPORTED)
        if results is not None:
            store.save_results(results, new / AS_EXPORTED)
    return notes


def to_order(brief: Brief, built: Build, *, separate: bool) -> Order:
    made = brief.study.fabrication
    rules_mm = {"trace": made.min_trace_mm, "space": made.min_space_mm}
    return Order.of(built.scene.repeated(made.strip_height_mm), rules_mm, separate=separate)


def _results_of(brief: Brief, built: Build, out: Path) -> tuple[xr.Dataset | None, list[str]]:
    """Those beside the stored design or in `out`, and why any there are not for these boards."""
    stored, found, doubts = brief.study.design.stored, [], []
    folders = dict.fromkeys(each.resolve() for each in ([stored.parent, out] if stored else [out]))
    for folder in filter(has_results, folders):
        try:
            found.append(results_for(brief, built, folder))
        except InputError as error:
            doubts.append(str(error))
    return max(found, key=lambda each: FULL_WAVE.name in each.model, default=None), doubts


def results_for(brief: Brief, built: Build, folder: Path) -> xr.Dataset:
    """A folder's study may have been edited, and version 1 rounded the boards that it simulated."""
    try:
        results = open_results(folder)
    except InputError as error:
        raise InputError(f"These boards may not have been simulated: {error}") from None
    fault = "These boards were not simulated"
    if not built.design.made(results):
        raise InputError(f"{fault}: the results in {folder.name} are for others.")
    simulated, ordered = store.to_assembly(results), built.scene.assembly
    others = [f"{n} = {v:g}" for n, v in simulated.values.items() if v != ordered.values.get(n)]
    others += [f"border_mm = {simulated.border_mm:g}"] * (simulated.border_mm != ordered.border_mm)
    others += [f"copper that is {simulated.foil}"] * (simulated.foil != ordered.foil)
    if simulated != ordered:
        what = ", ".join(others) or "other layers"
    else:
        ran = validate(Study, json.loads(results.attrs["study"]))
        keys = differing_keys(without_lists(ran), without_lists(brief.study))
        keys = [key for key in keys if not (key.startswith(_IDLE_KEYS) or key.endswith("_file"))]
        if not keys:
            return results
        fault, what = f"{fault} in this study", f"another {', '.join(keys)}"
    raise InputError(
        f"{fault}: the run's results are for {what}. Run its folder again before you order."
    )


def _standing(results: xr.Dataset | None) -> tuple[str, list[str]]:
    """The verdict as the sheets state it, and a warning unless the design may be ordered."""
    if results is None or FULL_WAVE.name not in results.model:
        return _UNCHECKED, [f"This design was {_UNCHECKED}. Run it there before you order."]
    outcome = verdict(results).outcome
    warnings = {
        PASS: [],
        FAIL: ["This design failed its requirements in Meep. Refine it before you order."],
        CLOSE: [
            "Meep has not shown that this design meets its requirements: it is too close to call."
        ],
    }
    unjudged = [f"This design was simulated in Meep, but its verdict is: {outcome}."]
    return f"{outcome}, in Meep", warnings.get(outcome, unjudged)


def _beams(brief: Brief, scene: Scene, results: xr.Dataset | None) -> list[str]:
    scene, beams = brief.goals.pinned(scene), []

    def towards(theta: float, phi: float) -> str:
        return f"theta = {round(theta, 1) + 0:g}" + f", phi = {phi:.0f}" * (not scene.strip)

    for offset, aim in enumerate(scene.aims):
        served = [user for user, own in enumerate(scene.schedule) if own == offset]
        aims = [f"user {user} at {towards(*brief.sky.users_deg[user])}" for user in served]
        if not scene.schedule:
            aims = [f"the aim at {towards(*to_angles(aim, scene.strip))}"]
        beams.append(f"for {'; '.join(aims) or 'no user'}")
        if results is not None and FULL_WAVE.name in results.model:
            one = store.nominal(results).sel(model=FULL_WAVE.name, offset=offset)
            beam = towards(one.beam_theta_deg.item(), one.beam_phi_deg.item())
            beams[-1] += f". Meep's beam is at {beam} degrees."
    return beams


def _on_the_simulation(order: Order) -> list[str]:
    notes = []
    if order.scene.strip:
        notes.append("The simulated strip is endless along y. These boards repeat its one row.")
    between = (stack_up.groups[1:-1] for stack_up in order.scene.assembly.stack_ups)
    if any(len(slabs) > 1 and all(len(slab) == 1 for slab in slabs) for slabs in between):
        copper_mm = ordered_copper_mm(order.scene.assembly.foil)
        notes.append(
            "No bonding film was simulated. If one is used, give it as substrate.film. Parts that "
            f"are only clamped have {copper_mm:g} mm of air between them, which is a film too."
        )
    return notes
