"""False positives among simulated null pairs, for the normal tail and for auto."""

import time
from collections.abc import Callable

import numpy as np
from scipy.stats import poisson
from simulate import calls_matrix
from timing import THREADS, heading

import ranktrend as rt

N_SAMPLES = 1000
# Pairs that share a trait or a variant are independent in pairs under the null.
N_TRAITS, N_VARIANTS = 5000, 20_000
# The traits are shuffles of this many draws, so that pairs share their null distributions.
N_DRAWS = 5
LEVELS = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7]
FREQUENCIES = [(0.002, 0.01), (0.01, 0.05), (0.05, 0.5)]
TRAITS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "continuous": lambda normal: normal,
    "ordinal, 5 levels": lambda normal: np.digitize(normal, [-0.25, 0.45, 1.0, 1.5]),
    "binary, 5 % cases": lambda normal: normal > 1.645,
    "95 % zeros": lambda normal: np.maximum(normal - 1.645, 0),
}


def main() -> None:
    heading(f"calibration: observed / nominal two-sided false positives, {N_SAMPLES:,} samples")
    print(f"{'trait':<19}{'frequency':<13}{'method':<12}" + "".join(f"{p:>9.0e}" for p in LEVELS))
    random, start = np.random.default_rng(0), time.perf_counter()
    n_pairs, excesses = 0, 0
    for name, transform in TRAITS.items():
        for low, high in FREQUENCIES:
            drawn = transform(random.normal(size=(N_SAMPLES, N_DRAWS)))
            traits = random.permuted(np.repeat(drawn, N_TRAITS // N_DRAWS, axis=1), axis=0)
            frequencies = np.exp(random.uniform(np.log(low), np.log(high), N_VARIANTS))
            calls = calls_matrix(random, N_SAMPLES, N_VARIANTS, frequencies)
            for method in ("asymptotic", "auto"):
                result = rt.scan(
                    traits, calls, p_threshold=LEVELS[0], method=method, threads=THREADS
                )
                p = result.hits["p_value"].to_numpy()
                observed = np.array([np.count_nonzero(p <= level) for level in LEVELS])
                nominal = result.n_tests * np.array(LEVELS)
                too_many = observed > poisson.ppf(0.999, 1.5 * nominal)
                cells = (
                    f"{ratio:>8.2f}{'*' if flag else ' '}"
                    for ratio, flag in zip(observed / nominal, too_many, strict=True)
                )
                print(
                    f"{name:<19}{f'{low:g}-{high:g}':<13}{method:<12} {''.join(cells)}", flush=True
                )
            n_pairs += result.n_tests
            excesses += too_many.sum()
    print("* over 1.5 times nominal, beyond the 99.9 % point of its sampling error")
    print(
        f"{n_pairs:,} pairs in {time.perf_counter() - start:.0f} s; auto has {excesses} such cells"
    )


if __name__ == "__main__":
    main()
