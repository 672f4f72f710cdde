"""The results file."""

import json
from pathlib import Path

import numpy as np
import xarray as xr

from mis_em.patterns.pattern import Pattern
from mis_em.patterns.sky import Sky
from mis_em.results.netcdf import load_dataset, save_dataset

FORMAT, FORMAT_VERSION = "mis-em results", 1
FILE_NAME = "results.nc"


def save_results(results: xr.Dataset, folder: Path) -> None:
    save_dataset(results, folder / FILE_NAME)


def open_results(path: str | Path) -> xr.Dataset:
    """Load a run's folder, or its results file, with the fields as complex numbers."""
    path = Path(path)
    return load_dataset(path / FILE_NAME if path.is_dir() else path, FORMAT, FORMAT_VERSION)


def nominal(results: xr.Dataset, keep: str | None = None) -> xr.Dataset:
    """The results at the design frequency and the study's own gap, substrate and alignment."""
    own = json.loads(results.attrs["nominal"]) | {
        "frequency": results.attrs["design_frequency_ghz"]
    }
    return results.sel(
        {name: value for name, value in own.items() if name in results.dims and name != keep}
    )


def to_pattern(one: xr.Dataset) -> Pattern:
    """From the results of one model, offset and frequency."""
    fields = np.reshape([one.e_theta.values, one.e_phi.values], (2, -1))
    axis = "xy".index(one.attrs["co_polarisation"])
    return Pattern.of(Sky(one.theta.values, one.phi.values), fields, axis)
