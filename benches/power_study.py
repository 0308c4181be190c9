"""Three papers' simulation studies, run through rt.power.

The mixed-design paper's figures are read from ../shared/papers, and that part is skipped without
them. Arguments name the parts to run: mixed, repeated, independent. By default, all.
"""

import itertools
import math
import re
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import NormalDist, fmean
from typing import Any, NamedTuple

from timing import THREADS, heading, report

import ranktrend as rt

PAPER = Path(__file__).parents[2] / "shared" / "papers" / "gul-bayrak-mixed-designs.txt"
SEEDS = itertools.count(1)

MIXED_TESTS = ["page", "hollander", "comb1", "comb2", "z1", "z2"]
MIXED_DESIGNS = {
    1: (40, 5),
    2: (40, 10),
    3: (40, 20),
    4: (16, (8, 4, 4, 4)),
    5: (32, (8, 4, 4, 4)),
    6: (40, (10, 5, 5, 5)),
}
PAPER_RUNS, MIXED_RUNS, CLOSER_RUNS = 5000, 20_000, 200_000
SUSPECT = 2.75
FLAGGED_COLUMN = (2, "page")
"""Page's test cannot depend on the independent rows, yet this differs from Tables 1 and 3."""
MISPRINTS = {(1, 4, "page")}
"""By table, row from 1, and test."""

EIGHT_TESTS = ["JT", "AT", "MJT", "TM", "FTM", "KTP", "S", "Gc"]
SKEWS = {"symmetric": "log_f:df=5,5", "left": "log_f:df=1,10", "right": "log_f:df=10,1"}
AVERAGE_SIZES = (5, 10, 20, 30, 50)
INDEPENDENT_RUNS = 2000


def rates(tests: list[str], runs: int, **options: Any) -> list[float]:
    """Each test's one-sided rejection rate at 5 %, on studies that no other call has seen."""
    result = rt.power(
        tests,
        alternative="increasing",
        n_simulations=runs,
        seed=next(SEEDS),
        threads=THREADS,
        **options,
    )
    return result["power"].to_list()


def print_row(name: str, cells: list[Any], width: int = 28) -> None:
    spelt = (f"{cell:>10}" if isinstance(cell, str) else f"{100 * cell:>10.1f}" for cell in cells)
    print(f"{name:<{width}}{''.join(spelt)}", flush=True)


class Cell(NamedTuple):
    table: int
    row: int
    test: str
    printed: float
    simulated: float
    runs: int

    @property
    def z(self) -> float:
        """The difference in standard errors of both studies, which the arcsine makes equal."""
        ours, theirs = (2 * math.asin(math.sqrt(rate)) for rate in (self.simulated, self.printed))
        return (ours - theirs) / math.sqrt(1 / PAPER_RUNS + 1 / self.runs)


def printed_rows(table: int) -> Iterator[tuple[list[float], list[float]]]:
    """The shifts and the six rejection rates of each row of one of the paper's tables."""
    text = PAPER.read_text(encoding="utf-8").split(f"**Table {table}.**")[1].split("**Table")[0]
    for line in text.splitlines():
        if len(numbers := [float(each) for each in re.findall(r"\d+\.\d+", line)]) == 11:
            yield numbers[:4], [percent / 100 for percent in numbers[4:10]]


def mixed() -> None:
    heading("power: Gül and Bayrak's Tables 1 to 6, normal errors, asymptotic p")
    if not PAPER.is_file():
        print("skipped: ../shared/papers is absent; it holds tables that the project may not ship")
        return
    cells = []
    for table, (blocks, sizes) in MIXED_DESIGNS.items():
        for row, (shifts, printed) in enumerate(printed_rows(table), 1):
            design = {"shifts": shifts, "blocks": blocks, "sizes": sizes, "method": "asymptotic"}
            simulated = rates(MIXED_TESTS, MIXED_RUNS, **design)
            for figures in zip(MIXED_TESTS, printed, simulated, strict=True):
                cell = Cell(table, row, *figures, MIXED_RUNS)
                # A closer look keeps our own error from hiding a misprint, or making one up.
                if abs(cell.z) > SUSPECT and (table, cell.test) != FLAGGED_COLUMN:
                    (closer,) = rates([cell.test], CLOSER_RUNS, **design)
                    cell = cell._replace(simulated=closer, runs=CLOSER_RUNS)
                cells.append(cell)
    report("figures read", len(cells), at_least=6 * 18 * 6)
    flagged = [cell for cell in cells if (cell.table, cell.test) == FLAGGED_COLUMN]
    compared = [cell for cell in cells if cell not in flagged and cell[:3] not in MISPRINTS]
    limit = NormalDist().inv_cdf(1 - 0.025 / len(compared))
    print(f"Monte Carlo error is {limit:.2f} standard errors: 5 % over {len(compared)} figures")
    for cell in cells:
        if cell not in flagged and (abs(cell.z) > 3 or cell[:3] in MISPRINTS):
            print(
                f"  Table {cell.table}, row {cell.row}, {cell.test}: printed {cell.printed:.2%}, "
                f"simulated {cell.simulated:.2%}, z {cell.z:.1f}"
                f"{'; a listed misprint' if cell[:3] in MISPRINTS else ''}"
            )
    report("figures beyond that error", sum(abs(cell.z) > limit for cell in compared), at_most=0)
    report("root mean square z", math.sqrt(fmean(cell.z**2 for cell in compared)))
    gaps = [100 * abs(cell.simulated - cell.printed) for cell in compared]
    report("mean difference, percentage points", fmean(gaps))
    report(
        "Table 2's Page column: figures beyond the error", sum(abs(c.z) > limit for c in flagged)
    )


