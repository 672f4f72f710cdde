"""The prototype refined, against its stored copper, in Meep: `refined_prototype.py FOLDER`.

The refinement is kept in FOLDER, and is not made again. Meep then runs the shifts midway between
its own, which the search never saw, and the stored copper at the shift that points it to 45°.
"""

import sys
import time
from pathlib import Path

import numpy as np

import mis_em
from mis_em.analysis.uncertainty import intervals

RUNS = Path(__file__).parents[1] / "runs"


def refine(out):
    started, minutes = time.perf_counter(), {}

    def report(stage, _):
        minutes[stage] = (time.perf_counter() - started) / 60

    mis_em.refine(RUNS / "prototype-refined.toml", out, report=report)
    print(f"The design took {minutes['Refining']:.0f} min.\n", flush=True)


def one_side(folder):
    """The other side is this one, turned by half a circle."""
    point = mis_em.nominal(mis_em.open_results(folder))
    return point.isel(offset=point.shift_x_mm.values >= 0)


def in_meep(folder, shifts_mm, aims_deg):
    sweep = {"shifts_mm": [[round(x, 2), 0] for x in shifts_mm], "aims_deg": list(aims_deg)}
    study = mis_em.load_study(folder).changed(sweep=sweep)
    return mis_em.nominal(mis_em.run(study, models=["meep"]))


def midway(values):
    return np.convolve(values, [0.5, 0.5], "valid").tolist()


def rows(name, point):
    meep, bars = point.sel(model="meep"), intervals(point)["aimed_gain_dbi"]
    for i, (gain, low, high) in enumerate(bars.T):
        one = meep.isel(offset=i)
        print(
            f"| {name} | {one.aim_theta_deg:.1f} | {one.shift_x_mm:g} | {one.beam_theta_deg:.1f} "
            f"| {gain:.2f} | {low:.1f} to {high:.1f} | {one.side_lobe_db:.1f} "
            f"| {one.unaccounted:.0%} | {one.converged.item()} |",
            flush=True,
        )


def main(out):
    if not (out / "refinement.json").exists():
        refine(out)
    stored, refined = one_side(RUNS / "prototype-3d"), one_side(out / "after")
    beams = stored.beam_theta_deg.sel(model="meep")
    print(
        "| Copper | Aim, ° | Shift, mm | Beam, ° | Gain at the aim, dBi | Within our error "
        "| Side lobe, dB | Unaccounted | Converged |\n" + "|---" * 9 + "|"
    )
    rows("Unrefined", one_side(out / "before"))
    rows("Refined", refined)
    between = midway(refined.shift_x_mm), midway(refined.aim_theta_deg)
    rows("Refined, midway", in_meep(out / "after", *between))
    rows("Stored", in_meep(RUNS / "prototype-3d", [np.interp(45, beams, stored.shift_x_mm)], [45]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
