"""What each offset is for: the users that it serves, or else its one aim."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.arrays import Bitmap

AT_USERS = "aims_at_users"
"""The attribute that is 1 if the users are the aims."""


def aims_at_users(results: xr.Dataset) -> bool:
    return bool(results.attrs.get(AT_USERS))


def serving_offsets(results: xr.Dataset) -> Bitmap:
    """By offset: whether it is planned for a user. With no users, all are."""
    offsets = results.offset.values
    return np.isin(offsets, results.get("planned_offset", offsets))


def judged_offsets(results: xr.Dataset) -> Bitmap:
    """By offset: whether anything was asked of it."""
    return serving_offsets(results) | (not aims_at_users(results))
