"""Ten folds of select against ten scans."""

import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from timing import THREADS, best_times, geuvadis, heading, report

import ranktrend as rt


def compare(what: str, traits: Any, genotypes: Any, **options: Any) -> None:
    scan, select = best_times(
        lambda: rt.scan(traits, genotypes, top=15, threads=THREADS, **options),
        lambda: rt.select(traits, genotypes, folds=10, top=15, threads=THREADS, **options),
        repeats=3,
    )
    report(f"{what}: time of ten folds / one scan", select / scan, at_most=10)


def main() -> None:
    heading("select: ten folds, the top 15 of each trait")
    warnings.simplefilter("ignore", rt.RanktrendWarning)
    random = np.random.default_rng(0)
    calls = random.binomial(2, random.uniform(0.05, 0.5, 50_000), (1000, 50_000)).astype(np.int8)
    for n_traits in (1, 50):
        traits = random.normal(size=(1000, n_traits))
        compare(f"simulated, 1,000 x 50,000 x {n_traits}", traits, calls)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if (prefix := geuvadis(folder)) is None:
            return
        genes = folder / "genes.50percent.chr22.bed.gz"
        covariates = folder / "genes.covariates.pc50.txt.gz"
        compare("GEUVADIS .bed", genes, prefix.with_suffix(".bed"))
        compare(
            "GEUVADIS VCF, covariates",
            genes,
            folder / "genotypes.chr22.vcf.gz",
            covariates=covariates,
        )


if __name__ == "__main__":
    main()
