"""The memory that the fast models take at the corners of the limits, and what was foreseen.

    python benchmarks/memory.py [NAME...]

Each study runs in a process of its own, through to its folder and report, and within 6 GB.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time

LIMIT_BYTES = 6e9
ONE = {"sweep": {"shifts_mm": [[0, 0]]}}
FEED = {"source": {"kind": "feed", "distance_mm": 1200.0, "q": 4.0}}
USERS = [{"theta_deg": 5.0 + i / 5, "phi_deg": 7.0 * i % 360} for i in range(256)]


def pair(side, count=2, design=None, **surfaces):
    size = side if isinstance(side, list) else [side, side]
    surfaces = {f"ms{number + 1}": size for number in range(count)} | surfaces
    return {"surfaces": surfaces, "design": {"method": "moire"} | (design or {})} | ONE


def turning(side):
    cells = {"ms1_cell": "rotator", "ms2_cell": "rotator", "shape": "circle"}
    return pair(side, design={"method": "risley"}, **cells) | {"sweep": {"turns_deg": [[0, 30]]}}


def sliding(study, offsets, step_mm):
    return study | {"sweep": {"shifts_mm": [[step_mm * i, 0] for i in range(offsets)]}}


def optimised(side, users, **surfaces):
    return pair(side, design={"method": "max-min", "users": users, "effort": 0.03}, **surfaces)


STUDIES = {
    "128×128": (pair(128), "ideal"),
    "256×256": (pair(256), "ideal"),
    "512×512": (pair(512), "ideal"),
    "128×128, cells": (pair(128), "ideal,cells"),
    "512×512, cells": (pair(512), "ideal,cells"),
    "128×128, feed": (pair(128) | FEED, "ideal,cells"),
    "512×512, feed": (pair(512) | FEED, "ideal"),
    "128×128, round and turned": (turning(128), "ideal,cells"),
    "512×512, round and turned": (turning(512), "ideal"),
    "256×256, 256 users": (pair(256, design={"users": USERS}), "ideal"),
    "128×128, 25 offsets": (sliding(pair(128), 25, 6.0), "ideal"),
    "1×512, 2,000 offsets": (sliding(pair([1, 512]), 2000, 0.5), "ideal"),
    "128×128, nine surfaces": (pair(128, 9), "ideal,cells"),
    "128×128, optimised for 225 poses": (optimised(128, 6, ms2=[114, 114]), "ideal"),
    "128×128, optimised for 256 users": (optimised(128, USERS), "ideal"),
    "10×10, sheets": (pair(10), "sheets"),
    "24×24, sheets": (pair(24), "sheets"),
    "48×48, sheets": (pair(48), "sheets"),
    "8×8, round and turned, sheets": (turning(8), "sheets"),
    "2×48, sheets": (pair([2, 48]), "sheets"),
}


def measure(name):
    import psutil

    import mis_em
    from mis_em.errors import TooLargeError
    from mis_em.models.registry import MODELS
    from mis_em.pipeline.memory import need
    from mis_em.study.load import to_project

    (keys, models), machine = STUDIES[name], mis_em.Machine(cores=1)
    study, start = mis_em.make_study(keys), time.process_time()
    mis_em.plan(study, machine)
    planning, before = time.process_time() - start, psutil.Process().memory_info().rss
    foreseen = need(
        to_project(study), [MODELS[n] for n in models.split(",")], machine.cores
    ).memory_bytes
    resource.setrlimit(resource.RLIMIT_AS, (int(LIMIT_BYTES), int(LIMIT_BYTES)))
    try:
        with tempfile.TemporaryDirectory() as out:
            mis_em.run(study, out, models=models, machine=machine)
    except TooLargeError:
        return [f"{foreseen / 1e9:.2f}", "refused", "", f"{planning:.1f}"]
    taken = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    seconds = time.process_time() - start - planning
    return [f"{foreseen / 1e9:.2f}", f"{taken / 1e9:.2f}", f"{seconds:.0f}", f"{planning:.1f}"]


if __name__ == "__main__":
    if sys.argv[1:2] == ["--here"]:
        print(json.dumps(measure(sys.argv[2])))
        sys.exit()
    print("| Study | Models | Foreseen, GB | Taken, GB | CPU, s | `plan`, s |\n" + "|---" * 6 + "|")
    for name in sys.argv[1:] or STUDIES:
        done = subprocess.run([sys.executable, __file__, "--here", name], stdout=subprocess.PIPE)
        figures = ["failed", "", "", ""] if done.returncode else json.loads(done.stdout)
        print(f"| {name} | {STUDIES[name][1]} | {' | '.join(figures)} |", flush=True)
