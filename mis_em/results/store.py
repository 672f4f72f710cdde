"""Save and load the results' file, and read back the values that its attributes hold."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import xarray as xr

from geometry.foil import Foil
from geometry.stack_up import Dielectric, StackUp
from mis_em.errors import InputError
from mis_em.fields.angular_grid import AngularGrid
from mis_em.fields.pattern import Pattern
from mis_em.fields.polarisation import NAMED, Jones, name_of
from mis_em.findings import on_runs
from mis_em.formats.netcdf import load_dataset, save_dataset
from mis_em.migrations.results import migrate_results
from mis_em.models.assembly import Assembly
from mis_em.results.findings import findings_of, with_findings
from mis_em.results.variables import VARIABLES, labelled

FORMAT, FORMAT_VERSION = "mis-em results", 5
FILE_NAME = "results.nc"


def save_results(results: xr.Dataset, folder: Path) -> None:
    save_dataset(as_they_ran(results), folder / FILE_NAME, FORMAT_VERSION)


def as_they_ran(results: xr.Dataset) -> xr.Dataset:
    """Drop the findings that are about the folder in which the results were opened."""
    passing = {kind.name for kind in on_runs.OF_A_FOLDER}
    return with_findings(results, (f for f in findings_of(results) if f.kind not in passing))


def load_results(path: Path) -> xr.Dataset:
    stored = load_dataset(path, FORMAT, FORMAT_VERSION)
    results = migrate_results(stored)
    return labelled(results, [name for name in VARIABLES if name not in stored])


def assembly_attrs(assembly: Assembly) -> dict[str, str]:
    """Return what the boards are made of, as attributes of the results."""
    return {
        "stack_ups": json.dumps([stack_up.record for stack_up in assembly.stack_ups]),
        "gaps": json.dumps([asdict(gap) for gap in assembly.gaps]),
        "fabrication": json.dumps({"foil": asdict(assembly.foil), "border_mm": assembly.border_mm}),
    }


def to_assembly(results: xr.Dataset) -> Assembly:
    """Return the study's own assembly, whatever was swept."""
    stack_ups = tuple(map(StackUp.from_record, json.loads(results.attrs["stack_ups"])))
    gaps = tuple(Dielectric(**gap) for gap in json.loads(results.attrs["gaps"]))
    made = json.loads(results.attrs["fabrication"])
    return Assembly.aligned(stack_ups, gaps, Foil(**made["foil"]), made["border_mm"])


def is_strip(results: xr.Dataset) -> bool:
    """Say whether the boards were periodic along y, so that the far field is two-dimensional."""
    return bool(results.attrs["mode"] == "strip")


def co_polar_attrs(jones: Jones) -> dict[str, str]:
    parts = {"co_polar_vector": json.dumps([[each.real, each.imag] for each in jones])}
    return {"co_polarisation": name_of(jones)} | ({} if jones in NAMED.values() else parts)


def to_co_polar(results: xr.Dataset) -> Jones:
    if "co_polar_vector" not in results.attrs:
        return NAMED[results.attrs["co_polarisation"]]
    x, y = (complex(*each) for each in json.loads(results.attrs["co_polar_vector"]))
    return x, y


def nominal(results: xr.Dataset, keep: str | None = None) -> xr.Dataset:
    """Select the design frequency, and the study's own gap, laminate and alignment.

    Args:
        results: The results that `run` or `open_results` returns.
        keep: A swept dimension to leave whole, such as "frequency" or "gap_mm".

    Returns:
        The results without the swept dimensions.

    Example:
        print(mis_em.nominal(results).gain_dbi.sel(model="sheets").values)
    """
    values = json.loads(results.attrs["nominal"])
    values["frequency"] = results.attrs["design_frequency_ghz"]
    return results.sel({n: value for n, value in values.items() if n in results.dims and n != keep})


def check_whole(results: xr.Dataset) -> None:
    """Refuse a selection, which keeps the whole run's attributes and would be taken for it."""
    if not isinstance(results, xr.Dataset) or results.attrs.get("format") != FORMAT:
        raise InputError("give the results that `run` or `open_results` returns")
    if chosen := [str(name) for name, values in results.coords.items() if not values.dims]:
        raise InputError(
            f"these results were selected at one {chosen[0]}. Give them whole, or for another "
            "stack change the study and run it."
        )


def to_pattern(one: xr.Dataset) -> Pattern:
    """Return the pattern of results that are selected at one model, offset and frequency."""
    fields = np.reshape([one.e_theta.values, one.e_phi.values], (2, -1))
    return Pattern.of(AngularGrid(one.theta.values, one.phi.values), fields, to_co_polar(one))
