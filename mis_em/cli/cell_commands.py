"""The command about cells."""

from __future__ import annotations

import contextlib
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mis_em
from mis_em.cli import options


@options.on_a_machine
def cells(
    machine: mis_em.Machine,
    study: Annotated[
        Path | None, Argument(metavar="[STUDY]", help="Whose cells to use. Default: the demo's.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(help="A folder for the plots and libraries, as netCDF, Touchstone and cell files."),
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Pass over the shipped libraries.")] = False,
) -> None:
    """Draw and solve a study's cell families, cache them, and list and plot their states."""
    from mis_em.cells.family import CellFamily
    from mis_em.cli.display import showing_progress
    from mis_em.exchange.cells import replacing_families, write_family
    from mis_em.findings import on_cells
    from mis_em.findings.finding import gravest_first
    from mis_em.pipeline.cells import characterised, family_findings, synthesised
    from mis_em.report.plots.family import family_picture
    from mis_em.study.load import to_project
    from mis_em.text import make_folder

    project = to_project(study or mis_em.make_study())
    make_folder(folder := out or machine.cache / "plots")
    with showing_progress() as report:
        setting = synthesised(project.setting, machine, report)
        libraries = characterised(setting, machine, report, fresh=fresh)
    frequency = setting.frequency_ghz
    findings = list(project.findings)
    listed: dict[str, tuple[CellFamily, mis_em.CellLibrary]] = {}
    families = [surface.family for surface in setting.surfaces]
    is_drawn_here = any(surface.recipe for surface in setting.surfaces)
    for number, (family, library) in enumerate(zip(families, libraries, strict=True), 1):
        # One family on two stack-ups has two libraries.
        first = listed.setdefault(family.name, (family, library))[1]
        if not first.data.transmission.equals(library.data.transmission):
            listed[f"{family.name} of MS {number}"] = family, library
    stems = {name: re.sub(r"[^\w-]", "_", name) for name in listed}
    for name, (family, library) in listed.items():
        _print_states(name, library, frequency)
        made = f"{family.period_mm:g} mm wide, with {family.layers} copper layers"
        print(f"{made} in {library.stack_up.thickness_mm:.4g} mm\n")
        findings += family_findings(family, library, frequency)
        if family.is_synthesised and is_drawn_here and library.meep_differences is None:
            findings.append(on_cells.unconfirmed())
    with replacing_families(out) if out else contextlib.nullcontext(folder) as new:
        for name, (family, library) in listed.items():
            family_picture(library, frequency, name).savefig(new / f"{stems[name]}.png", dpi=100)
            if out:
                library.save(new / f"{stems[name]}.nc")
                write_family(family, library, new / stems[name])
    for finding in gravest_first(findings):
        print(f"Warning: {finding.text}")
    print(f"See {' and '.join(str(folder / f'{stem}.png') for stem in stems.values())}")


def _print_states(name: str, library: mis_em.CellLibrary, frequency_ghz: float) -> None:
    import numpy as np

    from mis_em.cells.coverage import Coverage

    states = library.states(frequency_ghz)
    print(f"{name} at {frequency_ghz:g} GHz\n     state      dB   phase °")
    for label, state in zip(library.data.state.values, states, strict=True):
        print(f"{label:>10} {20 * np.log10(abs(state)):7.2f} {np.angle(state, deg=True):9.1f}")
    print("widest gap {:.1f}°, weakest state {:.2f} dB".format(*Coverage.of(states)))
    print(f"a surface of them loses {Coverage.of(states).cost_db:.2f} dB against perfect cells")
    if (differences := library.meep_differences) is not None:
        print(
            f"Meep's transmissions are within {differences.max():.3f} of the cell solver's on its "
            f"grid, and settle within {library.data.meep_periods.max():.0f} periods"
        )
