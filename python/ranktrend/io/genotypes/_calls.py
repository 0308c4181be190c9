"""Turns alleles, dosages and genotype probabilities into counts of the effect allele."""

import numpy as np
from numpy.typing import NDArray

MISSING = -9

# PLINK 2 stores a dosage in these steps. Using them gives a VCF and its .pgen the same calls.
_STEPS = 16_384
# htslib stores an allele as (its number + 1) * 2 + phase, with number -1 for ".", and pads calls of
# lower ploidy with this.
_NO_ALLELE = -(2**31) + 1
_REF, _FIRST_ALT = 2, 4


def hard_calls(dosages: NDArray[np.float32], threshold: float) -> NDArray[np.int8]:
    """Call each dosage within `threshold` of 0, 1 or 2. NaN, -9 and exact halves are missing."""
    nearest = np.rint(dosages)
    distance = np.rint(np.abs(dosages - nearest) * _STEPS)
    called = distance <= min(round(threshold * _STEPS), _STEPS // 2 - 1)
    return np.where(called, nearest, MISSING).astype(np.int8)


def alt_counts(alleles: NDArray[np.int32]) -> NDArray[np.int8]:
    """Count ALT alleles in htslib's GT values, whose last axis is the ploidy.

    A haploid call counts twice. Half-missing and polyploid calls are missing.
    """
    first = second = alleles[..., 0]
    if alleles.shape[-1] > 1:
        second = alleles[..., 1]
    complete = alleles.min() >= _REF
    if not complete:
        second = np.where(second == _NO_ALLELE, first, second)
    counts: NDArray[np.int8] = (first >= _FIRST_ALT).view(np.int8)
    counts += second >= _FIRST_ALT
    if not complete:
        counts[(first < _REF) | (second < _REF)] = MISSING
    if alleles.shape[-1] > 2:
        counts[alleles[..., 2] != _NO_ALLELE] = MISSING
    return counts


def highest_allele(alleles: NDArray[np.int32]) -> NDArray[np.int32]:
    """The highest allele number in each variant's GT values; REF is 0."""
    highest: NDArray[np.int32] = (alleles.max(axis=(-2, -1)) >> 1) - 1
    return highest


def has_polyploid_call(alleles: NDArray[np.int32]) -> bool:
    """Whether any of the GT values has a third allele."""
    return bool((alleles[..., 2:] >= _REF).any())


def dosages_of_probabilities(values: NDArray[np.float32], n_alleles: int) -> NDArray[np.float32]:
    """The mean ALT count under each sample's GP values, which NaN pads. Haploids count twice."""
    diploid = [(low > 0) + (high > 0) for high in range(n_alleles) for low in range(high + 1)]
    haploid = [0] + [2] * (n_alleles - 1)
    known = ~np.isnan(values)
    n_known = known.sum(axis=1)
    dosages = np.full(len(values), np.nan, np.float32)
    for counts in (haploid, diploid):
        if len(counts) <= values.shape[1]:
            used = values[:, : len(counts)]
            total = used.sum(axis=1)
            # Imputation programs write 0,0,0 for a missing call.
            rows = (n_known == len(counts)) & (total > 0)
            dosages[rows] = (used[rows] * counts).sum(axis=1) / total[rows]
    return dosages
