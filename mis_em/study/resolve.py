"""A study becomes a `Project`, once. Nothing below this package knows its keys."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from geometry.surroundings import IN_FRAME, STRIP
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.units import LIGHT_MM_GHZ, wavenumber
from mis_em.findings.finding import refuse
from mis_em.models.assembly import Assembly
from mis_em.models.scene import Setting, to_paths
from mis_em.pipeline.methods import Method, MoireProfile, Optimisation, PhaseTables, RisleyProfile
from mis_em.pipeline.project import Project
from mis_em.results.design_file import load_design
from mis_em.results.requirements import Requirements
from mis_em.study import idle_keys, poses, rules, users
from mis_em.study.bands import path_gain_db
from mis_em.study.families import choose_cells
from mis_em.study.grid import with_grid
from mis_em.study.schema import Moire, Optimised, Risley, Study
from mis_em.study.source import to_source, with_distance
from mis_em.study.stored import accepted_keys, as_designed, check_sizes, designed_with, mismatches
from mis_em.study.surfaces import to_assembly, to_surfaces, with_usual_ms2
from mis_em.study.thicknesses import check_thicknesses
from mis_em.study.units import in_wrong_units


class Resolved(NamedTuple):
    study: Study
    """The study with a value for every key that was left out. Those still count as not given."""
    project: Project


def resolve(study: Study, design_file: Path | None = None) -> Resolved:
    """Check the keys against each other, choose what they leave out, and turn them into values.

    It is quick, since no cell is drawn or solved. `design_file` stands in for `design.stored`.
    """
    # A design that is still to be written does not make the study invalid.
    path = design_file or study.design.stored
    stored = load_design(path) if path and path.exists() else None
    study = with_usual_ms2(study)
    rules.check_surfaces(study)
    faults = [*in_wrong_units(study), *rules.users_off_plane(study)]
    faults = refuse(faults, accepted_keys(study, stored))
    check_thicknesses(study)

    # The cells decide the lengths that were left out, and so the boards and the grid.
    study, families, recipes, findings = choose_cells(study, stored, path)
    rules.check_keys(study, families)
    findings += [each for family in families for each in family.findings]
    findings += idle_keys.findings(study)
    if stored and path:
        check_sizes(study, families, stored, path)
        study = as_designed(study, stored, path)
    assembly = to_assembly(study, families)
    faults += refuse(rules.renamed_materials(assembly), accepted_keys(study, stored))
    tolerances = study.tolerances.filled_in(assembly, has_feed=study.source.kind == "feed")
    study = study.model_copy(update={"tolerances": tolerances})
    study, on_grid = with_grid(study, families, assembly)

    listed, asked_aims = users.listed_users(study), users.listed_aims(study)
    offsets = poses.offsets(study, asked_aims, users.directions(listed))
    poses.check(study, offsets)
    axes = _axes(study, assembly)
    rules.check_values(study, max(each.period_mm for each in families), len(offsets), axes)
    pinned = stored.pinned_poses if stored else offsets
    surfaces = to_surfaces(study, families, recipes, assembly, offsets, pinned)

    surroundings = STRIP if study.mode == "strip" else IN_FRAME
    k, opening = wavenumber(study.frequency_ghz), surfaces[0].aperture
    stored_mm = stored.stored_with["source"].get("distance_mm") if stored else None
    source = with_distance(study.source, stored_mm, k, opening, surroundings)
    study = study.model_copy(update={"source": source})
    aims = asked_aims or poses.profile_aims(study, offsets)
    width_mm = max(study.surfaces.ms1) * study.surfaces.pitch_mm
    users_deg = tuple((user.theta_deg, user.phi_deg) for user in listed)
    wavelengths = width_mm * study.frequencies_ghz[-1] / LIGHT_MM_GHZ
    setting = Setting(
        surfaces=surfaces,
        surroundings=surroundings,
        pitch_mm=study.surfaces.pitch_mm,
        foil=assembly.foil,
        border_mm=assembly.border_mm,
        turns=study.turns,
        source=to_source(source, k, opening, surroundings),
        feed_poses=to_paths(offsets)[-1],
        feed_misalignment_mm=assembly.feed_misalignment_mm,
        frequency_ghz=study.frequency_ghz,
        frequencies_ghz=tuple(study.frequencies_ghz),
        numerics=study.solver.numerics,
        angular_grid=AngularGrid.of(wavelengths, users_deg, surroundings),
        links=users.links(listed, study.link.iota(path_gain_db(study))),
        watched=users.watched(study, listed),
        aims=aims,
        aims_at_users=bool(listed) and not aims,
        schedule=study.sweep.schedule,
    )

    findings += [*on_grid, *rules.unusual_materials(assembly), *poses.findings(study, offsets)]
    findings += mismatches(study, stored, path) if stored and path else []
    method = designed_with(stored) if stored else study.design
    slides = isinstance(method, Optimised) and len(surfaces) > 1 and not study.turns
    asked, made = study.requirements, study.fabrication
    project = Project(
        name=study.name,
        setting=setting,
        method=_method(study),
        stored=stored,
        stored_path=path,
        positions=poses.positions(study, method) if slides else offsets,
        requirements=Requirements(asked.limits, asked.min_yield_percent, asked.band_ghz),
        axes=axes,
        redesign=study.sweep.redesign,
        sweeps_frequency=bool(study.sweep.frequencies_ghz),
        scatter=study.tolerances.scatter(assembly, surroundings),
        rules_mm={"trace": made.min_trace_mm, "space": made.min_space_mm},
        strip_height_mm=made.strip_height_mm,
        path_gain_db=path_gain_db(study),
        findings=tuple(dict.fromkeys([*findings, *faults])),
        accepted_keys=accepted_keys(study, stored),
        record=study.model_dump(mode="json"),
    )
    return Resolved(study, project)


def _axes(study: Study, assembly: Assembly) -> dict[str, list[float]]:
    """Return each swept quantity's values in order, with the study's own among them."""
    axes = {
        name: sorted({nominal, *getattr(study.sweep, name)})
        for name, nominal in assembly.values.items()
        if getattr(study.sweep, name)
    }
    if study.sweep.redesign and study.sweep.frequencies_ghz:
        axes["frequency"] = study.frequencies_ghz
    return axes


def _method(study: Study) -> Method:
    keys = study.design
    if isinstance(keys, Optimised):
        return Optimisation(keys.method, keys.seed, keys.effort, keys.bits, keys.cell_states)
    if isinstance(keys, Moire):
        return MoireProfile(keys.steer_deg, keys.at_shift_mm)
    if isinstance(keys, Risley):
        return RisleyProfile(keys.tilt_deg)
    return PhaseTables(
        tuple(path for path, _ in keys.files(study.surfaces.sizes)), keys.unit, keys.states
    )
