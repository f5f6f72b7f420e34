"""Adding the way back along arcs that a table gives once."""

from dataclasses import replace
from typing import Any

import numpy as np

from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.report import Report
from manyways.kernels.arrays import Flags, Integers, offsets, ranges
from manyways.network.model import Arcs, Network, Shapes
from manyways.network.texts import CodedTexts
from manyways.network.transit.timetable import ANY_TIME


def with_arcs_back(network: Network, two_way: Flags, report: Report) -> Network:
    """Add for each two-way arc `x` an arc `x-back`, the other way at the same costs."""
    arcs, timetable = network.arcs, network.timetable
    if timetable and (timed := two_way & (timetable.departs != ANY_TIME)).any():
        report.skipped["ways back of arcs that have a departure time"] = int(timed.sum())
        two_way = two_way & ~timed
    back = np.flatnonzero(two_way)
    if not len(back):
        return network
    report.kept["arcs added the other way"] = len(back)
    rows = np.concatenate([np.arange(len(arcs)), back])
    taken = set(arcs.ids.tolist())
    ids = fresh_ids((f"{each}-back" for each in arcs.ids.take(back)), taken.__contains__)
    doubled = Arcs.of(
        arcs.ids.extended(ids),
        np.concatenate([arcs.tail, arcs.head[back]]),
        np.concatenate([arcs.head, arcs.tail[back]]),
        arcs.units[rows],
        shapes=_with_reversed(arcs.shapes, back),
        **_taken(arcs, ("names", "osm_way", "local", "attributes", "closed"), rows),
    )
    columns = ("departs", "duration_s", "calendar", "trip", "can_board", "can_alight")
    timetable = timetable and replace(timetable, **_taken(timetable, columns, rows))
    return replace(network, arcs=doubled, timetable=timetable)


def _taken(holder: object, names: tuple[str, ...], rows: Integers) -> dict[str, Any]:
    columns = {name: getattr(holder, name) for name in names}
    return {
        name: replace(column, codes=column.codes[rows])
        if isinstance(column, CodedTexts)
        else column[rows]
        for name, column in columns.items()
    }


def _with_reversed(shapes: Shapes, back: Integers) -> Shapes:
    sizes = np.diff(shapes.first)
    backwards = ranges(shapes.first[back[::-1]], sizes[back[::-1]])[::-1]
    bends = np.concatenate([np.arange(len(shapes.coordinates)), backwards])
    first = offsets(np.concatenate([sizes, sizes[back]]))
    return Shapes(first, shapes.coordinates[bends], shapes.osm_nodes[bends])
