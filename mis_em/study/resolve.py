"""A study becomes plain values. Nothing below this package knows its keys."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from geometry.arrays import Real
from geometry.copper import disc, rectangle
from geometry.stack_up import Dielectric
from mis_em.analysis.goals import Goals, in_band
from mis_em.analysis.tolerances import Scatter
from mis_em.cells.family import CellFamily
from mis_em.cells.synthesis.recipe import Recipe
from mis_em.design.positions import Size, paper_directions
from mis_em.design.problem import Links
from mis_em.errors import InputError
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.pattern import Direction, to_direction
from mis_em.fields.units import LIGHT_MM_GHZ, wavenumber
from mis_em.findings.finding import Finding
from mis_em.models.assembly import Assembly
from mis_em.models.scene import Setting, to_poses
from mis_em.results.design_file import StoredDesign, load_design
from mis_em.study import idle_keys, poses, rules
from mis_em.study.bands import path_gain_db
from mis_em.study.families import choose_cells, family_names
from mis_em.study.grid import with_grid
from mis_em.study.numbered import own
from mis_em.study.schema import Optimised, Study, Surfaces, User
from mis_em.study.source import to_source, with_distance
from mis_em.study.stored import as_designed, designed_with, mismatches, refuse, stored_shape
from mis_em.study.substrate import to_gap, to_stack_up
from mis_em.study.thicknesses import check_thicknesses
from mis_em.study.units import in_wrong_units


@dataclass(frozen=True, eq=False)
class Brief:
    """All that the pipeline is asked for."""

    study: Study
    """For the record, and for the keys of the design's method and of fabrication."""
    setting: Setting
    sizes: tuple[Size, ...]
    """Each surface's elements."""
    cells_per_element: tuple[Size, ...]
    families: tuple[CellFamily, ...]
    recipes: tuple[Recipe | None, ...]
    """Of the families that are drawn for this study."""
    has_blanks: bool
    """Whether those are still to be drawn."""
    stored: StoredDesign | None
    positions: Real
    """[position, surface, 3]: the poses that an optimiser designs for.

    A sweep of shifts never changes a sliding stack's. Those of any other are its offsets.
    """
    angular_grid: AngularGrid
    links: Links
    axes: Mapping[str, list[float]]
    """Each swept quantity's values in order, the nominal one among them.

    Frequency counts only when it is redesigned for. Otherwise one stack serves the whole band.
    """
    redesign: bool
    scatter: Scatter
    findings: tuple[Finding, ...]

    @property
    def goals(self) -> Goals:
        asked, ghz = self.study.requirements, self.setting.frequency_ghz
        band = in_band(self.setting.frequencies_ghz, asked.band_ghz or (ghz, ghz))
        return Goals(self.angular_grid, self.links, asked.limits, band)

    @property
    def points(self) -> list[dict[str, float]]:
        combinations = itertools.product(*self.axes.values())
        return [dict(zip(self.axes, each, strict=True)) for each in combinations]

    @property
    def nominal_index(self) -> int:
        nominal = self.setting.assembly.values | {"frequency": self.setting.frequency_ghz}
        return self.points.index({name: nominal[name] for name in self.axes})

    def varied(self, point: Mapping[str, float]) -> Brief:
        setting = replace(self.setting, assembly=self.setting.assembly.varied(point))
        if ghz := point.get("frequency"):
            source = setting.source.designed_for(wavenumber(ghz))
            setting = replace(setting, frequency_ghz=ghz, frequencies_ghz=(ghz,), source=source)
        return replace(self, setting=setting)


