"""Find how much of a feed's power MS 1 catches, and how well the stack uses its area."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.stack import Pose
from mis_em.fields.feeds import Feed
from mis_em.fields.illumination import edge_tapers_db, efficiencies
from mis_em.models.scene import Setting


def feed_figures(setting: Setting, gain_dbi: xr.DataArray) -> xr.Dataset:
    """Return a feed's efficiencies and edge tapers, by offset too if it moves."""
    if not isinstance(setting.source, Feed):
        return xr.Dataset()
    first, offsets = setting.surfaces[0], setting.offsets if setting.moves_feed else [0]
    aperture = Pose(angle_deg=90 * round(first.drawn_for_deg / 90)).place(first.aperture)
    sources = (setting.source_at(ghz, i) for i in offsets for ghz in setting.frequencies_ghz)
    feeds = [each for each in sources if isinstance(each, Feed)]
    dims, shape = ("offset", "frequency"), (len(offsets), len(setting.frequencies_ghz))
    figures = xr.Dataset()
    figures["feed_efficiency"] = "frequency", [feed.efficiency for feed in feeds[: shape[1]]]
    spill_over, taper = np.transpose([efficiencies(feed, aperture) for feed in feeds])
    figures["spill_over_efficiency"] = dims, spill_over.reshape(shape)
    figures["taper_efficiency"] = dims, taper.reshape(shape)
    edges = [edge_tapers_db(feed, aperture) for feed in feeds]
    levels = np.reshape([list(each.values()) for each in edges], (*shape, -1))
    figures["edge_taper_db"] = xr.DataArray(levels, {"edge": list(edges[0])}, (*dims, "edge"))
    # An evenly lit aperture has the gain 2πW / λ in a strip, and 4πA / λ² in 3D.
    k = xr.DataArray([feed.k for feed in feeds[: shape[1]]], dims="frequency")
    even_gain = setting.aperture_area * (k if setting.surroundings.is_strip else k**2 / np.pi)
    figures = figures if setting.moves_feed else figures.isel(offset=0)
    return figures.assign(aperture_efficiency=10 ** (gain_dbi / 10) / even_gain)
