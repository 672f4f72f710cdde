"""Loss against gap and steepness: `trust.py PICTURE.png`. It prints a Markdown table."""

import sys

import numpy as np
from matplotlib.figure import Figure

import mis_em

STEERS_DEG = (6.0, 12.0, 18.0, 24.0, 33.0, 45.0)
GAPS_MM = [0.5, 1.0, 2.0, 4.0, 8.0]
VERIFIED = ((12.0, 4.0), (24.0, 1.0), (24.0, 8.0), (45.0, 1.0))


def run(steer_deg, model, **keys):
    study = mis_em.make_study(
        surfaces={"ms1": [1, 40], "ms2": [1, 40], "pitch_mm": 6.0, "gap_mm": keys.pop("gap", 1.0)},
        design={"method": "moire", "steer_deg": steer_deg, "at_shift_mm": 48.0},
        sweep={"shifts_mm": [[48, 0]], **keys},
    )
    return mis_em.run(study, models=["ideal", model]).sel(model="ideal")


def steepest_deg(results):
    steps = np.diff([results.ms1_phase_deg, results.ms2_phase_deg])
    return np.abs((steps + 180) % 360 - 180).max()


def main(picture):
    figure = Figure((7, 4), layout="constrained")
    ax, colours = figure.add_subplot(), {}
    print("| Steering | Phase step | " + " | ".join(f"{gap:g} mm" for gap in GAPS_MM) + " |")
    print("|---" * (2 + len(GAPS_MM)) + "|")
    for steer in STEERS_DEG:
        results = run(steer, "sheets", gap_mm=GAPS_MM)
        losses = results.level_difference_db.values.ravel()
        colours[steer] = ax.plot(GAPS_MM, losses, ".-", label=f"{steer:g}°")[0].get_color()
        listed = " | ".join(f"{loss:+.1f}" for loss in losses)
        print(f"| {steer:g}° | {steepest_deg(results):.0f}° | {listed} |", flush=True)
    for steer, gap in VERIFIED:
        loss = run(steer, "meep", gap=gap).level_difference_db.item()
        ax.plot(gap, loss, "o", color=colours[steer], markerfacecolor="none", markersize=9)
        print(f"Meep, {steer:g}° and {gap:g} mm: {loss:+.1f} dB", flush=True)
    ax.set(xlabel="gap (mm)", ylabel="gain less the ideal model's (dB)")
    ax.set_title("Lines: sheets. Circles: Meep.")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", title="steering")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
