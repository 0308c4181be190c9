"""The command on wide CSV files of simulated data, against Polars alone."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import RANKTREND, THREADS, best_times, command, heading, peak_private_megabytes, report

_DISTINCT_ROWS = 50


def write_csv(path: Path, n_columns: int, spelling: str) -> Path:
    """Write 1,000 rows, which repeat: that costs a reader no less."""
    values = np.random.default_rng(0).normal(500, 150, (_DISTINCT_ROWS, n_columns))
    rows = [",".join(map(spelling.format, row)) for row in values.tolist()]
    with path.open("w") as file:
        print("dose", *(f"gene_{number}" for number in range(n_columns)), sep=",", file=file)
        for number in range(1000):
            print(number % 4, rows[number % _DISTINCT_ROWS], sep=",", file=file)
    return path


def screening(path: Path) -> list[object]:
    options = ["--group", "dose", "--threads", THREADS, "-o", path.with_suffix(".parquet")]
    return [*RANKTREND, "screen", path, *options]


def main() -> None:
    heading("files: ranktrend screen on a CSV of 1,000 rows x 20,000 columns, whole process")
    with tempfile.TemporaryDirectory() as folder:
        for name, spelling in {
            "17 digits": "{!r}",
            "integers": "{:.0f}",
            "4 decimals": "{:.4f}",
        }.items():
            path = write_csv(Path(folder, "wide.csv"), 20_000, spelling)
            bare = command(sys.executable, "-c", f"import polars; polars.read_csv({str(path)!r})")
            theirs, ours = best_times(bare, command(*screening(path)), repeats=3)
            report(f"{name}: time / pl.read_csv alone", ours / theirs, at_most=1)
            peak = peak_private_megabytes(screening(path))
            report(
                f"{name}: peak private memory / file size",
                peak * 1e6 / path.stat().st_size,
                at_most=4,
            )
        wider = write_csv(Path(folder, "wider.csv"), 200_000, spelling)
        (tenfold,) = best_times(command(*screening(wider)), repeats=2)
        report("time for 200,000 columns / 20,000", tenfold / ours, at_most=12)
    importing, helping = best_times(
        command(sys.executable, "-c", "import polars"), command(*RANKTREND, "--help"), repeats=9
    )
    report("ranktrend --help / import polars", helping / importing, at_most=2)


if __name__ == "__main__":
    main()
