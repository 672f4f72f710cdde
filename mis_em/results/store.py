"""The results file."""

from pathlib import Path

import xarray as xr

from mis_em.results.netcdf import load_dataset, save_dataset

FORMAT, FORMAT_VERSION = "mis-em results", 1
FILE_NAME = "results.nc"


def save_results(results: xr.Dataset, folder: Path) -> None:
    save_dataset(results, folder / FILE_NAME)


def open_results(path: str | Path) -> xr.Dataset:
    """Load a run's folder, or its results file, with the fields as complex numbers."""
    path = Path(path)
    return load_dataset(path / FILE_NAME if path.is_dir() else path, FORMAT, FORMAT_VERSION)
