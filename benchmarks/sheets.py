"""The sheets model against Meep: `sheets.py RUN_FOLDER...`, for runs that hold Meep's results.

It prints a Markdown table. Seconds are for one offset on one core, from the built design.
"""

import resource
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

import mis_em
from mis_em.cells.build import build
from mis_em.models.layered import sheets
from mis_em.patterns.compare import compare
from mis_em.patterns.pattern import Pattern
from mis_em.patterns.sky import Sky
from mis_em.results.store import to_pattern
from mis_em.study import derived


def row(folder):
    study, meep = mis_em.load_study(folder), mis_em.open_results(folder).sel(model="meep")
    # A large stack is timed at its widest shift alone.
    shifts = derived.shifts_mm(study)[: 1 if np.prod(study.surfaces.ms1) > 400 else None]
    built = build(study.changed(sweep={"shifts_mm": tuple(shifts)}), mis_em.Machine())
    sky, started = Sky.of(study), time.perf_counter()
    fields = sheets(built, sky).fields[:, 0]
    seconds = (time.perf_counter() - started) / len(shifts)
    found = [
        compare(
            Pattern.of(sky, field, built.co_polar_axis),
            to_pattern(mis_em.nominal(meep).isel(offset=offset)),
        )
        for offset, field in enumerate(fields)
    ]
    levels, alike = ([each[n] for each in found] for n in ("level_difference_db", "correlation"))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        f"| {study.name} | {min(levels):+.1f} to {max(levels):+.1f} "
        f"| {min(alike):.2f} to {max(alike):.2f} | {seconds:.2f} | {peak_gb:.1f} |"
    )


if __name__ == "__main__":
    print(
        "| Study | Meep less sheets, dB | Correlation | Seconds | Peak GB |\n|---|---|---|---|---|"
    )
    with threadpool_limits(1):
        for folder in sys.argv[1:]:
            print(row(folder), flush=True)
