"""Measure the default optimiser, and print Markdown: `optimiser.py [known | strips | large]`."""

import resource
import sys
import time

import mis_em

SEEDS = range(5)
# The search was tuned on these. Each has MS 1, MS 2, the users, and the best worst-user SNR of
# 60 to 400 random starts of annealed L-BFGS on the phase angles. For 1×32 and 1×56, that is the
# best of four seeds of the population search alone.
KNOWN = [
    ((2, 1), (0, 0), 4, 0.0377),
    ((2, 1), (1, 1), 4, 0.0400),
    ((2, 2), (0, 0), 4, 0.0523),
    ((2, 2), (1, 1), 4, 0.1335),
    ((6, 6), (0, 0), 8, 2.4014),
    ((6, 6), (1, 1), 8, 3.0514),
    ((6, 6), (4, 4), 8, 5.2735),
    ((8, 8), (0, 0), 8, 5.9607),
    ((8, 8), (1, 1), 8, 6.9745),
    ((8, 7), (2, 4), 8, 8.2199),
    ((8, 8), (6, 6), 8, 13.6688),
    ((8, 8), (0, 0), 16, 5.3631),
    ((8, 8), (6, 6), 16, 12.4453),
    ((1, 32), (1, 12), 9, 4.2589),
    ((1, 48), (1, 20), 12, 8.8329),
    ((1, 56), (1, 24), 14, 11.1677),
    ((1, 64), (0, 0), 8, 4.7561),
    ((1, 64), (1, 36), 8, 19.2335),
    ((1, 64), (1, 36), 16, 15.4747),
    ((10, 10), (0, 0), 32, 10.8078),
    ((10, 10), (1, 1), 32, 12.1619),
    ((10, 10), (7, 7), 32, 25.2735),
]
# The search was not tuned on these.
OTHER_STRIPS = [(28, 17, 7), (44, 14, 11), (52, 31, 13), (60, 22, 10), (72, 40, 18)]


def timed(problem, **options):
    """Return the worst SNR that is found, and the seconds of processor time over all threads."""
    started = time.process_time()
    return mis_em.optimize(problem, **options).worst_snr, time.process_time() - started


def known():
    print("| MS 1 | MS 2 | Users | Known | max-min, of known | Seconds | Algorithm 1, of known |")
    print("|---|---|---|---|---|---|---|")
    for ms1, ms2, users, best in KNOWN:
        problem = mis_em.paper_problem(ms1, ms2, users)
        snrs, seconds = zip(*(timed(problem, seed=seed) for seed in SEEDS), strict=True)
        paper, _ = timed(problem, method="algorithm-1")
        sizes = "{}×{} | {}×{}".format(*ms1, *ms2).replace("| 0×0", "| static")
        print(
            f"| {sizes} | {users} | {best:.4f} | {min(snrs) / best:.1%} to {max(snrs) / best:.1%} "
            f"| {min(seconds):.1f} | {paper / best:.0%} |",
            flush=True,
        )


def strips():
    print("| MS 1 | MS 2 | Users | Best seed | Worst seed, of it | Worst seed's at effort 3 |")
    print("|---|---|---|---|---|---|")
    for ms1, ms2, users in OTHER_STRIPS:
        problem = mis_em.paper_problem((1, ms1), (1, ms2), users)
        snrs = [timed(problem, seed=seed)[0] for seed in SEEDS]
        longer, _ = timed(problem, seed=snrs.index(min(snrs)), effort=3)
        shares = f"{min(snrs) / max(snrs):.1%} | {longer / max(snrs):.1%}"
        print(f"| 1×{ms1} | 1×{ms2} | {users} | {max(snrs):.4f} | {shares} |", flush=True)


def large():
    snr, seconds = timed(mis_em.paper_problem((40, 40), (32, 32), 32))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"40×40 over 32×32, 32 users: SNR {snr:.1f} in {seconds:.0f} s and {peak_gb:.2f} GB")


if __name__ == "__main__":
    {"known": known, "strips": strips, "large": large}[[*sys.argv, "known"][1]]()
