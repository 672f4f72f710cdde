"""The default optimiser beside Algorithm 1 and beside annealed L-BFGS, as a Markdown table."""

import resource
import sys
import time

import mis_em

# The best worst-user SNR of 60 to 400 random starts of annealed L-BFGS on the phase angles.
MULTI_START = [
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
    ((1, 64), (0, 0), 8, 4.7561),
    ((1, 64), (1, 36), 8, 19.2335),
    ((1, 64), (1, 36), 16, 15.4747),
    ((10, 10), (0, 0), 32, 10.8078),
    ((10, 10), (1, 1), 32, 12.1619),
    ((10, 10), (7, 7), 32, 25.2735),
]


def timed(problem, **options):
    started = time.perf_counter()
    return mis_em.optimize(problem, **options).worst_snr, time.perf_counter() - started


def table():
    print("| MS 1 | MS 2 | Users | max-min | Seconds | Of multi-start | Algorithm 1, of max-min |")
    print("|---|---|---|---|---|---|---|")
    for ms1, ms2, users, known in MULTI_START:
        problem = mis_em.paper_problem(ms1, ms2, users)
        (snr, seconds), (paper, _) = timed(problem), timed(problem, method="algorithm-1")
        sizes = "{}×{} | {}×{}".format(*ms1, *ms2).replace("| 0×0", "| static")
        print(
            f"| {sizes} | {users} | {snr:.4f} | {seconds:.1f} | {snr / known:.1%} "
            f"| {paper / snr:.0%} |",
            flush=True,
        )


def large():
    snr, seconds = timed(mis_em.paper_problem((40, 40), (32, 32), 32))
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"40×40 over 32×32, 32 users: SNR {snr:.1f} in {seconds:.0f} s and {peak_gb:.2f} GB")


if __name__ == "__main__":
    large() if sys.argv[1:] == ["large"] else table()