def resolve(
    study: Study, design_file: Path | None = None, drawn: Sequence[CellFamily | None] = ()
) -> Brief:
    """Check the keys against each other too. `design_file` stands in for the study's own design.

    `drawn` holds what each surface's recipe gave.
    """
    path = design_file or study.design.stored
    # A design that is still to be written does not make the study invalid.
    stored = load_design(path) if path and path.exists() else None
    study = _with_ms2(study)
    rules.check_surfaces(study)
    faults = refuse([*in_wrong_units(study), *rules.users_off_plane(study)], study, stored)
    check_thicknesses(study)
    study, known, recipes, findings = choose_cells(study, stored, path)
    families = tuple(
        family or made or recipe.blank  # type: ignore[union-attr]
        for family, made, recipe in itertools.zip_longest(known, drawn, recipes)
    )
    surfaces, strip, names = study.surfaces, study.mode == "strip", family_names(study)
    rules.check_keys(study, families)

    sizes, periods = tuple(surfaces.sizes.values()), [family.period_mm for family in families]
    counts = [round(surfaces.pitch_mm / period) for period in periods]
    per_element = tuple((1 if strip else count, count) for count in counts)
    cells = np.multiply(sizes, per_element)
    spans = [period * each[::-1] for period, each in zip(periods, cells, strict=True)]
    strip_mm = periods[0] * (counts[0] // math.gcd(*counts))
    for i, name in enumerate(names):
        if stored and (stored.phases.wanted[i].shape, stored.layouts[i].states.shape) != (
            sizes[i],
            tuple(cells[i]),
        ):
            raise InputError(f"{path} was made for another surfaces.{name} or pitch_mm")
    if stored and (shape := stored_shape(stored)) != surfaces.shape:
        raise InputError(f'{path} was made for surfaces.shape = "{shape}"')

    findings += [
        *(each for family in families for each in family.findings),
        *idle_keys.findings(study),
    ]
    if stored and path:
        study = as_designed(study, stored, path)
    boards = (
        to_stack_up(study.substrate, n, f.layers) for n, f in zip(names, families, strict=True)
    )
    gaps, made = tuple(_gap(surfaces, name) for name in list(names)[1:]), study.fabrication
    assembly = Assembly(tuple(boards), gaps, foil=made.foil, border_mm=made.border_mm)
    faults += refuse(rules.renamed_materials(assembly), study, stored)
    tolerances = study.tolerances.filled_in(assembly, has_feed=study.source.kind == "feed")
    study, on_grid = with_grid(
        study.model_copy(update={"tolerances": tolerances}), families, assembly
    )
    users = _users(study)
    offsets = poses.offsets(study, _aims(study), _directions(users))
    poses.check(study, offsets)
    axes = {
        name: sorted({nominal, *getattr(study.sweep, name)})
        for name, nominal in assembly.values.items()
        if getattr(study.sweep, name)
    }
    if study.sweep.redesign and study.sweep.frequencies_ghz:
        axes["frequency"] = study.frequencies_ghz
    rules.check_values(study, max(periods), len(offsets), axes)

    aims = _aims(study) or poses.profile_aims(study, offsets)
    is_round = surfaces.shape == "circle"
    apertures = tuple(
        disc(x) if is_round else rectangle(x, strip_mm if strip else y) for x, y in spans
    )
    k = wavenumber(study.frequency_ghz)
    stored_mm = stored.stored_with["source"].get("distance_mm") if stored else None
    source = with_distance(study.source, stored_mm, k, apertures[0], strip=strip)
    study = study.model_copy(update={"source": source})
    setting = Setting(
        apertures=apertures,
        strip=strip,
        pitch_mm=surfaces.pitch_mm,
        assembly=assembly,
        poses=to_poses(offsets),
        pinned_poses=stored.pinned_poses if stored else to_poses(offsets),
        home_deg=poses.home_deg(study, offsets),
        source=to_source(source, k, apertures[0], strip=strip),
        frequency_ghz=study.frequency_ghz,
        frequencies_ghz=tuple(study.frequencies_ghz),
        numerics=study.solver.numerics,
        watched=_watched(study, users),
        aims=aims,
        aims_at_users=bool(users) and not aims,
        schedule=study.sweep.schedule,
    )
    wavelengths = max(surfaces.ms1) * surfaces.pitch_mm * study.frequencies_ghz[-1] / LIGHT_MM_GHZ
    method = designed_with(stored) if stored else study.design
    slides = isinstance(method, Optimised) and len(sizes) > 1 and not study.turns
    findings += [*on_grid, *rules.unusual_materials(assembly), *poses.findings(study, offsets)]
    findings += mismatches(study, stored, path) if stored and path else []
    findings += faults
    return Brief(
        study=study,
        setting=setting,
        sizes=sizes,
        cells_per_element=per_element,
        families=families,
        recipes=recipes,
        has_blanks=None in known and not drawn,
        stored=stored,
        positions=poses.positions(study, method) if slides else offsets,
        angular_grid=AngularGrid.of(
            wavelengths, tuple((u.theta_deg, u.phi_deg) for u in users), strip=strip
        ),
        links=_links(users, study.link.iota(path_gain_db(study))),
        axes=axes,
        redesign=study.sweep.redesign,
        scatter=study.tolerances.scatter(assembly, strip=strip),
        findings=tuple(dict.fromkeys(findings)),
    )


def _with_ms2(study: Study) -> Study:
    """A surface that is round or turns is as large as MS 1, unless it has a size."""
    follows = study.surfaces.shape == "circle" or study.turns
    usual = study.surfaces.ms1 if follows else Surfaces().ms2
    return study.model_copy(update={"surfaces": study.surfaces.with_chosen(ms2=usual)})


def _gap(surfaces: Surfaces, before: str) -> Dielectric:
    key = f"{before}_gap_fill" if getattr(surfaces, f"{before}_gap_fill", None) else "gap_fill"
    return to_gap(own(surfaces, before, "gap_mm"), getattr(surfaces, key), key)


def _aims(study: Study) -> tuple[Direction, ...]:
    cosines = (to_direction(*aim) for aim in study.sweep.aims_deg)
    return tuple((round(float(u), 12), round(float(v), 12)) for u, v in cosines)


def _users(study: Study) -> list[User]:
    """In the directions that the patterns use: in a strip, with a signed theta and no phi."""
    listed = study.design.users
    if isinstance(listed, int):
        listed = tuple(User(theta_deg=t, phi_deg=p) for t, p in paper_directions(listed))
    if study.mode == "3d":
        return list(listed)
    return [user.model_copy(update={"theta_deg": _in_xz(user), "phi_deg": 0.0}) for user in listed]


def _in_xz(user: User) -> float:
    """The angle with the same direction cosine along x, which is all that a row's phases see."""
    u_x = np.sin(np.radians(user.theta_deg)) * np.cos(np.radians(user.phi_deg))
    return float(np.degrees(np.arcsin(u_x)))


def _watched(study: Study, users: list[User]) -> tuple[Direction, ...] | None:
    asked = study.requirements
    if (asked.max_side_lobe_db, asked.max_cross_polar_db, asked.max_pointing_error_deg) != (
        None,
    ) * 3:
        return None
    return tuple(_directions(users))


def _directions(users: list[User]) -> list[Direction]:
    cosines = (to_direction(user.theta_deg, user.phi_deg) for user in users)
    return [(float(u), float(v)) for u, v in cosines]


def _links(users: list[User], iota: float) -> Links:
    gain = np.array([10 ** (user.gain_db / 10) for user in users])
    direct = np.array([0 if u.direct_db is None else 10 ** (u.direct_db / 20) for u in users])
    alignment = np.array([user.direct_alignment for user in users])
    phase = np.exp(1j * np.radians([user.direct_phase_deg for user in users]))
    return Links(iota * gain, direct * alignment * phase, direct**2 * (1 - alignment**2))
