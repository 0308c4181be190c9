"""Opens a frame, an array or a file that has a sample in each row, and finds its IDs."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from ranktrend._join import SampleIds
from ranktrend._names import find_name
from ranktrend._vectors import is_instance_of, to_series
from ranktrend._wide import Wide, as_wide
from ranktrend.errors import InputError
from ranktrend.io._column_names import SAMPLE_ID_KEYS, key
from ranktrend.io.traits import Traits

# ID columns come first or last, and a table can have millions of others.
_ENDS = 8


@dataclass(frozen=True)
class SampleTable:
    """A table with its samples' IDs, if it has any. `reserved` columns are not measurements."""

    wide: Wide
    ids: SampleIds | None
    reserved: set[int] = field(default_factory=set)
    positions: pl.DataFrame | None = None


def is_path(value: object) -> bool:
    """Whether `value` names a file."""
    return isinstance(value, str | os.PathLike)


def from_file(read: Traits, path: Any, option: str) -> SampleTable:
    """Wrap what a reader found in the file at `path`."""
    where = os.fspath(path)
    ids = None if read.ids is None else SampleIds(where, read.ids, read.family_ids)
    return SampleTable(as_wide(read.frame, option, where=where), ids, positions=read.positions)


def from_memory(
    data: Any, option: str, sample_id: str | None, *, required: bool = False
) -> SampleTable:
    """Take IDs from the column `sample_id`, one with a usual name, or a pandas index of text."""
    wide = as_wide(data, option)
    index = data.index if is_instance_of(data, "pandas", "DataFrame") else None
    if index is not None and sample_id is not None and index.name == sample_id:
        return SampleTable(
            wide, SampleIds(wide.where, as_ids(to_series(index, option), wide.where))
        )

    everywhere = range(len(wide.names))
    usual = {key(wide.names[at]): at for at in (*everywhere[-_ENDS:], *everywhere[:_ENDS])}
    position = next((usual[name] for name in SAMPLE_ID_KEYS if name in usual), None)
    if position is not None and wide.series(position).dtype.is_float():
        position = None
    if sample_id is not None and (required or find_name(sample_id, wide.names) is not None):
        position = wide.position(sample_id, "sample_id")
    if position is None:
        if index is None or index.inferred_type != "string":
            return SampleTable(wide, None)
        return SampleTable(wide, SampleIds(wide.where, index.tolist()))

    ids, family = as_ids(wide.series(position), wide.where), usual.get("fid")
    if family is None or family == position:
        return SampleTable(wide, SampleIds(wide.where, ids), {position})
    family_ids = as_ids(wide.series(family), wide.where)
    return SampleTable(wide, SampleIds(wide.where, ids, family_ids), {position, family})


def as_ids(column: pl.Series, where: str) -> Sequence[str]:
    """Spell IDs as text. The float 7.0 is "7", as pandas makes floats of integers with ease."""
    values = column.to_list()
    if any(value is None or value != value for value in values):
        raise InputError(f"{where} has a missing sample ID; fill it in or drop its row")
    if column.dtype.is_float():
        values = [int(value) if value.is_integer() else value for value in values]
    return [str(value) for value in values]
