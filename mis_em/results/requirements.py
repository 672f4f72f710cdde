"""Hold what a stack has to achieve, as the results store it."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import xarray as xr

SNR, GAIN, VARIATION = "min_snr_db", "min_gain_dbi", "max_gain_variation_db"
POINTING, SIDE_LOBE = "max_pointing_error_deg", "max_side_lobe_db"
CROSS_POLAR, YIELD = "max_cross_polar_db", "min_yield_percent"


@dataclass(frozen=True)
class Requirements:
    limits: Mapping[str, float]
    """Each figure of one stack has this limit, by the requirement's name."""
    min_yield_percent: float | None = None
    """This share of the stacks within the tolerances has to meet all the `limits`."""
    band_ghz: tuple[float, float] | None = None
    """The limits hold between these frequencies, or with none at the design frequency."""

    @classmethod
    def of(cls, results: xr.Dataset) -> Requirements:
        limits = json.loads(results.attrs["requirements"])
        percent, band_ghz = limits.pop(YIELD, None), limits.pop("band_ghz", None)
        return cls(limits, percent, band_ghz and tuple(band_ghz))

    @property
    def attrs(self) -> dict[str, str]:
        """Return the attribute in which results store the requirements."""
        band = {"band_ghz": self.band_ghz} if self.band_ghz else {}
        return {"requirements": json.dumps({**self.with_yield, **band})}

    @property
    def with_yield(self) -> dict[str, float]:
        """Return the `limits`, and then that on the yield if there is one."""
        return {**self.limits} | ({YIELD: self.min_yield_percent} if self.min_yield_percent else {})

    def judged(self, frequencies_ghz: Iterable[float], design_ghz: float) -> tuple[float, ...]:
        """Return those of these frequencies at which the requirements hold."""
        low, high = self.band_ghz or (design_ghz, design_ghz)
        return tuple(float(ghz) for ghz in frequencies_ghz if low <= ghz <= high)


def level_requirement(results: xr.Dataset) -> str:
    """Return the requirement on the level: the SNR's, or with no users the gain's."""
    return SNR if "snr" in results else GAIN
