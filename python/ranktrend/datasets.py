"""Small data sets to try things on."""

import numpy as np
import polars as pl


def simulated_dose_response() -> pl.DataFrame:
    """A simulated study: 32 samples at four doses, with 200 log-normal gene readouts.

    The genes `up_1` to `up_5` rise with the dose and `down_1` to `down_5` fall; the others are
    noise. One reading in a hundred is missing.

    Examples
    --------
    >>> simulated_dose_response().shape
    (32, 201)
    """
    # This generator's sequence is frozen, so the table is the same under every NumPy.
    random = np.random.RandomState(7)
    step = np.repeat(np.arange(4), 8)
    slopes = {
        f"{name}_{number}": sign * (0.3 + 0.06 * number)
        for name, sign in (("up", 1), ("down", -1))
        for number in range(1, 6)
    }
    slopes |= {f"noise_{number}": 0.0 for number in range(1, 191)}
    values = np.exp(3 + np.outer(step, list(slopes.values())) + 0.5 * random.randn(32, 200))
    values[random.rand(*values.shape) < 0.01] = np.nan
    genes = pl.DataFrame(values.round(3), schema=list(slopes), nan_to_null=True)
    return genes.insert_column(
        0, pl.Series("dose", np.array(["0mg", "5mg", "25mg", "100mg"])[step])
    )
