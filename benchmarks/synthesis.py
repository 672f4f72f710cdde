"""What the synthesised families reach, and how long they take from an empty cache.

python benchmarks/synthesis.py [KIND...]
"""

import sys
import tempfile
import time
from pathlib import Path

import mis_em
from mis_em.cells.coverage import Coverage

CASES = {
    "5.8 GHz, 1.6 mm FR-4": (5.8, "FR-4", 1.6, 0.15),
    "10 GHz, 1.524 mm RO4003C": (10.0, "RO4003C", 1.524, 0.15),
    "28 GHz, 0.508 mm RO4350B": (28.0, "RO4350B", 0.508, 0.15),
    "60 GHz, 0.254 mm RO3003": (60.0, "RO3003", 0.254, 0.075),
}


def row(kind, name, ghz, laminate, thickness_mm, rule_mm):
    study = mis_em.make_study(
        frequency_ghz=ghz,
        substrate={"laminate": laminate, "thickness_mm": thickness_mm},
        surfaces={"ms1_cell": kind, "ms2_cell": kind},
        fabrication={"min_trace_mm": rule_mm, "min_space_mm": rule_mm},
    )
    with tempfile.TemporaryDirectory() as cache:
        started = time.perf_counter()
        library = mis_em.characterise(study, mis_em.Machine(cache=Path(cache)))[0]
        seconds = time.perf_counter() - started
    gap, weakest, cost = Coverage.of(library.states(ghz))
    return (
        f"| `{kind}` | {name} | {library.data.sizes['layer']} | {gap:.0f}° | {weakest:.1f} | "
        f"{cost:.1f} | {library.meep_differences.max():.3f} | {seconds:.0f} |"
    ).replace("| -", "| −")


if __name__ == "__main__":
    print("| Family | Board | Layers | Widest gap | Weakest, dB | Cost, dB | Meep | Seconds |")
    print("|---" * 8 + "|")
    for kind in sys.argv[1:] or ("rotator", "preserver", "isotropic"):
        for name, case in CASES.items():
            print(row(kind, name, *case), flush=True)
