"""Write a run's HTML report, with its pictures and its summary beside it."""

from __future__ import annotations

import base64
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from mis_em.errors import InputError
from mis_em.ownership import replacing_files, written
from mis_em.progress import Reporter, silent
from mis_em.report.answer import answer
from mis_em.report.pictures import NAMES, pictures, to_png
from mis_em.report.plots import cuts
from mis_em.report.plots.canvas import gain_label, title
from mis_em.report.summary import summarise
from mis_em.report.tables.every import stack_up_table, tables
from mis_em.results.design_file import belongs_in
from mis_em.results.store import FILE_NAME, is_strip, nominal, to_assembly
from mis_em.results.variables import VARIABLES
from mis_em.text import make_folder, write_text

PAGE, SUMMARY = "report.html", "summary.json"


def write_report(results: xr.Dataset, folder: str | Path, report: Reporter = silent) -> Path:
    """Write `report.html`, its pictures as PNG files, and `summary.json`.

    Args:
        results: The results that `run` or `open_results` returns.
        folder: Where to write. It is made if need be, and must not hold another design.
        report: A function that is told of the progress.

    Returns:
        The path of `report.html`.

    Example:
        page = mis_em.write_report(results, "report")
        print(page.name)
    """
    if not belongs_in(results, folder := Path(folder)):
        raise InputError(f"{folder} holds another design, so this report does not belong there")
    make_folder(folder)
    found, assembly = answer(results), to_assembly(results)
    drawn = pictures(results, found.worst_case.offset, report)

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    jinja = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    page = jinja.get_template("page.html").render(
        study=json.dumps(json.loads(results.attrs["study"]), indent=1, ensure_ascii=False),
        attrs=results.attrs,
        assembly=assembly,
        versions=json.loads(results.attrs["versions"]),
        answer=found,
        tables=tables(results, found.verdict) | {"stack-up": stack_up_table(assembly)},
        pictures={
            name: [base64.b64encode(to_png([panel])).decode() for panel in panels]
            for name, panels in drawn.items()
        },
        cuts=_cuts(nominal(results)),
    )
    summary = json.dumps(summarise(results, found), indent=1, allow_nan=False)
    # An earlier report's other pictures would mislead, so they go too.
    with replacing_files(folder, "run", report_files(folder)) as new:
        for name, panels in drawn.items():
            (new / f"{name}.png").write_bytes(to_png(panels))
        write_text(new / SUMMARY, summary)
        write_text(new / PAGE, page)
    return folder / PAGE


def report_files(folder: Path) -> list[Path]:
    """Return the files in `folder` that belong to its report."""
    sweeps = (path.name for path in folder.glob("sweep-*.png"))
    swept = (name for name in sweeps if name[len("sweep-") : -len(".png")] in VARIABLES)
    names = PAGE, SUMMARY, *(f"{name}.png" for name in NAMES), *swept
    return written((folder / name for name in names), folder / FILE_NAME)


def _cuts(point: xr.Dataset) -> dict[str, Any]:
    """Return each offset's pattern cuts as plain data, for the page's script to draw."""
    theta, offsets = cuts.THETA_DEG[:: 1 if point.sizes["offset"] < 100 else 4], []
    for offset in point.offset.values:
        here = point.sel(offset=offset)
        levels, lines = zip(*cuts.traces(here, theta), strict=True)
        plane = f", cut at φ = {cuts.cut_phi_deg(here)}°" * (not is_strip(point))
        offsets.append({"title": title(here) + plane, "levels": (np.round(levels, 1) + 0).tolist()})
    return {
        "lines": [line | {"right": line["label"] == cuts.AXIAL_RATIO} for line in lines],
        "top": 5 * np.ceil(float(point.gain_dbi.max()) / 5 + 0.1) + 0,
        "label": gain_label(point),
        "offsets": offsets,
    }