def repeated() -> None:
    heading("size, %: Akdur and others' tests on 10 subjects at 12 times, AR(1) normal errors")
    bootstraps, exact = ["JI", "JC", "MJI", "MJC"], ["J", "MJ"]
    print_row("rho", [*bootstraps, "J flip", "MJ flip"], 8)
    size = {}
    for rho in (-0.9, -0.5, 0.0, 0.3, 0.5, 0.7, 0.9):
        design = {"shifts": [0] * 12, "blocks": 10, "rho": rho}
        # With 199 resamples, a p-value of exactly 0.05 is possible.
        row = rates(bootstraps, 2000, method=rt.Bootstrap(n_resamples=199), **design)
        row += rates(exact, 20_000, **design)
        size[rho] = dict(zip(bootstraps + exact, row, strict=True))
        print_row(f"{rho:g}", row, 8)
    negative = [size[rho][test] for rho in (-0.9, -0.5) for test in ("JI", "MJI")]
    report("IID bootstrap at negative rho: largest size", max(negative), at_most=0.0447)
    report("bootstraps at rho 0.9: least size", min(size[0.9][t] for t in bootstraps), at_least=0.1)
    gains = [size[rho][f"{t}I"] - size[rho][f"{t}C"] for rho in (0.7, 0.9) for t in exact]
    report("IID less circular at rho from 0.7: least difference", min(gains), at_least=0)
    flips = [each[test] for each in size.values() for test in exact]
    report("sign flips: largest size, within 3 standard errors of 0.05", max(flips), at_most=0.0546)


def npordtests_designs() -> Iterator[list[int]]:
    """The group sizes of the npordtests paper: progressive, equal and with one large group."""
    for n in AVERAGE_SIZES:
        step = {5: 2, 10: 2, 20: 4, 30: 6, 50: 10}[n]
        yield from ([n - 1, n, n + 1], [n] * 3, [2 * n // 5] * 2 + [11 * n // 5])
        yield [n + half * step // 2 for half in (-3, -1, 1, 3)]
        yield from ([n] * 4, [3 * n // 5] * 3 + [11 * n // 5])


def shifts_of(shape: str, sizes: list[int], skew: str) -> list[float]:
    """A rise that shrinks with the square root of the size, so that power stays informative."""
    k = len(sizes)
    # About the standard deviations of the log-F errors.
    rise = (1.0 if skew == "symmetric" else 2.3) * 2.5 / math.sqrt(fmean(sizes))
    steps = {
        "null": [0] * k,
        "linear": [group / (k - 1) for group in range(k)],
        "convex": [0] * (k - 1) + [1],
        "concave": [0] + [1] * (k - 1),
    }
    return [rise * step for step in steps[shape]]


def independent() -> None:
    heading("size and power, %: npordtests' 30 designs, log-F errors, asymptotic p")
    print("the top group is 2.5 s / sqrt(average size) above the first; s is 1, or 2.3 if skewed")
    found = defaultdict(list)
    for skew, distribution in SKEWS.items():
        for shape, sizes in itertools.product(
            ("null", "linear", "convex", "concave"), npordtests_designs()
        ):
            design = {"shifts": shifts_of(shape, sizes, skew), "sizes": sizes}
            runs = INDEPENDENT_RUNS * (5 if shape == "null" else 1)
            row = rates(EIGHT_TESTS, runs, distribution=distribution, method="asymptotic", **design)
            found["null" if shape == "null" else f"{shape}, {skew}"].append(row)
    print_row("", EIGHT_TESTS)
    sizes_by_test = list(zip(*found.pop("null"), strict=True))
    for name, summary in (("least size", min), ("mean size", fmean), ("largest size", max)):
        print_row(name, [summary(column) for column in sizes_by_test])
    for name, rows in sorted(found.items()):
        print_row(f"power: {name}", [fmean(column) for column in zip(*rows, strict=True)])

    rows = [
        rates(EIGHT_TESTS, 20_000, shifts=[0] * len(sizes), sizes=sizes)
        for sizes in itertools.islice(npordtests_designs(), 6)
    ]
    largest = [max(column) for column in zip(*rows, strict=True)]
    print_row("largest size, auto, n = 5", largest)


def main() -> None:
    parts = {part.__name__: part for part in (mixed, repeated, independent)}
    if unknown := set(sys.argv[1:]).difference(parts):
        sys.exit(f"no part named {', '.join(unknown)}; there are: {', '.join(parts)}")
    start = time.perf_counter()
    for name in sys.argv[1:] or parts:
        parts[name]()
    print()
    report("seconds in all", time.perf_counter() - start, at_most=300)


if __name__ == "__main__":
    main()
