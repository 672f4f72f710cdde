"""What `plan` says that the fast models will take, and what they take."""

import sys
import time
from pathlib import Path

import mis_em
from mis_em.pipeline import ties
from mis_em.study.load import to_project

RUNS = Path(__file__).parents[1] / "runs"
EXAMPLES = "demo 28ghz-strip prototype-strip factory tiny-3d small-3d three-surfaces turning"

print("| Study | Planned, s | Taken, s |\n|---|---|---|")
for name in sys.argv[1:] or EXAMPLES.split():
    study = mis_em.load_study(RUNS / f"{name}.toml")
    mis_em.run(study, models=["ideal"])
    start = time.perf_counter()
    mis_em.run(study, models=["ideal"])
    designing = time.perf_counter() - start
    mis_em.run(study, models=["ideal", "cells", "sheets"])
    taken = time.perf_counter() - start - 2 * designing
    planned = mis_em.plan(study).fast_seconds - ties.seconds(
        to_project(study)
    )  # That is designing.
    print(f"| `{name}` | {planned:.0f} | {taken:.0f} |", flush=True)
