"""Loss against gap and steepness: `trust.py PICTURE.png`. It prints a Markdown table."""

import sys

from matplotlib.figure import Figure

import mis_em

STEERS_DEG = (6.0, 12.0, 18.0, 24.0, 33.0, 45.0)
GAPS_MM = [0.5, 1.0, 2.0, 4.0, 8.0]
VERIFIED = ((12.0, 4.0), (24.0, 1.0), (24.0, 8.0), (45.0, 1.0))


def loss_db(steer_deg, model, **keys):
    """The model less the ideal one, at the ideal beam."""
    study = mis_em.make_study(
        surfaces={"ms1": [1, 40], "ms2": [1, 40], "pitch_mm": 6.0, "gap_mm": keys.pop("gap", 1.0)},
        design={"method": "moire", "steer_deg": steer_deg, "at_shift_mm": 48.0},
        sweep={"shifts_mm": [[48, 0]], **keys},
    )
    return mis_em.run(study, models=["ideal", model]).level_difference_db.sel(model="ideal")


def main(picture):
    figure = Figure((7, 4), layout="constrained")
    ax, colours = figure.add_subplot(), {}
    print("| Steering at 48 mm | " + " | ".join(f"{gap:g} mm" for gap in GAPS_MM) + " |")
    print("|---" * (1 + len(GAPS_MM)) + "|")
    for steer in STEERS_DEG:
        losses = loss_db(steer, "sheets", gap_mm=GAPS_MM).values.ravel()
        colours[steer] = ax.plot(GAPS_MM, losses, ".-", label=f"{steer:g}°")[0].get_color()
        print(f"| {steer:g}° | " + " | ".join(f"{loss:+.1f}" for loss in losses) + " |", flush=True)
    for steer, gap in VERIFIED:
        loss = loss_db(steer, "meep", gap=gap).item()
        ax.plot(gap, loss, "o", color=colours[steer], markerfacecolor="none", markersize=9)
        print(f"Meep, {steer:g}° and {gap:g} mm: {loss:+.1f} dB", flush=True)
    ax.set(xlabel="gap (mm)", ylabel="gain less the ideal model's (dB)")
    ax.set_title("Lines: sheets. Circles: Meep.")
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", title="steering")
    figure.savefig(picture, dpi=100)


if __name__ == "__main__":
    main(sys.argv[1])
