"""Reads lists of sample or variant IDs."""

import re

from ranktrend.errors import InputError
from ranktrend.io._content import FilePath, as_path, as_utf8, naming, read_bytes

# A semicolon may be inside a variant's ID, as in rs1;rs2, but not at its end.
_CELL = re.compile(r'"([^"]*)"|([^\s,]*[^\s,;])')
_HEADERS = (["FID", "IID"], ["IID"])


def read_id_list(path: FilePath) -> list[str]:
    """Read one ID from each line, or the IID from each line of a PLINK file of FID and IID."""
    file = as_path(path)
    with naming(file):
        text = as_utf8(read_bytes(file), None).decode()
        if "\0" in text:
            raise InputError("this is not a text file; give a list with one ID on each line")
        ids = _ids(text.splitlines())
        if not ids:
            raise InputError("the file lists no IDs; write one on each line")
    return ids


def _ids(lines: list[str]) -> list[str]:
    rows = [(number, _cells(line)) for number, line in enumerate(lines, 1)]
    rows = [(number, cells) for number, cells in rows if cells and not _is_comment(cells)]
    if not rows:
        return []
    first_line, first = rows[0]
    if header := _header(first):
        rows, position = rows[1:], len(header) - 1
    elif len(rows) == 1 and len(first) > 2:
        raise InputError("the IDs are all on one line; write one on each line")
    else:
        position = min(len(first), 2) - 1
    for number, cells in rows:
        if len(cells) != len(first):
            raise InputError(
                f"lines {first_line} and {number} have different numbers of cells; write one ID "
                "on each line, or FID and IID on each, with quotes around an ID that has a space"
            )
    return [cells[position] for _, cells in rows]


def _cells(line: str) -> list[str]:
    return [quoted.strip() or bare for quoted, bare in _CELL.findall(line) if quoted or bare]


def _header(cells: list[str]) -> list[str] | None:
    names = [cell.lstrip("#").upper() for cell in cells[:2]]
    return next((header for header in _HEADERS if names[: len(header)] == header), None)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (cells[0] == "#" or _header(cells) is None)
