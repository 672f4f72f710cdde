"""How often Meep's error bars hold a finer and longer run, as Markdown tables. It takes an hour."""

import numpy as np
import reference
from unlike_stacks import studies

from mis_em.analysis.uncertainty import intervals


def holds(ours, better, times):
    """Whether each of our intervals holds `times` the way to the better run's value."""
    return np.concatenate(
        [
            np.clip(moved := value + times * (better[name][0] - value), low, high) == moved
            for name, (value, low, high) in ours.items()
        ]
    )


def main():
    stacks, held, widths = studies(), {1: [], 2: []}, []
    print("| Stack | Gain at the aim, dB | Its bar | Reference less it | Intervals that hold |")
    print("|---" * 5 + "|")
    for name, pair in zip(stacks, reference.results(stacks.values()), strict=True):
        ours, better = map(intervals, pair)
        for times, each in held.items():
            each.append(holds(ours, better, times))
        gain, low, high = ours["aimed_gain_dbi"][:, 0]
        widths.append((high - low) / 2)
        figures = f"{gain:.1f} | ±{widths[-1]:.2f} | {better['aimed_gain_dbi'][0, 0] - gain:+.2f}"
        print(f"| {name} | {figures} | {held[1][-1].sum()} of {held[1][-1].size} |")
    print(f"\nThe median half-width at the aim is {np.median(widths):.2f} dB.")
    for times, each in held.items():
        every = np.concatenate(each)
        print(f"{every.sum()} of {every.size} intervals hold {times} times the change.")


if __name__ == "__main__":
    main()
