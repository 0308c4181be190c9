"""What calibrated p-values cost, against the normal tail, SciPy, kSamples and clinfun."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import kendalltau
from timing import THREADS, best_times, geuvadis, heading, r_seconds, report

import ranktrend as rt

RANDOM = np.random.default_rng(0)


def auto_in_a_scan(folder: Path) -> None:
    heading("auto: the GEUVADIS top-10 scan")
    if (prefix := geuvadis(folder)) is None:
        return
    inputs = folder / "genes.50percent.chr22.bed.gz", f"{prefix}.bed"
    asymptotic, auto = best_times(
        lambda: rt.scan(*inputs, top=10, method="asymptotic", threads=THREADS),
        lambda: rt.scan(*inputs, top=10, threads=THREADS),
    )
    report("time / asymptotic", auto / asymptotic, at_most=2)


def auto_on_small_tied_columns() -> None:
    heading("auto: 20,000 tied columns of 24 samples in 4 groups")
    groups, normal = np.arange(24) % 4, RANDOM.normal(size=(24, 20_000))
    for name, values in {
        "rounded to 1 decimal": normal.round(1),
        "Poisson counts, mean 5": RANDOM.poisson(5, normal.shape),
        "five levels": RANDOM.integers(0, 5, normal.shape),
    }.items():
        loop, auto = best_times(
            lambda values=values: [kendalltau(groups, column) for column in values.T[:2000]],
            lambda values=values: rt.screen(values, groups, threads=THREADS),
            repeats=2,
        )
        exact = (rt.screen(values[:, :2000], groups)["method"] == "exact").mean()
        report(
            f"{name} ({exact:.0%} exact): times as fast as kendalltau", 10 * loop / auto, at_least=1
        )


def against_r() -> None:
    heading("permutation and exact: one column of 100 in 4 groups")
    values, groups = RANDOM.normal(size=100), np.arange(100) % 4
    method = rt.Permutation(10**6, 1)
    (permutation,) = best_times(
        lambda: rt.trend_test(values, groups, method=method, threads=THREADS)
    )
    # Both sides are timed in runs of ten, since R's clock counts milliseconds.
    (exact,) = best_times(
        lambda: [rt.trend_test(values, groups, method="exact", threads=THREADS) for _ in range(10)]
    )
    report("permutations per second", 1e6 / permutation)
    setup = "x <- rnorm(100); g <- rep(1:4, 25)"
    call = "kSamples::jt.test(split(x, g), method = 'simulated', Nsim = 1e5)"
    if (seconds := r_seconds("kSamples", setup, call)) is not None:
        report("times as fast as kSamples::jt.test", 10 * seconds / permutation, at_least=30)
    report("exact: milliseconds", 100 * exact)
    call = "for (i in 1:10) clinfun::jonckheere.test(x, g)"
    if (seconds := r_seconds("clinfun", setup, call)) is not None:
        report("times as fast as clinfun::jonckheere.test", seconds / exact, at_least=10)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        auto_in_a_scan(Path(folder))
    auto_on_small_tied_columns()
    against_r()


if __name__ == "__main__":
    main()
