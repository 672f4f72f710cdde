"""The manual's table and pictures of the prototype, from the runs stored in `runs/`."""

import sys
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

import mis_em
from mis_em.analysis.uncertainty import intervals
from mis_em.fields.units import wavenumber
from mis_em.report.plots.canvas import gain_label
from mis_em.report.plots.cuts import cut_db

ROOT = Path(__file__).parents[1]
THETA = np.linspace(-90, 90, 721)
SIDE_MM = 240.0


def table(point):
    meep, strip = point.sel(model="meep"), point.attrs["mode"] == "strip"
    (gain, low, high), side = intervals(point)["gain_dbi"], wavenumber(12.2) * SIDE_MM
    rows = {
        "Beam, °": (np.abs(meep.beam_theta_deg), "{:.1f}"),
        "Gain, dB": (gain, "{:.1f}"),
        "Its error bar, dB": ((high - low) / 2, "±{:.1f}"),
        "Aperture efficiency": (10 ** (gain / 10) / (side if strip else side**2 / np.pi), "{:.0%}"),
        "Loss at the aim against the paper's model, dB": (
            -point.beam_budget_db.sum("term"),
            "{:.1f}",
        ),
        "Absorbed": (meep.absorbed, "{:.0%}"),
        "Converged": (meep.converged, "{}"),
    }
    shown = point.shift_x_mm.values >= 0  # The others are these, turned by half a circle.
    print("| Shift, mm | " + " | ".join(f"{x:g}" for x in point.shift_x_mm[shown].values) + " |")
    print("|---" * (1 + shown.sum()) + "|")
    for name, (values, form) in rows.items():
        print(f"| {name} | " + " | ".join(map(form.format, np.array(values)[shown])) + " |")
    print(f"\nThe gain varies by {np.ptp(gain):.1f} dB.\n")


def picture(point, kind):
    figure = Figure((9, 3.6), layout="constrained")
    ax, gains = figure.add_subplot(), point.gain_dbi.sel(model="meep")
    for offset in point.offset.values:
        here, colour = point.sel(offset=offset), colormaps["turbo"](0.05 + offset / 9)
        ideal, meep = (cut_db(here.sel(model=model), THETA, 0) for model in ("ideal", "meep"))
        ax.plot(THETA, np.where(ideal > ideal.max() - 5, ideal, np.nan), "--", color=colour, lw=1)
        ax.plot(THETA, meep, color=colour, label=f"{here.shift_x_mm.item():+g} mm")
    ax.fill_between([-45, 45], gains.max() - 3, gains.max(), color="0.88", label="paper's claim")
    top = float(point.gain_dbi.max()) + 1
    ax.set(xlim=(-75, 75), ylim=(top - 24, top), xticks=range(-75, 76, 15))
    ax.set(xlabel="θ (°)", ylabel=gain_label(point))
    ax.set_title(
        f"A reconstruction of the prototype, {kind}. Solid: Meep. Dashed: the ideal model."
    )
    ax.grid(alpha=0.3)
    figure.legend(loc="outside right upper", title="shift", fontsize=9)
    return figure


if __name__ == "__main__":
    kinds = {"prototype-3d": "in 3D", "prototype-strip": "as a strip"}
    for name in sys.argv[1:] or kinds:
        point = mis_em.nominal(mis_em.open_results(ROOT / "runs" / name))
        table(point)
        picture(point, kinds[name]).savefig(ROOT / "docs" / "images" / f"{name}.png", dpi=100)
