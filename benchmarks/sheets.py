"""The sheets model against Meep: `sheets.py RUN_FOLDER...`, for runs that hold Meep's results.

It prints a Markdown table. Seconds are for one offset on one core, from the built design.
"""

import resource
import sys
import time

from threadpoolctl import threadpool_limits

import mis_em
from mis_em.fields.compare import compare
from mis_em.fields.pattern import Pattern
from mis_em.models.sheets.model import predict
from mis_em.pipeline.build import build
from mis_em.results.store import to_pattern
from mis_em.study.load import to_project


def ranges(levels, alike):
    return f"{min(levels):+.1f} to {max(levels):+.1f} | {min(alike):.2f} to {max(alike):.2f}"


def row(folder):
    project, stored = to_project(folder), mis_em.nominal(mis_em.open_results(folder))
    meep, ideal = stored.sel(model="meep"), stored.sel(model="ideal")
    scene = build(project, mis_em.Machine()).scene
    angular_grid, started = project.setting.angular_grid, time.perf_counter()
    fields = predict(scene).fields[:, 0]
    seconds = (time.perf_counter() - started) / len(scene.poses)
    found = [
        compare(
            Pattern.of(angular_grid, field, scene.co_polar),
            to_pattern(meep.isel(offset=offset)),
        )
        for offset, field in enumerate(fields)
    ]
    levels, alike = ([each[n] for each in found] for n in ("level_difference_db", "correlation"))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    both = ranges(levels, alike), ranges(ideal.level_difference_db.values, ideal.correlation.values)
    return f"| `{project.name}` | {' | '.join(both)} | {seconds:.2f} | {peak_gb:.1f} |"


if __name__ == "__main__":
    columns = " | ".join(f"Meep less `{name}`, dB | Correlation" for name in ("sheets", "ideal"))
    print(f"| Study | {columns} | Seconds | Peak GB |\n" + "|---" * 7 + "|")
    with threadpool_limits(1):
        for folder in sys.argv[1:]:
            print(row(folder), flush=True)
