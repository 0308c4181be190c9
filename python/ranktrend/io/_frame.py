"""Decides what each column of a table is for, and puts the columns together."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches

import polars as pl

from ranktrend.errors import InputError
from ranktrend.io._column_names import is_id_name
from ranktrend.io._source import Role, Source
from ranktrend.io.dates import parse_dates


def assign_roles(
    source: Source,
    ids: Iterable[int],
    label_columns: Sequence[str],
    columns: Sequence[str] | None,
) -> dict[int, Role]:
    """The role of each column to read. What the caller names wins over what a name suggests."""
    roles: dict[int, Role] = {}
    wanted = None if columns is None else _positions(source, columns)
    for position, name in enumerate(source.names):
        if wanted is not None and position in wanted:
            roles[position] = "value"
        elif is_id_name(name) or (position == 0 and source.has_index):
            roles[position] = "id"
        elif wanted is None:
            roles[position] = "value"
    if columns is not None:
        offered = _suggestions(source, [*label_columns, *columns])
        roles.update((position, "id") for position in offered if position not in roles)
    roles.update(dict.fromkeys(_positions(source, label_columns), "label"))
    roles.update(dict.fromkeys(ids, "id"))
    return roles


def _positions(source: Source, names: Iterable[str]) -> set[int]:
    exact = {name: position for position, name in enumerate(source.names)}
    found = (exact[name] if name in exact else source.find(name) for name in names)
    return {position for position in found if position is not None}


def _suggestions(source: Source, names: Iterable[str]) -> list[int]:
    """Columns to read only so that the caller's message can offer them for a misspelt name."""
    present = set(source.names)
    for name in names:
        if name not in present and source.find(name) is None:
            offered = [*source.names[:8], *get_close_matches(name, source.names[:2000], n=1)]
            return [source.names.index(other) for other in offered]
    return []


def read_columns(source: Source, roles: Mapping[int, Role]) -> dict[int, pl.Series]:
    """Read the columns, with labels as dates where they are, and without empty margins."""
    source.check_unique(roles)
    columns = source.read(roles)
    for position in source.unnamed & columns.keys():
        if source.is_filler(position, columns[position]):
            del columns[position]
    for position, role in roles.items():
        if role == "label" and position in columns:
            # Ambiguous dates stay text, which `order=` can still put in order.
            with suppress(InputError):
                if (dates := parse_dates(columns[position])) is not None:
                    columns[position] = dates
    return columns
