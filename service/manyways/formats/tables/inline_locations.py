"""Locations described in the table of arcs itself, by `from_lat`, `to_name` and the like."""

from typing import Any

import numpy as np

from manyways.formats.common.records import Records
from manyways.formats.common.report import MAX_FAULTS, shown

_ENDS = ("from", "to")
_FIELDS = ("lat", "lon", "name", "terminal")
_SAME_DEGREES = 1e-4


def described_ends(links: Records) -> Records | None:
    """Return the locations that arcs describe, or None where they only name them."""
    described = {field: _cells(links, field) for field in _FIELDS}
    if not any(any(cell is not None for cell in cells) for cells in described.values() if cells):
        return None
    # Mention 2n is the start of arc n, and mention 2n + 1 its end.
    ids = [each for pair in zip(*map(links.ids, _ENDS), strict=True) for each in pair]
    first: dict[str, int] = {}
    for mention, each in enumerate(ids):
        if each:
            first.setdefault(each, mention)
    columns: dict[str, list[Any]] = {"id": list(first)}
    for field, cells in described.items():
        if cells:
            columns[field] = _agreed(links, field, ids, cells, first)
    mentions = list(first.values())

    def place(row: int, column: str) -> str:
        arc, end = divmod(mentions[row], 2)
        return links.place(arc, f"{_ENDS[end]}_{column}")

    return Records(len(first), columns, place, links.faults)


def _cells(links: Records, field: str) -> list[Any]:
    """Return a field's value at each mention."""
    columns = [links.columns.get(f"{end}_{field}") for end in _ENDS]
    if not any(columns):
        return []
    cells = np.full((links.count, 2), None)
    for end, column in enumerate(columns):
        if column:
            cells[:, end] = column
    return list(cells.ravel())


def _agreed(
    links: Records, field: str, ids: list[str], cells: list[Any], first: dict[str, int]
) -> list[Any]:
    known: dict[str, Any] = {}
    clashes = 0
    for mention, (each, cell) in enumerate(zip(ids, cells, strict=True)):
        if cell is None or not each or (earlier := known.setdefault(each, cell)) == cell:
            continue
        if not isinstance(cell, float) or abs(cell - earlier) > _SAME_DEGREES:
            why = f"An earlier row gives {shown(each)} {shown(earlier)}, not {shown(cell)}."
            links.refuse([mention // 2], f"{_ENDS[mention % 2]}_{field}", f"{why} Make them agree.")
            if (clashes := clashes + 1) == MAX_FAULTS:
                break
    return [known.get(each) for each in first]
