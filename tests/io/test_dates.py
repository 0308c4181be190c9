from datetime import date, datetime

import polars as pl
import pytest

from ranktrend.errors import InputError
from ranktrend.io.dates import parse_dates


@pytest.mark.parametrize(
    "labels",
    [
        ("2024-02-01", "2024-01-31"),
        ("2024/2/1", "2024/1/31"),
        ("01/02/2024", "31/01/2024"),
        ("2/1/24", "1/31/24"),
        ("1.2.2024", "31.1.2024"),
        ("01-Feb-24", "31-Jan-24"),
        ("01FEB2024", "31JAN2024"),
        ("February 1st, 2024", "31 January 2024"),
        ("2024-02-01 00:00:00", "2024-01-31T00:00"),
    ],
)
def test_spellings(labels):
    dates = parse_dates(pl.Series("day", [*labels, None]))
    assert (dates.name, dates.to_list()) == ("day", [date(2024, 2, 1), date(2024, 1, 31), None])


def test_times_and_zones():
    labels = ["2024-01-31 12:05 AM", "2024-01-31 1:00:02.5 pm", "2024-01-31T10:00+02:00"]
    times = [(0, 5), (13, 0, 2, 500_000), (8, 0)]
    assert parse_dates(pl.Series(labels)).to_list() == [datetime(2024, 1, 31, *t) for t in times]


@pytest.mark.parametrize(
    "labels",
    [
        ["low", "high"],
        ["2024-01-31", "later"],
        ["2024-02-30"],
        ["31/01/2024", "01/31/2024"],
        ["1-5", "6-10"],
        ["1.2.3"],
        ["Jan", "Feb"],
        [None],
        [20240131],
    ],
)
def test_not_dates(labels):
    assert parse_dates(pl.Series(labels)) is None


@pytest.mark.parametrize("labels", [["01/02/2024", "03/01/2024"], ["24-01-15", "23-02-16"]])
def test_ambiguous(labels):
    with pytest.raises(InputError, match="`order=`"):
        parse_dates(pl.Series(labels))
