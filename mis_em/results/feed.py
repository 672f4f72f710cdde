"""How much of a feed's power MS 1 catches, and how well the stack uses its area."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.stack import Pose
from mis_em.fields.feeds import Feed
from mis_em.fields.illumination import edge_tapers_db, efficiencies
from mis_em.models.scene import Setting


def feed_figures(setting: Setting, gain_dbi: xr.DataArray) -> xr.Dataset:
    """Empty for a plane wave. They are by offset too if the feed moves."""
    if not isinstance(setting.source, Feed):
        return xr.Dataset()
    offsets = setting.offsets if setting.moves_feed else [0]
    sources = (setting.source_at(ghz, i) for i in offsets for ghz in setting.frequencies_ghz)
    feeds, aperture = (
        [each for each in sources if isinstance(each, Feed)],
        setting.surfaces[0].aperture,
    )
    aperture = Pose(angle_deg=90 * round(setting.surfaces[0].drawn_for_deg / 90)).place(aperture)
    spill_over, taper = np.transpose([efficiencies(feed, aperture) for feed in feeds])
    edges = [edge_tapers_db(feed, aperture) for feed in feeds]
    dims, shape = ("offset", "frequency"), (len(offsets), len(setting.frequencies_ghz))
    levels = np.reshape([list(each.values()) for each in edges], (*shape, -1))
    figures = xr.Dataset(
        {
            "feed_efficiency": ("frequency", [feed.efficiency for feed in feeds[: shape[1]]]),
            "spill_over_efficiency": (dims, spill_over.reshape(shape)),
            "taper_efficiency": (dims, taper.reshape(shape)),
            "edge_taper_db": ((*dims, "edge"), levels),
        },
        coords={"edge": list(edges[0])},
    )
    # 2 pi W / wavelength, or 4 pi A / wavelength²
    k = xr.DataArray([feed.k for feed in feeds[: shape[1]]], dims="frequency")
    even_gain = setting.aperture_area * (k if setting.surroundings.is_strip else k**2 / np.pi)
    figures = figures if setting.moves_feed else figures.isel(offset=0)
    return figures.assign(aperture_efficiency=10 ** (gain_dbi / 10) / even_gain)
