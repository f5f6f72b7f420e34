"""A load's live speeds in the database: a compressed array for each block of arcs.

A feed rewrites only the blocks that it changes, and marks them with its version. So a worker reads
each block at most once, however many feeds it has missed, and the table never grows past the map.
"""

import zlib

import numpy as np
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from manyways.network.live_speeds import NO_LIVE_SPEEDS, SEGMENT_SPEED, LiveSpeeds
from manyways.storage.schema import live_speeds

_ARCS_IN_A_BLOCK = 4096
"""This is part of the database's format."""


def write(
    connection: sa.Connection, load_id: int, version: int, old: LiveSpeeds, new: LiveSpeeds
) -> None:
    """Store the blocks in which `new` differs from `old`."""
    before, after = _blocks(old), _blocks(new)
    rows = [
        {"load_id": load_id, "block": block, "version": version, "speeds": _packed(speeds)}
        for block in sorted(before.keys() | after.keys())
        if (speeds := after.get(block, NO_LIVE_SPEEDS)).tobytes()
        != before.get(block, NO_LIVE_SPEEDS).tobytes()
    ]
    if rows:
        put = insert(live_speeds)
        renewed = {"version": put.excluded.version, "speeds": put.excluded.speeds}
        key = live_speeds.primary_key.columns
        connection.execute(put.on_conflict_do_update(index_elements=key, set_=renewed), rows)


def read(
    connection: sa.Connection, load_id: int, known: LiveSpeeds = NO_LIVE_SPEEDS, version: int = -1
) -> LiveSpeeds:
    """Return the live speeds, given those of an earlier version. If they are the same, `known`."""
    table = live_speeds.c
    query = sa.select(table.block, table.speeds)
    rows = connection.execute(query.where(table.load_id == load_id, table.version > version)).all()
    if not rows:
        return known
    blocks = _blocks(known) | {block: _unpacked(packed) for block, packed in rows}
    return np.concatenate([blocks[block] for block in sorted(blocks)])


def _blocks(speeds: LiveSpeeds) -> dict[int, LiveSpeeds]:
    blocks, starts = np.unique(speeds["arc"] // _ARCS_IN_A_BLOCK, return_index=True)
    return dict(zip(blocks.tolist(), np.split(speeds, starts)[1:], strict=True))


def _packed(speeds: LiveSpeeds) -> bytes:
    """Put the first byte of every row first, and so on. Like bytes then compress far better."""
    table = speeds.view(np.uint8).reshape(len(speeds), SEGMENT_SPEED.itemsize)
    return zlib.compress(table.T.tobytes(), 1)


def _unpacked(packed: bytes) -> LiveSpeeds:
    table = np.frombuffer(zlib.decompress(packed), np.uint8).reshape(SEGMENT_SPEED.itemsize, -1)
    return np.frombuffer(table.T.tobytes(), SEGMENT_SPEED)
