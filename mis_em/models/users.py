"""Find which offset serves each user, and the SNR that a far field gives there."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geometry.arrays import Complex, Real
from mis_em.fields.pattern import Direction, to_direction
from mis_em.fields.units import decibels
from mis_em.models import array_factor
from mis_em.models.scene import Scene, Setting


def scheduled(scene: Scene) -> Scene:
    """Give each user its best offset in the paper's model, unless the scene has a schedule."""
    if scene.schedule or not scene.angular_grid.users_deg:
        return scene
    promised = scene.links.snr(array_factor.paper_factors(scene, scene.frequency_ghz))
    return replace(scene, schedule=tuple(promised.argmax(axis=0).tolist()))


def served_users(scene: Scene, offset: int) -> list[int]:
    """Return the users that the scene's schedule gives to this offset."""
    return [user for user, own in enumerate(scene.schedule) if own == offset]


def served_directions(scene: Scene, offset: int) -> list[Direction]:
    """Return the directions of the offset's users, if they are what it is aimed at."""
    served = (scene.angular_grid.users_deg[user] for user in served_users(scene, offset))
    cosines = (to_direction(*angles) for angles in served if scene.aims_at_users)
    return [(float(u), float(v)) for u, v in cosines]


def users_unit(setting: Setting, ghz: float) -> Complex:
    """Return the far field at each user that counts as 1 in the paper's array factor."""
    return array_factor.paper_unit(setting, ghz, np.radians(setting.angular_grid.users_deg)[:, 0])


def user_factors(scene: Scene, ghz: float, field: Complex) -> Complex:
    """Return the paper's array factor towards each user, from a far field as [2, direction]."""
    return np.asarray(scene.at_users(field) / users_unit(scene, ghz))


def snr_db(scene: Scene, ghz: float, field: Complex) -> Real:
    """Return each user's SNR, from a far field as [2, direction]."""
    return decibels(scene.links.snr(user_factors(scene, ghz, field)))
