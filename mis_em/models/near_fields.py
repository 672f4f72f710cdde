"""Read what a Meep job shows besides its far field, on axes that all offsets share."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import xarray as xr

from geometry.arrays import Real
from geometry.stack import Pose
from mis_em.design.positions import centres
from mis_em.fields.polarisation import part
from mis_em.models.scene import Scene
from solver_bridge.near_field import Cut, NearField

_ON_THE_FACE, _ALONG_THE_CUT = 96, 192
"""The top face and the cut are stored with at most so many samples along x."""


def near_fields(scene: Scene, near: NearField, index: int) -> xr.Dataset:
    """Return the near fields relative to an evenly lit MS 1, and the stop rule's history."""
    history = {"history_error_db": ("history_travel_mm", near.watched_errors_db[:, index])}
    found = xr.Dataset(history, {"history_travel_mm": near.times_mm.round(3)})
    even = scene.aperture_area / scene.source.power
    found["near_field"] = (_beyond_the_boards(scene, near, index) * even**0.5).astype(np.complex64)
    if cut := near.cut(index):
        found = found.merge((_through_the_stack(scene, cut) * even).astype(np.float32))
    return found


def _beyond_the_boards(scene: Scene, near: NearField, index: int) -> xr.DataArray:
    """Return the co-polar field on the top face, with NaN beyond this job's domain."""
    face, axes, nearest = near.top_face(index), {}, []
    for axis, name in enumerate(("near_x", "near_y")):
        points, reach = face.points[axis], _reach_mm(scene)[axis]
        count = min(_ON_THE_FACE, round(2 * reach / scene.numerics.grid_mm))
        axes[name] = centres(count, 2 * reach / count)
        inside = (axes[name] > points.min() - 0.5) & (axes[name] < points.max() + 0.5)
        nearest.append(np.where(inside, np.abs(axes[name][:, None] - points).argmin(axis=1), -1))
    padded = np.pad(part(face.fields[..., 0], scene.co_polar), (0, 1), constant_values=np.nan)
    return xr.DataArray(padded[np.ix_(*nearest)], axes)


def _through_the_stack(scene: Scene, cut: Cut) -> xr.Dataset:
    """Resample the cut by means over each width, so that sums along x keep the power."""
    reach = _reach_mm(scene)[0] + scene.border_mm + 2 * scene.numerics.padding_mm
    count = min(_ALONG_THE_CUT, round(2 * reach / scene.numerics.grid_mm))
    edges = np.linspace(-reach, reach, count + 1)
    overlaps_mm = np.diff(np.clip(edges[:, None], cut.x_mm[:-1], cut.x_mm[1:]), axis=0)
    shares = overlaps_mm * count / 2 / reach
    values = np.where(shares.any(axis=1)[:, None], shares @ cut.values, np.nan)
    x_mm, z_mm = centres(count, 2 * reach / count), ((cut.z_mm[1:] + cut.z_mm[:-1]) / 2).round(6)
    axes = {"name": ["cut_level", "cut_flow_x", "cut_flow_z"], "cut_x": x_mm, "cut_z": z_mm}
    return xr.DataArray(values, axes).to_dataset("name")


@lru_cache(1)
def _reach_mm(scene: Scene) -> Real:
    """Return how far any cell lies from the origin at any offset, along x and y."""
    apertures = [each.aperture for each in scene.surfaces]
    placed = (each for poses in scene.real_poses for each in map(Pose.place, poses, apertures))
    return np.asarray(np.abs([each.bounds for each in placed]).reshape(-1, 2).max(axis=0))
