"""The other statistics, each by its literal definition over pairs, tuples or subsets."""

import itertools
import math
from decimal import Decimal

import numpy as np
from definitions import arrangements, jonckheere
from scipy.stats import rankdata


def split(values, groups):
    """The values of each group, in the groups' order."""
    values, groups = np.asarray(values, float), np.asarray(groups)
    return [values[groups == group].tolist() for group in np.unique(groups)]


def pairs(samples):
    """The distance between the groups, and both values, for each pair from two groups."""
    for (i, earlier), (j, later) in itertools.combinations(enumerate(samples), 2):
        yield from ((j - i, x, y) for x in earlier for y in later)


def sign(x, y):
    return int(y > x) - int(y < x)


def tie_breaks(values):
    """Every strict order that agrees with the values, as the indices from least to greatest."""
    runs = [[i for i, value in enumerate(values) if value == each] for each in sorted(set(values))]
    return [sum(orders, ()) for orders in itertools.product(*map(itertools.permutations, runs))]


def modified_jonckheere(values, groups):
    return sum(step * (1 + sign(x, y)) / 2 for step, x, y in pairs(split(values, groups)))


def shan(values, groups):
    return sum(max(y - x, 0) for _, x, y in pairs(split(rankdata(values), groups)))


def ferdhiana(values, groups):
    return sum(
        np.mean([sign(x, y) for x, y in itertools.combinations(each, 2)])
        for each in itertools.product(*split(values, groups))
    )


def ktp(values, groups):
    """Spearman's untied formula, averaged over the ways to break each tuple's ties."""
    total = 0
    for each in itertools.product(*split(values, groups)):
        k = len(each)
        squares = [sum((r - i) ** 2 for r, i in enumerate(order)) for order in tie_breaks(each)]
        total += 1 - 6 * sum(squares) / len(squares) / (k**3 - k)
    return total


def terpstra_magel(values, groups, inclusive=False):
    rising = [t for t in itertools.product(*split(values, groups)) if list(t) == sorted(t)]
    return sum(1 if inclusive else 1 / len(tie_breaks(each)) for each in rising)


def gaur(values, groups, c=2, weights=None, inclusive=False):
    def below(low, high):
        if max(low) != min(high) or inclusive:
            return max(low) <= min(high)
        return 1 / math.comb(low.count(max(low)) + high.count(min(high)), low.count(max(low)))

    samples = split(values, groups)
    k = len(samples)
    weights = weights or [g * (k - g) / (2 * k) for g in range(1, k)]
    total = 0
    for weight, neighbours in zip(weights, itertools.pairwise(samples), strict=True):
        subsets = itertools.product(*(itertools.combinations(each, c) for each in neighbours))
        total += weight * np.mean([below(x, y) - below(y, x) for x, y in subsets])
    return total


def short_tailed(r, n):
    if r <= (n + 1) / 4:
        return r - (n + 1) / 4
    return r - 3 * (n + 1) / 4 if r >= 3 * (n + 1) / 4 else 0


def long_tailed(r, n):
    if r < n / 4 + 1:
        return -(n / 4 + 1)
    return r - (n + 1) / 2 if r <= 3 * (n + 1) / 4 else n / 4 + 1


SCORES = {
    "left_skewed": lambda r, n: max(r - (n + 1) / 2, 0),
    "right_skewed": lambda r, n: min(r - (n + 1) / 2, 0),
    "short_tailed": short_tailed,
    "long_tailed": long_tailed,
    "wilcoxon_scores": lambda r, n: r,
}


def linear(values, groups, name):
    ranks = split(rankdata(values), groups)
    return sum(i * SCORES[name](r, len(values)) for i, each in enumerate(ranks) for r in each)


def adaptive_choice(values):
    """In exact decimals, so that a measure on a boundary falls where the rule says."""
    ordered = sorted(Decimal(str(value)) for value in values)

    def quantile(share):
        index, rest = divmod(Decimal(share) * (len(ordered) - 1), 1)
        return ordered[int(index)] * (1 - rest) + ordered[int(index) + 1] * rest

    a, b, median, d, e = map(quantile, ["0.025", "0.125", "0.5", "0.875", "0.975"])
    if a == e:
        return "wilcoxon_scores"
    if 10 * (e - median) <= 6 * (median - a):
        return "left_skewed"
    if e - median > 2 * (median - a):
        return "right_skewed"
    if 2 * (e - a) <= 3 * (d - b):
        return "short_tailed"
    return "wilcoxon_scores" if e - a <= 2 * (d - b) else "long_tailed"


def cuzick(values, groups, scores=None):
    ranks = split(rankdata(values), groups)
    return np.dot(scores or range(1, len(ranks) + 1), [sum(each) for each in ranks])


def le(values, groups):
    sizes = np.unique(groups, return_counts=True)[1]
    return cuzick(values, groups, list(2 * np.cumsum(sizes) - sizes))


def kruskal(values, groups):
    ranks = rankdata(values)
    between = sum(len(each) * (np.mean(each) - ranks.mean()) ** 2 for each in split(ranks, groups))
    return between / ranks.var(ddof=1)


def table(values, groups, blocks):
    """A row for each block and a column for each group."""
    rows = sorted(row for row in zip(blocks, groups, values, strict=True) if row[0] is not None)
    return [[row[2] for row in block] for _, block in itertools.groupby(rows, lambda row: row[0])]


def page(*data):
    return sum(np.dot(rankdata(row), range(1, len(row) + 1)) for row in table(*data))


def hollander(*data):
    total = 0
    for u, v in itertools.combinations(zip(*table(*data), strict=True), 2):
        changes = [Decimal(str(y)) - Decimal(str(x)) for x, y in zip(u, v, strict=True)]
        ranks = rankdata([float(abs(change)) for change in changes])
        total += np.dot(ranks, [(1 + sign(0, change)) / 2 for change in changes])
    return total


def unblocked_jonckheere(values, groups, blocks):
    free = np.array([block is None for block in blocks])
    return jonckheere(np.asarray(values)[free], np.asarray(groups)[free])


def subject_trends(*data, weighted=False):
    return [
        np.mean(
            [(step if weighted else 1) * sign(x, y) for step, x, y in pairs([[x] for x in row])]
        )
        for row in table(*data)
    ]


def within_blocks(groups, blocks):
    """Every rearrangement of the groups within each block, and among the rows in none."""
    parts = [[i for i, b in enumerate(blocks) if b == block] for block in dict.fromkeys(blocks)]
    rows = np.concatenate(parts)
    for each in itertools.product(*(list(arrangements(groups[i] for i in part)) for part in parts)):
        labels = np.empty(len(groups), int)
        labels[rows] = np.concatenate(each)
        yield labels.tolist()
