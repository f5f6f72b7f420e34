"""Move whole columns between arrays and a table: in by COPY, and out as one JSON array each.

Both ways go in batches, and leave the formatting and parsing of numbers to orjson. It and
PostgreSQL write the shortest digits that read back as the same float, so nothing is rounded.
"""

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import orjson
import sqlalchemy as sa
from numpy.typing import NDArray
from sqlalchemy.dialects.postgresql import ARRAY

from manyways.kernels.arrays import Integers, ranges
from manyways.network.texts import CodedTexts, Texts
from manyways.search.budget import paced
from manyways.storage.postgres.time_limits import without_heartbeat

BATCH_ROWS = 50_000
_JSON_ROWS = 5000

_NULL = rb"\N"
_ESCAPES = ((b"\\", rb"\\"), (b"\t", rb"\t"), (b"\n", rb"\n"), (b"\r", rb"\r"))


@dataclass(frozen=True)
class Ragged:
    """A list for each row: `values[first[row]:first[row + 1]]`. An empty one is stored as NULL."""

    first: Integers
    values: NDArray[Any]


Column = NDArray[Any] | Texts | CodedTexts | Ragged


def copy_in(
    connection: sa.Connection,
    table: sa.Table,
    load_id: int,
    positions: range,
    columns: Mapping[str, Column],
    on_batch: Callable[[float], None] = lambda share: None,
) -> None:
    """Insert the entries of `columns` at `positions` as rows of a load."""
    names = ", ".join(f'"{name}"' for name in ("load_id", "position", *columns))
    statement = f"COPY {table.name} ({names}) FROM STDIN"
    cursor = connection.connection.cursor()
    no_heartbeat = without_heartbeat(connection)

    def send(lines: bytes) -> None:
        with no_heartbeat:
            cursor.copy_expert(statement, io.BytesIO(lines), len(lines))

    # PostgreSQL takes in one batch while the next is being written out.
    with ThreadPoolExecutor(1) as sender:
        sending = sender.submit(lambda: None)
        for done in range(0, len(positions), BATCH_ROWS):
            on_batch(done / len(positions))
            lines = _lines(load_id, positions[done : done + BATCH_ROWS], columns)
            sending.result()
            sending = sender.submit(send, lines)
        sending.result()


def read_out(
    connection: sa.Connection, table: sa.Table, load_id: int, names: Sequence[str], start: int = 0
) -> Iterator[dict[str, list[Any]]]:
    """Yield the named columns of a load from position `start` on, in one batch or more."""
    connection.execute(sa.text("SET LOCAL extra_float_digits = 1"))
    while True:
        within = table.c.position.between(start, start + BATCH_ROWS - 1)
        rows = sa.select(table).where(table.c.load_id == load_id, within)
        ordered = rows.order_by(table.c.position).subquery()
        arrays = (sa.cast(sa.func.json_agg(ordered.c[name]), sa.Text) for name in names)
        texts = connection.execute(sa.select(*arrays)).one()
        batch = {name: orjson.loads(text or "[]") for name, text in zip(names, texts, strict=True)}
        yield batch
        if len(batch[names[0]]) < BATCH_ROWS:
            return
        start += BATCH_ROWS


def in_batches(rows: Iterable[Any]) -> Iterator[list[Any]]:
    """Yield rows a few thousand at a time, so that no statement takes much memory."""
    rest = paced(rows)
    while batch := list(islice(rest, _JSON_ROWS)):
        yield batch


def at_positions(table: sa.Table, positions: list[int]) -> sa.ColumnElement[bool]:
    """Choose the rows at `positions`, with one parameter however many they are."""
    listed = sa.literal("{" + orjson.dumps(positions).decode()[1:-1] + "}")
    return table.c.position == sa.any_(sa.cast(listed, ARRAY(sa.Integer)))


def _lines(load_id: int, positions: range, columns: Mapping[str, Column]) -> bytes:
    rows = np.arange(positions.start, positions.stop)
    cells = [[b"%d" % load_id] * len(rows), _numbers(rows)]
    cells += [_cells(column, rows) for column in columns.values()]
    return b"\n".join(map(b"\t".join, zip(*cells, strict=True)))


def _cells(column: Column, rows: Integers) -> list[bytes]:
    if isinstance(column, Texts):
        return _texts(column, rows)
    if isinstance(column, CodedTexts):
        used, places = np.unique(column.codes[rows], return_inverse=True)
        words = _texts(column.vocabulary, used)
        return [words[place] for place in places.tolist()]
    if isinstance(column, Ragged):
        spans = zip(column.first[rows].tolist(), column.first[rows + 1].tolist(), strict=True)
        return [
            b"{%b}" % _joined(column.values[start:end].ravel()) if end > start else _NULL
            for start, end in spans
        ]
    if column.ndim == 2:
        return (b"{%b}" % _joined(column[rows])[1:-1]).replace(b"],[", b"} {").split()
    return _numbers(column[rows])


def _joined(values: NDArray[Any]) -> bytes:
    return orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1]


def _numbers(values: NDArray[Any]) -> list[bytes]:
    return _joined(values).replace(b"null", _NULL).split(b",")


def _texts(texts: Texts, rows: NDArray[np.integer]) -> list[bytes]:
    starts = texts.first[rows]
    joined = texts.encoded[ranges(starts, texts.first[rows + 1] - starts)].tobytes()
    for character, escaped in _ESCAPES:
        joined = joined.replace(character, escaped)
    return joined.split(b"\0")[:-1]
