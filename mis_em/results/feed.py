"""How much of a feed's power MS 1 catches, and how well the stack uses its area."""

from __future__ import annotations

import numpy as np
import xarray as xr

from geometry.copper import size_mm
from mis_em.fields.feeds import Feed
from mis_em.fields.illumination import edge_tapers_db, efficiencies
from mis_em.models.scene import Setting


def feed_figures(setting: Setting, gain_dbi: xr.DataArray) -> xr.Dataset:
    """Empty for a plane wave."""
    sources = map(setting.source_at, setting.frequencies_ghz)
    if not (feeds := [each for each in sources if isinstance(each, Feed)]):
        return xr.Dataset()
    size, k = size_mm(setting.apertures[0]), np.array([feed.k for feed in feeds])
    spill_over, taper = np.transpose([efficiencies(feed, size) for feed in feeds])
    edges = [edge_tapers_db(feed, size) for feed in feeds]
    # 2 pi W / wavelength, or 4 pi A / wavelength²
    even_gain = setting.aperture_area * (k if setting.strip else k**2 / np.pi)
    return xr.Dataset(
        {
            "feed_efficiency": ("frequency", [feed.efficiency for feed in feeds]),
            "spill_over_efficiency": ("frequency", spill_over),
            "taper_efficiency": ("frequency", taper),
            "edge_taper_db": (("frequency", "edge"), [list(each.values()) for each in edges]),
            "aperture_efficiency": 10 ** (gain_dbi / 10)
            / xr.DataArray(even_gain, dims="frequency"),
        },
        coords={"edge": list(edges[0])},
    )
