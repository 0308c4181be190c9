"""Slow, literal definitions that the core is checked against."""

import itertools
import math
from fractions import Fraction

import numpy as np


def complete(values, groups):
    """The values and groups of the rows that have both."""
    values, groups = np.asarray(values, float), np.asarray(groups, float)
    kept = ~np.isnan(values) & ~np.isnan(groups)
    return values[kept], groups[kept]


def jonckheere(values, groups):
    """Counts the pairs one by one."""
    values, groups = complete(values, groups)
    later = groups[:, None] < groups[None, :]
    rises, ties = values[:, None] < values[None, :], values[:, None] == values[None, :]
    return float((later & rises).sum() + (later & ties).sum() / 2)


def jonckheere_z(values, groups):
    return standardised(jonckheere(values, groups), *complete(values, groups))


def standardised(statistic, values, groups):
    """By the textbook's tie-corrected variance, in exact fractions; NaN if it is 0."""
    n = len(values)
    sizes, ties = (np.unique(side, return_counts=True)[1].tolist() for side in (groups, values))
    if len(sizes) < 2 or len(ties) < 2:
        return math.nan

    def total(counts, polynomial):
        return sum(map(polynomial, counts))

    def first(t):
        return t * (t - 1) * (2 * t + 5)

    variance = Fraction(first(n) - total(sizes, first) - total(ties, first), 72)
    for order, divisor in ((2, 8), (3, 36)):
        if n >= order:
            falling = [total(side, lambda t, k=order: math.perm(t, k)) for side in (sizes, ties)]
            variance += Fraction(falling[0] * falling[1], divisor * math.perm(n, order))
    mean = (n * n - sum(size * size for size in sizes)) / 4
    return (statistic - mean) / math.sqrt(variance)


def arrangements(groups):
    """Every distinct ordering of the group labels. All are equally likely under the null."""
    groups = list(groups)
    if not groups:
        yield ()
    for label in sorted(set(groups)):
        rest = groups.copy()
        rest.remove(label)
        yield from ((label, *tail) for tail in arrangements(rest))


def null_distribution(values, groups, blocks=None):
    """The Jonckheere statistic, summed over blocks, under every rearrangement within blocks."""
    values, groups = np.asarray(values, float), np.asarray(groups)
    blocks = np.zeros(len(values)) if blocks is None else np.asarray(blocks)
    per_block = [
        [
            jonckheere(values[blocks == block], each)
            for each in arrangements(groups[blocks == block])
        ]
        for block in np.unique(blocks)
    ]
    return np.array([sum(terms) for terms in itertools.product(*per_block)])


def p_value(null, observed, alternative):
    """The p-value from all equally likely values of the statistic."""
    upper, lower = np.mean(null >= observed), np.mean(null <= observed)
    return {"increasing": upper, "decreasing": lower}.get(
        alternative, min(1, 2 * min(upper, lower))
    )
