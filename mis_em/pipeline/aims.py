"""Each offset's aim, where it depends on the phases."""

from __future__ import annotations

from dataclasses import replace

from mis_em.analysis.goals import AT_AN_AIM
from mis_em.findings import on_keys
from mis_em.findings.finding import Finding, refuse
from mis_em.models.phase_ramp import phase_ramp
from mis_em.models.scene import Scene
from mis_em.models.users import scheduled, served_directions
from mis_em.pipeline.project import Project


def aimed(project: Project, scene: Scene) -> tuple[Scene, list[Finding]]:
    """Aim each offset at the first user that it serves, or else along the ramp of its phases."""
    if scene.aims:
        return scene, []
    if scene.aims_at_users:
        planned = scheduled(scene)
        served = ((offset, served_directions(planned, offset)) for offset in scene.offsets)
        aims = (users[0] if users else phase_ramp(scene, i).direction for i, users in served)
        return replace(scene, aims=tuple(aims)), []

    ramps = [phase_ramp(scene, offset) for offset in scene.offsets]
    scene = replace(scene, aims=tuple(ramp.direction for ramp in ramps))
    if not (aimless := [i for i in scene.offsets if not ramps[i].is_recognisable]):
        return scene, []
    keys = (f"requirements.{name}" for name in project.requirements.limits if name in AT_AN_AIM)
    faults = (on_keys.needs_an_aim(key, offsets=aimless) for key in keys)
    return scene, [on_keys.no_aim(offsets=aimless), *refuse(faults, project.accepted_keys)]
