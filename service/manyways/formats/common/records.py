"""A list of entries held as columns, and checked a column at a time.

JSON lists and the rows of tables both become `Records`, so one set of rules checks them. Each
method has a quick way for a column that is all in order, and a slow one that finds the faults.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from itertools import chain, islice
from typing import Any, Self, TypeVar

import numpy as np

from manyways.errors import did_you_mean
from manyways.formats.common import values
from manyways.formats.common.report import MAX_FAULTS, Faults, shown
from manyways.kernels.arrays import Flags, Floats
from manyways.search.budget import paced

Parsed = TypeVar("Parsed")
Place = Callable[[int, str], str]
"""This names a row and column for the user. No column means the whole row."""


class Records:
    """Records hold entries by column. An absent value is None, or NaN in a column of floats."""

    def __init__(self, count: int, columns: dict[str, Any], place: Place, faults: Faults) -> None:
        self.count, self.columns, self.place, self.faults = count, columns, place, faults
        self._part = faults.new_part()
        self._faulty: dict[str, set[int]] = {}

    @classmethod
    def of_objects(
        cls, entries: object, field: str, known: Collection[str], faults: Faults
    ) -> Self:
        """Hold the JSON list that was given as `field`, whose objects may have `known` fields."""
        if not isinstance(entries, list):
            faults.add(field, f"Give a list of objects, not {shown(entries)}.")
            entries = []

        def place(row: int, column: str) -> str:
            return f"{field}.{row}.{column}" if column else f"{field}.{row}"

        records = cls(len(entries), {"": entries}, place, faults)
        records.unpack("", known, "field")
        return records

    @classmethod
    def of_object(cls, entry: object, known: Collection[str], faults: Faults) -> Self:
        """Hold a whole JSON document as one entry."""
        records = cls(1, {"": [entry]}, lambda _, column: column or "document", faults)
        records.unpack("", known, "field")
        return records

    def unpack(self, column: str, known: Collection[str], noun: str) -> None:
        """Replace a column of objects by a column for each of their keys, as `column.key`."""
        objects, prefix = self.columns.pop(column, ()), column and f"{column}."
        if not set(map(type, objects)) <= {dict}:
            self.refuse(
                (
                    row
                    for row, entry in enumerate(objects)
                    if not isinstance(entry, dict) and (entry is not None or not column)
                ),
                column,
                lambda row: f"Give an object, not {shown(objects[row])}.",
            )
            objects = [entry if isinstance(entry, dict) else {} for entry in paced(objects)]
        keys = dict.fromkeys(chain.from_iterable(objects))
        for key in keys:
            if key in known:
                self.columns[prefix + key] = [entry.get(key) for entry in paced(objects)]
        for key in islice((key for key in keys if key not in known), MAX_FAULTS):
            hint = did_you_mean(str(key)[:60], known)
            self.refuse(
                (row for row, entry in enumerate(objects) if key in entry),
                prefix + str(key)[:60],
                f"There is no {noun} {shown(key)}. Known here: {', '.join(known) or 'none'}.{hint}",
            )

    def refuse(self, rows: Iterable[Any], column: str, why: str | Callable[[int], str]) -> None:
        """Note a fault in each of `rows`, unless that cell, or what holds it, has one already."""
        holders = [self._faulty.get(name, ()) for name in ("", column.partition(".")[0])]
        faulty = self._faulty.setdefault(column, set())
        for row in map(int, islice(rows, MAX_FAULTS)):
            if row not in faulty and not any(row in holder for holder in holders):
                faulty.add(row)
                message = why if isinstance(why, str) else why(row)
                self.faults.add(self.place(row, column), message, (self._part, row))

    def given(self, column: str) -> Flags:
        """Return which entries have a value."""
        cells = self.columns.get(column)
        if cells is None:
            return np.zeros(self.count, np.bool_)
        if isinstance(cells, np.ndarray):
            return ~np.isnan(cells)
        if None not in cells:
            return np.ones(self.count, np.bool_)
        return np.array([cell is not None for cell in cells], np.bool_)

    def require(self, column: str, why: str) -> None:
        """Refuse the entries that have no value."""
        self.refuse(np.flatnonzero(~self.given(column)), column, why)

    def read(self, column: str, parse: Callable[[Any], Parsed], default: Parsed) -> list[Parsed]:
        """Parse each value. One that is absent, or refused with a ValueError, is `default`."""
        cells = self.columns.get(column)
        if cells is None:
            return [default] * self.count
        if isinstance(cells, np.ndarray):
            cells = np.where(np.isnan(cells), np.array(None), cells).tolist()
        parsed: list[Parsed] = []
        seen: dict[str, Parsed] = {}
        refused: dict[int, str] = {}
        for cell in paced(cells):
            try:
                if type(cell) is not str:
                    parsed.append(default if cell is None else parse(cell))
                else:
                    parsed.append(
                        seen[cell] if cell in seen else seen.setdefault(cell, parse(cell))
                    )
            except ValueError as error:
                refused[len(parsed)] = str(error)
                parsed.append(default)
                if len(refused) == MAX_FAULTS:
                    break
        self.refuse(refused, column, refused.__getitem__)
        return parsed + [default] * (self.count - len(parsed))

    def ids(self, column: str) -> list[str]:
        """Return ids, with an empty string for each that is absent or refused."""
        cells: Sequence[Any] = self.columns.get(column, ())
        kinds = set(map(type, cells))
        if kinds == {str} and all(cells) and values.storable("".join(cells)):
            return list(cells)
        if kinds == {int} and max(map(abs, cells)) < 2**64:
            return list(map(str, cells))
        return self.read(column, values.identifier, "")

    def unique_ids(self, column: str) -> list[str]:
        """Return ids as `ids` does, and refuse each that an earlier entry has."""
        self.refuse_repeats(column, ids := self.ids(column))
        return ids

    def numbers(self, column: str) -> Floats:
        """Return finite numbers, with NaN for each that is absent or refused."""
        cells = self.columns.get(column, [None])
        if isinstance(cells, np.ndarray):
            return cells
        if set(map(type, cells)) <= {int, float}:
            try:
                numbers = np.array(cells, float)
            except OverflowError:
                pass
            else:
                if np.isfinite(numbers).all():
                    return numbers
        return np.array(self.read(column, values.number, np.nan), float)

    def flags(self, column: str, *, default: bool = False) -> Flags:
        """Return true or false for each entry."""
        return np.array(self.read(column, values.flag, default), np.bool_)

    def refuse_repeats(self, column: str, ids: Sequence[str]) -> None:
        """Refuse each id that an earlier entry has."""
        if len(set(ids)) == len(ids):
            return
        first: dict[str, int] = {}
        self.refuse(
            (row for row, each in enumerate(ids) if each and first.setdefault(each, row) != row),
            column,
            lambda row: (
                f"{shown(ids[row])} is already used by {self.place(first[ids[row]], '')}. "
                "Make each one different."
            ),
        )
