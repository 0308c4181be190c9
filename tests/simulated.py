"""Simulated traits and genotypes for the scan's tests."""

import numpy as np


def genotypes(random, n_samples, n_variants, missing=0.0):
    """Samples by variants, from common to monomorphic, with -9 for a missing call."""
    frequencies = random.choice([0, 0.01, 0.05, 0.3, 0.5, 0.9], n_variants)
    calls = random.binomial(2, frequencies, (n_samples, n_variants)).astype(np.int8)
    calls[random.random(calls.shape) < missing] = -9
    return calls


def traits(random, n_samples):
    """Untied, lightly tied, heavily tied, ordinal, binary, zero-inflated and incomplete traits."""
    normal = random.normal(size=(8, n_samples))
    light = normal[1].copy()
    light[1::7] = light[0::7][: len(light[1::7])]
    gaps = np.where(random.random((2, n_samples)) < 0.2, np.nan, [normal[6], normal[7].round()])
    return np.column_stack(
        [
            normal[0],
            light,
            normal[2].round(1),
            normal[3].round(),
            normal[4] > 1,
            np.maximum(normal[5], 1),
            *gaps,
        ]
    )


def as_floats(calls):
    """The same calls with NaN for missing."""
    return np.where(calls == -9, np.nan, calls)
