"""netCDF files that any reader opens whole, written all at once or not at all."""

from __future__ import annotations

import io
from pathlib import Path

import h5netcdf
import xarray as xr
from xarray.backends import H5NetCDFStore

from mis_em.errors import InputError
from mis_em.text import replacing


def save_dataset(dataset: xr.Dataset, path: Path, version: int) -> None:
    """Write a dataset. netCDF has no complex type, so `name` becomes `name_re` and `name_im`."""
    plain = _in_plain_types(dataset).assign_attrs(format_version=version)
    compressed = {
        name: {"zlib": True, "shuffle": True}
        for name, variable in plain.data_vars.items()
        if variable.size > 1000 and variable.dtype.kind in "biuf"
    }
    # Built in memory, because HDF5 does not recover from a disk that fills under it.
    # `to_netcdf` writes netCDF-3 there in the last xarray for Python 3.10.
    with h5netcdf.File(contents := io.BytesIO(), "w") as file:
        plain.drop_encoding().dump_to_store(H5NetCDFStore(file, mode="w"), encoding=compressed)
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_bytes(contents.getbuffer())


def load_dataset(path: Path, kind: str, newest_version: int) -> xr.Dataset:
    """Read a file of this kind, join its complex variables, and refuse a newer version."""
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    try:
        dataset = xr.load_dataset(path, engine="h5netcdf")
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"{path} is damaged, or is not a netCDF-4 file") from None
    if dataset.attrs.get("format") != kind:
        raise InputError(f"{path} is not a file of {kind}")
    if (version := dataset.attrs["format_version"]) > newest_version:
        raise InputError(
            f"{path} has format version {version}, and this mis-em reads up to "
            f"{newest_version}. Upgrade mis-em."
        )
    return _with_complex_joined(dataset)


def _in_plain_types(dataset: xr.Dataset) -> xr.Dataset:
    """Split the complex variables in two, and make the Boolean ones bytes."""
    plain, split = {}, []
    for name in dataset.data_vars:
        variable = dataset.variables[name]
        if variable.dtype.kind == "c":
            plain[f"{name}_re"], plain[f"{name}_im"] = variable.real, variable.imag
            split.append(name)
        elif variable.dtype.kind == "b":  # As xarray stores it, but with no copy of the copper.
            attrs = variable.attrs | {"dtype": "bool"}
            plain[str(name)] = xr.Variable(variable.dims, variable.values.view("i1"), attrs)
    return dataset.drop_vars(split).assign(plain)


def _with_complex_joined(dataset: xr.Dataset) -> xr.Dataset:
    joined = {}
    for name in (str(each)[:-3] for each in dataset.data_vars if str(each).endswith("_re")):
        real, imaginary = dataset.variables[f"{name}_re"], dataset.variables[f"{name}_im"]
        joined[name] = xr.Variable(real.dims, real.values + 1j * imaginary.values, real.attrs)
    parts = [f"{name}_{part}" for name in joined for part in ("re", "im")]
    return dataset.drop_vars(parts).assign(joined)
