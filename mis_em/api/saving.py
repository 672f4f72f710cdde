"""This module saves results that were made in Python."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import unpack, write_results
from mis_em.formats.netcdf import save_dataset
from mis_em.ownership import replacing_file
from mis_em.results import store


def save_results(results: xr.Dataset, path: str | Path) -> None:
    """Save results as a run's folder, which every command takes, or as one netCDF file.

    Args:
        results: The whole results of a run, with nothing selected from them.
        path: A folder, or a file whose name ends in .nc. A run that is in the folder moves to
            its `earlier`.

    Example:
        mis_em.save_results(results, "copy.nc")
        print(mis_em.open_results("copy.nc").attrs["name"])
    """
    store.check_whole(results)
    if (path := Path(path)).suffix == ".nc":
        with replacing_file(path, "results") as scratch:
            save_dataset(results, scratch, store.FORMAT_VERSION)
        return
    with replacing_run(path) as new:
        if "differences" not in results.attrs:  # Boards that were read back have no design.
            unpack(results, new)
        write_results(results, new)
