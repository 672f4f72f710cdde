"""The points of a study's sweep."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import asdict

from geometry.cells import Substrate
from geometry.stack import Assembly
from mis_em.study import derived
from mis_em.study.schema import Study

Point = Mapping[str, float]
"""A value for each swept quantity."""


def values_of(assembly: Assembly) -> dict[str, float]:
    x, y = assembly.misalignment_mm
    placed = {"misalignment_x_mm": x, "misalignment_y_mm": y}
    return {"gap_mm": assembly.gap_mm, **asdict(assembly.substrate), **placed}


def assembly_at(study: Study, point: Point) -> Assembly:
    at = values_of(derived.assembly(study)) | dict(point)
    substrate = Substrate(at["thickness_mm"], at["permittivity"], at["loss_tangent"])
    return Assembly(substrate, at["gap_mm"], (at["misalignment_x_mm"], at["misalignment_y_mm"]))


def axes(study: Study) -> dict[str, list[float]]:
    """Each swept quantity's values in order, the study's own among them.

    Frequency counts only when it is redesigned for. Otherwise one stack serves the whole band.
    """
    swept = {
        name: sorted({own, *getattr(study.sweep, name)})
        for name, own in values_of(derived.assembly(study)).items()
        if getattr(study.sweep, name)
    }
    if study.sweep.redesign and study.sweep.frequencies_ghz:
        swept["frequency"] = study.frequencies_ghz
    return swept


def points(study: Study) -> list[Point]:
    swept = axes(study)
    return [dict(zip(swept, each, strict=True)) for each in itertools.product(*swept.values())]


def nominal_point(study: Study) -> Point:
    own = values_of(derived.assembly(study)) | {"frequency": study.frequency_ghz}
    return {name: own[name] for name in axes(study)}


def study_at(study: Study, point: Point) -> Study:
    """The study whose own substrate, and perhaps frequency, are the point's."""
    moved = study.changed(substrate=asdict(assembly_at(study, point).substrate))
    if "frequency" not in point:
        return moved
    return moved.changed(frequency_ghz=point["frequency"], sweep={"frequencies_ghz": ()})
