"""Each offset's aim, where the study's keys alone do not give it."""

from __future__ import annotations

from dataclasses import replace

from mis_em.analysis.goals import AT_AN_AIM
from mis_em.findings import on_keys
from mis_em.findings.finding import Finding
from mis_em.models.phase_ramp import phase_ramp
from mis_em.models.scene import Scene
from mis_em.results.aims import served_directions
from mis_em.results.snr import planned_offsets
from mis_em.study.resolve import Brief
from mis_em.study.stored import refuse


def aimed(brief: Brief, scene: Scene) -> tuple[Scene, list[Finding]]:
    """At the first user that the offset serves, or else along the ramp of its phases."""
    if scene.aims:
        return scene, []
    offsets = range(len(scene.poses))
    if scene.aims_at_users:
        schedule = planned_offsets(scene, brief.angular_grid, brief.links).tolist()
        served = (served_directions(brief.angular_grid, schedule, offset) for offset in offsets)
        aims = (
            users[0] if users else phase_ramp(scene, i).direction for i, users in enumerate(served)
        )
        return replace(scene, aims=tuple(aims)), []

    ramps = [phase_ramp(scene, offset) for offset in offsets]
    scene = replace(scene, aims=tuple(ramp.direction for ramp in ramps))
    if not (aimless := [i for i in offsets if not ramps[i].is_recognisable]):
        return scene, []
    keys = (f"requirements.{name}" for name in brief.goals.limits if name in AT_AN_AIM)
    faults = (on_keys.needs_an_aim(key, offsets=aimless) for key in keys)
    return scene, [on_keys.no_aim(offsets=aimless), *refuse(faults, brief.study, brief.stored)]
