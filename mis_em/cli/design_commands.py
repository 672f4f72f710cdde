"""Commands about phases and cells."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import mis_em
from mis_em.cli import options
from mis_em.errors import InputError


def optimize(
    ms1: Annotated[str, Option(help="Rows x columns of MS 1, such as 8x8.")],
    ms2: Annotated[str, Option(help="Rows x columns of MS 2; 0x0 is the static surface.")],
    users: Annotated[int, Option(min=1, max=256, help="Users, spread as in the paper.")],
    method: Annotated[str, Option(help="max-min, or the paper's algorithm-1.")] = "max-min",
    seed: Annotated[int, Option(min=0, help="The same seed gives the same design.")] = 0,
    effort: Annotated[float, Option(help="Scales the work of max-min.")] = 1.0,
    bits: Annotated[int | None, Option(help="Keep the phases to this many bits.")] = None,
    move: Annotated[str, Option(help="The axes that MS 2 moves along: xy, x or y.")] = "xy",
    step: Annotated[int, Option(min=1, help="Elements that MS 2 moves at a time.")] = 1,
    overhang: Annotated[int, Option(min=0, help="Elements that MS 2 may stick out by.")] = 0,
    as_json: options.Json = False,
) -> None:
    """Solve the paper's max-min problem, with the paper's settings."""
    from mis_em.design.positions import to_shifts
    from mis_em.fields.units import decibels

    sizes = _size("--ms1", ms1), _size("--ms2", ms2)
    problem = mis_em.paper_problem(*sizes, users, move=move, step=step, overhang=overhang)
    solution = mis_em.optimize(problem, method=method, seed=seed, effort=effort, bits=bits)
    shifts = to_shifts(problem.corners[solution.schedule], problem.ms1, problem.ms2)
    shifts = shifts if problem.counts[1] else 0 * shifts
    if as_json:
        answer = {
            "worst_snr": solution.worst_snr,
            "snr": solution.snr.tolist(),
            "schedule": solution.schedule.tolist(),
            "shifts_elements": shifts.tolist(),
            "ms1_phase_deg": solution.ms1_phase_deg.tolist(),
            "ms2_phase_deg": solution.ms2_phase_deg.tolist(),
            "method": method,
            "seed": seed,
            "history": solution.history,
        }
        print(json.dumps(answer))
        return
    print(f"Worst-user SNR: {solution.worst_snr:.4f} ({decibels(solution.worst_snr):.2f} dB)")
    print("user       SNR  shift of MS 2 in elements (x, y)")
    for user, (snr, (x, y)) in enumerate(zip(solution.snr, shifts, strict=True)):
        print(f"{user:4d} {snr:9.4f}  {x:g}, {y:g}")
    for name, table in (("MS 1", solution.ms1_phase_deg), ("MS 2", solution.ms2_phase_deg)):
        if table.size:
            print(f"{name} phases in degrees:")
            print("\n".join(" ".join(f"{phase:5.1f}" for phase in row) for row in table))


def _size(option: str, text: str) -> tuple[int, int]:
    match = re.fullmatch(r"\s*(\d{1,9})\s*[xX×]\s*(\d{1,9})\s*", text)
    if not match or max(int(match[1]), int(match[2])) > 512:
        raise InputError(f"{option} {text!r}: give rows x columns up to 512, such as 8x8")
    return int(match[1]), int(match[2])


@options.on_a_machine
def cells(
    machine: mis_em.Machine,
    study: Annotated[
        Path | None, Argument(metavar="[STUDY]", help="Whose cells to use. Default: the demo's.")
    ] = None,
    out: Annotated[
        Path | None,
        Option(help="A folder for the libraries, as netCDF, Touchstone and cell files."),
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Pass over the shipped libraries.")] = False,
) -> None:
    """Solve a study's cell families, cache them, and list their states."""
    import numpy as np

    from mis_em.cells.family import CellFamily
    from mis_em.cli.display import showing_progress
    from mis_em.study.load import as_brief
    from mis_em.text import make_folder

    loaded = mis_em.load_study(study) if study else mis_em.make_study()
    if out:
        make_folder(out)
    with showing_progress() as report:
        libraries = mis_em.characterise(loaded, machine, report, fresh=fresh)
    brief = as_brief(loaded)
    frequency, notes = loaded.frequency_ghz, list(brief.notes)
    listed: dict[str, tuple[CellFamily, mis_em.CellLibrary]] = {}
    for family, library in zip(brief.families, libraries, strict=True):
        # One family on two stack-ups has two libraries.
        first = listed.setdefault(family.name, (family, library))[1]
        if not first.data.equals(library.data):
            listed[f"{family.name} of MS 2"] = family, library
    for name, (_, library) in listed.items():
        print(f"{name} at {frequency:g} GHz\n     state      dB   phase °")
        for label, state in zip(library.data.state.values, library.states(frequency), strict=True):
            print(f"{label:>10} {20 * np.log10(abs(state)):7.2f} {np.angle(state, deg=True):9.1f}")
        print("widest gap {:.1f}°, weakest state {:.2f} dB\n".format(*library.coverage(frequency)))
        notes += library.notes(frequency)
    if out:
        from mis_em.api.keeping import replacing_files
        from mis_em.exchange.cells import write_family

        with replacing_files(out) as new:
            for name, (family, library) in listed.items():
                plain = re.sub(r"[^\w-]", "_", name)
                library.save(new / f"{plain}.nc")
                write_family(family, library, new / plain)
    for note in notes:
        print(f"Warning: {note}")


def paper(
    out: options.Out = Path("runs/out/paper"),
    figures: Annotated[str, Option(help="Which of 6,7,8,9,10 to make.")] = "6,7,8,9,10",
    effort: Annotated[float, Option(min=0.001, max=100, help="Scales every search.")] = 1.0,
    cores: options.Cores = None,
) -> None:
    """Redo the paper's figures 6 to 10. Run it again to resume."""
    from mis_em.cli.display import showing_progress
    from mis_em.paper.reproduce import reproduce

    with showing_progress() as report:
        claims = reproduce(
            out, figures.split(","), effort, options.machine(cores=cores).cores, report
        )
    print(f"{claims}Data and plots are in {out}")
