"""Write our patterns to files, and compare a file's pattern with ours."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from geometry.arrays import Complex, Real
from mis_em.errors import InputError
from mis_em.exchange.overlay import Overlay, overlay
from mis_em.formats.patterns.outside import OutsidePattern
from mis_em.formats.patterns.reader import chosen_block, nearest_block, read_file
from mis_em.formats.patterns.table import Options
from mis_em.formats.patterns.writers import WRITERS
from mis_em.ownership import replacing_file
from mis_em.results.store import nominal
from mis_em.text import write_text


def read_patterns(
    path: str | Path,
    phi_deg: float = 0.0,
    *,
    columns: Mapping[str, str | int | None] | None = None,
    where: Mapping[str, str | float] | None = None,
    zero_deg: float = 0.0,
    sheet: str | None = None,
) -> list[OutsidePattern]:
    """Read a chamber's or another solver's far field, without comparing it.

    Args:
        path: A .ffs, .ffd, .ffe, .cut or CST ASCII file, or a table as text or .xlsx.
        phi_deg: The plane of a single cut that states none.
        columns: The column for a role such as "theta" or "level", by its name or its number from
            1. A unit may follow a colon, as in "3:dBi". None leaves the role empty.
        where: The values that columns must have in the rows that are kept.
        zero_deg: What the turntable reads at broadside.
        sheet: The sheet to read, in a workbook with several tables.

    Returns:
        A pattern for each frequency in the file, or for each of FEKO's requests.

    Example:
        mis_em.save_pattern(results, "pattern.csv")
        (pattern,) = mis_em.read_patterns("pattern.csv")
        print(pattern.frequency_ghz, abs(pattern.co_polar(0)).max())
    """
    for name, angle in (("phi_deg", phi_deg), ("zero_deg", zero_deg)):
        if not np.isfinite(angle):
            raise InputError(f"{name} = {angle} is no angle")
    return read_file(Path(path), Options(phi_deg, zero_deg, columns or {}, where or {}), sheet)


def compare(
    results: xr.Dataset,
    path: str | Path,
    offset: int = 0,
    *,
    frequency_ghz: float | None = None,
    phi_deg: float = 0.0,
    block: int | None = None,
    normalise: bool = False,
    columns: Mapping[str, str | int | None] | None = None,
    where: Mapping[str, str | float] | None = None,
    zero_deg: float = 0.0,
    sheet: str | None = None,
) -> Overlay:
    """Lay a file's pattern over every model's, at one offset.

    Args:
        results: A run's results.
        path: A pattern file, in any format that `read_patterns` takes.
        offset: The offset's index, from 0.
        frequency_ghz: One of the run's frequencies. The default is the design frequency.
        phi_deg: The plane of a single cut that states none.
        block: The index of one of the file's patterns. The default is the nearest in frequency.
        normalise: Whether to compare the shapes alone, and ignore the file's absolute level.
        columns: The column for each role, as in `read_patterns`.
        where: The values that columns must have in the rows that are kept.
        zero_deg: What the turntable reads at broadside.
        sheet: The sheet to read, in a workbook with several tables.

    Returns:
        The co-polar fields in the file's directions, and each model's level difference, pointing
        error and correlations.

    Example:
        mis_em.save_pattern(results, "pattern.ffd")
        overlay = mis_em.compare(results, "pattern.ffd")
        print(overlay.figures, overlay.notes)
    """
    point = select(results, offset, frequency_ghz)
    patterns = read_patterns(
        path, phi_deg, columns=columns, where=where, zero_deg=zero_deg, sheet=sheet
    )
    if block is None:
        block = nearest_block(path, patterns, point.frequency.item())
    pattern = chosen_block(path, patterns, block)
    return overlay(point, replace(pattern, scale="relative") if normalise else pattern)


def save_pattern(
    results: xr.Dataset,
    path: str | Path,
    offset: int = 0,
    *,
    model: str | None = None,
    frequency_ghz: float | None = None,
) -> xr.Dataset:
    """Write one model's far field at one offset, for another tool.

    Args:
        results: A run's results.
        path: The file, whose ending gives its format: .ffs, .txt (CST ASCII), .ffd, .cut or .csv.
        offset: The offset's index, from 0.
        model: The model's name. The default is the run's most faithful.
        frequency_ghz: One of the run's frequencies. The default is the design frequency.

    Returns:
        The results at the model, offset and frequency that were written.

    Example:
        written = mis_em.save_pattern(results, "pattern.ffs", offset=0)
        print(written.gain_dbi.item())
    """
    path, point = Path(path), select(results, offset, frequency_ghz)
    if (suffix := path.suffix.lower()) not in WRITERS:
        raise InputError(f"{path}: the name must end in one of {', '.join(WRITERS)}")
    if (model := model or point.attrs["reference_model"]) not in point.model:
        raise InputError(f"model = {model!r}: the results have {', '.join(point.model.values)}")
    one = point.sel(model=model)
    theta, phi = one.theta.values, one.phi.values
    fields = np.array([one.e_theta.values, one.e_phi.values], complex)
    if suffix != ".csv":
        theta, phi, fields = _whole_sphere(theta, phi, fields)
    theta, phi = np.meshgrid(theta, phi, indexing="ij")
    lines = WRITERS[suffix](theta, phi, fields, one.frequency.item(), one.transmitted.item())
    with replacing_file(path, "pattern") as scratch:
        write_text(scratch, "\n".join(lines) + "\n")
    return one


def _whole_sphere(theta: Real, phi: Real, fields: Complex) -> tuple[Real, Real, Complex]:
    """Extend `fields[2, theta, phi]` to θ = 180° with zeros, and to φ = 360°, as solvers expect."""
    if len(phi) == 1:
        ahead = len(theta) // 2
        fields = np.concatenate([fields[:, ahead:], -fields[:, ahead::-1]], axis=2)
        theta, phi = theta[ahead:], np.array([0.0, 180.0])
    fields = np.pad(
        np.concatenate([fields, fields[..., :1]], axis=2), ((0, 0), (0, len(theta) - 1), (0, 0))
    )
    return np.concatenate([theta, 90 + theta[1:]]), np.append(phi, 360), fields


def select(results: xr.Dataset, offset: int, frequency_ghz: float | None) -> xr.Dataset:
    """Return the nominal results at one offset and frequency."""
    if not 0 <= offset < results.sizes["offset"]:
        raise InputError(f"offset = {offset}: choose from 0 to {results.sizes['offset'] - 1}")
    if frequency_ghz is not None:
        if frequency_ghz not in results.frequency:
            have = ", ".join(f"{each:g}" for each in results.frequency.values)
            raise InputError(f"frequency_ghz = {frequency_ghz:g}: the results have {have}")
        results = results.assign_attrs(design_frequency_ghz=frequency_ghz)
    return nominal(results).isel(offset=offset)
