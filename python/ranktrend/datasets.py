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


def medicine() -> pl.DataFrame:
    """Responses to four medicines, in no order: an example for the Kruskal-Wallis test.

    From Wang, *Non-parametric Statistical Analysis* (2006).

    Examples
    --------
    >>> import ranktrend as rt
    >>> round(rt.screen(medicine(), "group", test="kruskal")["statistic"].item(), 4)
    8.0721
    """
    return _by_group(
        [80, 203, 235, 252, 284, 368, 457, 393],
        [133, 180, 100, 160],
        [156, 295, 320, 448, 465, 481, 279],
        [194, 214, 272, 330, 386, 475],
    )


def beta_lipoprotein() -> pl.DataFrame:
    """Beta-lipoprotein in three ordered groups of ten: an example for Le's trend-rank test.

    From Wang, *Non-parametric Statistical Analysis* (2006).

    Examples
    --------
    >>> import ranktrend as rt
    >>> rt.screen(beta_lipoprotein(), "group", test="le")["statistic"].item()
    16430.0
    """
    return _by_group(
        [260, 200, 240, 170, 270, 205, 190, 200, 250, 200],
        [310, 310, 190, 225, 170, 210, 280, 210, 280, 240],
        [320, 260, 360, 310, 270, 380, 240, 295, 260, 250],
    )


def heartbeat() -> pl.DataFrame:
    """Heart rates in three ordered groups: an example for the Jonckheere-Terpstra test.

    From Wang, *Non-parametric Statistical Analysis* (2006).

    Examples
    --------
    >>> import ranktrend as rt
    >>> rt.screen(heartbeat(), "group")["statistic"].item()
    111.5
    """
    return _by_group(
        [125, 136, 116, 101, 105, 109],
        [122, 114, 131, 120, 119, 127],
        [128, 142, 128, 134, 135, 131, 140, 129],
    )


def brain_chemical() -> pl.DataFrame:
    """A hypothetical brain chemical in six patients at four times: repeated measures.

    Table 1 of Akdur, Gökpınar, Bayrak and Gökpınar, "A modified Jonckheere test statistic for
    ordered alternatives in repeated measures design" (2016).

    Examples
    --------
    >>> import ranktrend as rt
    >>> result = rt.screen(brain_chemical(), "month", block="patient", test="repeated_jonckheere")
    >>> round(result["statistic"].item(), 6)
    0.472222
    """  # noqa: RUF002
    levels = [
        [1000, 1100, 1200, 1300],
        [1000, 1000, 1005, 950],
        [1000, 1999, 800, 1700],
        [1000, 1100, 1150, 1100],
        [1000, 1000, 1050, 1010],
        [1000, 1100, 1109, 1500],
    ]
    rows = [
        (patient, month, level)
        for patient, series in enumerate(levels, 1)
        for month, level in zip((0, 2, 3, 6), series, strict=True)
    ]
    return pl.DataFrame(rows, schema=["patient", "month", "level"], orient="row")


def _by_group(*groups: list[int]) -> pl.DataFrame:
    rows = [(group, value) for group, values in enumerate(groups, 1) for value in values]
    return pl.DataFrame(rows, schema=["group", "value"], orient="row")
