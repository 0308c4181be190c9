"""Builds result frames from the core's columns."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ranktrend import _core

if TYPE_CHECKING:
    from ranktrend._core.results import Columns


def pick(name: str, choices: Sequence[str | None], codes: NDArray[Any]) -> pl.Series:
    """A text column that holds `choices[code]` for each code."""
    return pl.Series(name, choices, dtype=pl.String).gather(codes)


def result_series(result: "Columns") -> dict[str, pl.Series]:
    """The result columns in their order, with null for no value. Absent intervals are left out."""
    columns, notes = result
    methods = _core.results.METHOD_NAMES
    series = {
        name: pl.Series(name, values, nan_to_null=True)
        for name, values in columns.items()
        if len(values) == len(columns["n"])
    }
    series["method"] = pick("method", [*methods, None], np.minimum(columns["method"], len(methods)))
    series["note"] = pick("note", [None, *notes], columns["note"])
    return series
