"""This module solves the figures' cases on every core, and stores each as it finishes."""

from __future__ import annotations

import csv
import json
import multiprocessing
import signal
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mis_em.design.problem import paper_problem
from mis_em.design.search import search
from mis_em.errors import InputError
from mis_em.ownership import discard, is_ours, replacing_file, replacing_files
from mis_em.paper.cases import Case, Solved, cases_of, relative_effort
from mis_em.progress import Progress, Reporter
from mis_em.provenance import provenance
from mis_em.text import make_folder, write_text

FIGURES = ("6", "7", "8", "9", "10")


def reproduce(
    out: Path, figures: Sequence[str], effort: float, cores: int, report: Reporter
) -> str:
    """Write each figure's table and plot in `out`, and return the claims beside our figures."""
    from mis_em.paper import claims, plots

    figures = [figure.strip() for figure in figures]
    if not set(figures) <= set(FIGURES):
        raise InputError(f"figures = {','.join(figures)!r}: choose from {', '.join(FIGURES)}")
    make_folder(out / "cases")
    cases = sorted({case for figure in figures for case in cases_of(figure)}, key=hash)
    solved = {case: stored for case in cases if (stored := _stored(out, case, effort))}
    if missing := [case for case in cases if case not in solved]:
        # Files in the way move now, so that they share one folder in `earlier`.
        paths = (_path(out, case) for case in missing)
        discard(out / "cases", "paper", [path for path in paths if not is_ours(path, "paper")])
        context = multiprocessing.get_context("spawn")
        ignore_interrupt = signal.SIGINT, signal.SIG_IGN  # Leaving the block ends the workers.
        with context.Pool(min(cores, len(missing)), signal.signal, ignore_interrupt) as pool:
            answers = pool.imap_unordered(partial(_solve, effort), missing)
            for done, (case, answer) in enumerate(answers, start=1):
                solved[case] = answer | provenance()
                with replacing_file(_path(out, case), "paper") as scratch:
                    write_text(scratch, json.dumps(solved[case]))
                report("Optimising", Progress(len(solved), len(cases), done / len(missing), ""))

    text = claims.describe(figures, {case: answer["worst_snr"] for case, answer in solved.items()})
    with replacing_files(out, "paper") as new:
        for figure in figures:
            _write_table(new / f"fig{figure}.csv", cases_of(figure), solved)
            plots.draw(figure, solved).savefig(new / f"fig{figure}.png", dpi=100)
        write_text(new / "claims.md", text)
    return text


def _solve(effort: float, case: Case) -> tuple[Case, dict[str, Any]]:
    solution = search(paper_problem(*case), effort=effort, size=relative_effort(case))
    return case, {
        "effort": effort,
        "worst_snr": solution.worst_snr,
        "schedule": solution.schedule.tolist(),
        "ms1_phase_deg": solution.ms1_phase_deg.tolist(),
        "ms2_phase_deg": solution.ms2_phase_deg.tolist(),
    }


def _path(out: Path, case: Case) -> Path:
    return out / "cases" / f"{case.name}.json"


def _stored(out: Path, case: Case, effort: float) -> dict[str, Any] | None:
    """Return the record that an earlier run left of a case, if it was searched at least as hard."""
    try:
        answer: dict[str, Any] = json.loads(_path(out, case).read_text())
        return answer if answer["effort"] >= effort else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _write_table(path: Path, cases: list[Case], solved: Solved) -> None:
    with path.open("w", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["ms1_rows", "ms1_columns", "ms2_rows", "ms2_columns", "users", "worst_snr"])
        for case in dict.fromkeys(cases):
            table.writerow([*case.ms1, *case.ms2, case.users, f"{solved[case]['worst_snr']:.6g}"])
