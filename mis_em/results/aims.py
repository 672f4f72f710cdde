"""What each offset is for: the users that it serves, or else its one aim."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from geometry.arrays import Bitmap
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.pattern import Direction, to_direction

AT_USERS = "aims_at_users"
"""The attribute that is 1 if the users are the aims."""


def served_directions(
    angular_grid: AngularGrid, schedule: Sequence[int], offset: int
) -> list[Direction]:
    served = (angular_grid.users_deg[user] for user, own in enumerate(schedule) if own == offset)
    return [(float(u), float(v)) for u, v in (to_direction(*angles) for angles in served)]


def aims_at_users(results: xr.Dataset) -> bool:
    return bool(results.attrs.get(AT_USERS))


def serving_offsets(results: xr.Dataset) -> Bitmap:
    """By offset: whether it is planned for a user. With no users, all are."""
    offsets = results.offset.values
    return np.isin(offsets, results.get("planned_offset", offsets))


def judged_offsets(results: xr.Dataset) -> Bitmap:
    """By offset: whether anything was asked of it."""
    return serving_offsets(results) | (not aims_at_users(results))
