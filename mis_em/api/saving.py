"""Results that were made in Python, onto the disk."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from mis_em.folders.replacing import replacing_run
from mis_em.folders.run import unpack
from mis_em.formats.netcdf import save_dataset
from mis_em.ownership import replacing_file
from mis_em.results import store


def save_results(results: xr.Dataset, path: str | Path) -> None:
    """Save them as a run's folder, which every command takes, or to a `path` that ends in .nc.

    A run that is in that folder moves to its `earlier`.
    """
    from mis_em.report.page import write_report

    store.check_whole(results)
    if (path := Path(path)).suffix == ".nc":
        with replacing_file(path, "results") as scratch:
            save_dataset(results, scratch, store.FORMAT_VERSION)
        return
    with replacing_run(path) as new:
        if "differences" in results.attrs:  # Boards that were read back have no design.
            store.save_results(results, new)
        else:
            unpack(results, new)
        write_report(results, new)
