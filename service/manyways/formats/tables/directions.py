"""Which ways each row of a table can be travelled, and the arcs that this makes."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.records import Records
from manyways.formats.common.report import Report, shown
from manyways.formats.tables import numbers
from manyways.formats.tables.cells import TRUTHS
from manyways.formats.tables.columns import CostColumns
from manyways.formats.tables.headers import REVERSE
from manyways.kernels.arrays import Flags, Integers, offsets, ranges
from manyways.network.model import Arcs, Network, Shapes
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import ANY_TIME, Timetable

Columns = TypeVar("Columns", Arcs, Timetable)

NEITHER, FORWARD, BACKWARD, BOTH = 0, 1, 2, 3
_UNSTATED = -1
_ONE_WAY_IF_TRUE = {word: FORWARD if truth else BOTH for word, truth in TRUTHS.items()}
_VOCABULARIES: Mapping[str, list[Mapping[str, int]]] = {
    "two_way": [{word: BOTH if truth else FORWARD for word, truth in TRUTHS.items()}],
    "directed": [_ONE_WAY_IF_TRUE],
    "oneway": [
        # OpenStreetMap and osm2pgrouting, then Geofabrik's shapefiles, then ArcGIS.
        _ONE_WAY_IF_TRUE
        | dict.fromkeys(("-1", "-1.0", "reverse", "reversed"), BACKWARD)
        | dict.fromkeys(("2", "3", "unknown", "reversible", "alternating", "both"), BOTH),
        {"f": FORWARD, "t": BACKWARD, "b": BOTH},
        {"ft": FORWARD, "tf": BACKWARD, "b": BOTH, "n": NEITHER},
    ],
    # In GMNS, -1 says only that the link's line is drawn backwards.
    "dir_flag": [
        dict.fromkeys(("1", "1.0", "-1", "-1.0"), FORWARD) | dict.fromkeys(("0", "0.0", "2"), BOTH)
    ],
}
"""The columns that give directions. The first that a row fills in counts."""


class Directions(NamedTuple):
    """The rows that give an arc from `from` to `to`, and those that give one the other way."""

    forward: Flags
    backward: Flags
    may_be_listed: bool = False
    """The table may have a row of its own for each way back."""


def directions_of(links: Records, costs: CostColumns, *, two_way: bool) -> Directions:
    """Read the directions from the costs of the way back, or else from columns that state them."""
    exists = np.ones(links.count, np.bool_) if costs.forward is None else costs.forward
    if costs.backward is not None:
        return Directions(exists, costs.backward)
    has_oneway = "oneway" in links.columns
    ways = np.full(links.count, BOTH if two_way or has_oneway else FORWARD)
    for column in reversed([column for column in _VOCABULARIES if column in links.columns]):
        stated = _stated(links, column)
        ways = np.where(stated == _UNSTATED, ways, stated)
    return Directions(
        forward=exists & (ways & FORWARD > 0),
        backward=exists & (ways & BACKWARD > 0),
        may_be_listed=has_oneway and "two_way" not in links.columns,
    )


def _stated(links: Records, column: str) -> Integers:
    """Read a column in the vocabulary that knows the most of its words."""
    words = {cell.lower() for cell in set(links.columns[column]) if cell}
    vocabulary = max(_VOCABULARIES[column], key=lambda known: len(words & known.keys()))

    def parse(cell: str) -> int:
        # osmnx lists the values of the ways that it has merged into one edge.
        word = "true" if cell.startswith("[") and "True" in cell else cell.lower()
        if word in vocabulary or numbers.is_missing(word):
            return vocabulary.get(word, _UNSTATED)
        advice = f"If the column gives no direction, use --text-column {column}."
        raise ValueError(f"Write true or false, not {shown(cell)}. {advice}")

    return np.array(links.read(column, parse, _UNSTATED))


def with_directions(
    network: Network, directions: Directions, costs: CostColumns, report: Report
) -> Network:
    """Keep the arc `x` of each forward row, and add an arc `x-back` for each backward row.

    The last criteria of `network` are the reverse columns of `costs`, which end here.
    """
    arcs, timetable, (forward, backward, may_be_listed) = (
        network.arcs,
        network.timetable,
        directions,
    )
    if timetable and (timed := backward & (timetable.departs != ANY_TIME)).any():
        report.skipped["ways back of arcs that have a departure time"] = int(timed.sum())
        backward = backward & ~timed
    if may_be_listed and (listed := _listed_both_ways(network, forward & backward)).any():
        report.notes.append("Two-way streets have a row for each direction, so none was added.")
        backward = backward & ~listed
    if forward.all() and not backward.any() and not costs.reverse:
        return network
    if unused := int((~forward & ~backward).sum()):
        report.skipped["rows that cannot be travelled either way"] = unused
    along, back = np.flatnonzero(forward), np.flatnonzero(backward)
    if unused == len(arcs):
        raise InvalidInputError("No row can be travelled either way. Check the costs' signs.")
    if len(back):
        report.kept["arcs added the other way"] = len(back)

    names = [criterion.name for criterion in network.criteria]
    own = len(names) - len(costs.reverse)
    reverse = {name: column for column, name in enumerate(names) if column >= own}
    back_columns = [reverse.get(REVERSE + name, at) for at, name in enumerate(names[:own])]
    taken = set(arcs.ids.tolist())
    back_ids = fresh_ids((f"{each}-back" for each in arcs.ids.take(back)), taken.__contains__)
    rows = np.concatenate([along, back])
    arcs = replace(
        _taken(arcs, rows),
        ids=Texts.of([*arcs.ids.take(along), *back_ids]),
        tail=np.concatenate([arcs.tail[along], arcs.head[back]]),
        head=np.concatenate([arcs.head[along], arcs.tail[back]]),
        units=np.ascontiguousarray(
            np.concatenate([arcs.units[along, :own], arcs.units[back][:, back_columns]])
        ),
        shapes=_shapes(arcs.shapes, along, back),
    )
    timetable = timetable and _taken(timetable, rows)
    return replace(network, criteria=network.criteria[:own], arcs=arcs, timetable=timetable)


def _listed_both_ways(network: Network, two_way: Flags) -> Flags:
    """Return the two-way rows that have an opposite row, if most do, as in a table from osmnx."""
    tail, head = network.arcs.tail.astype(np.int64), network.arcs.head.astype(np.int64)
    count = len(network.locations)
    listed = two_way & np.isin(head * count + tail, (tail * count + head)[two_way])
    streets = two_way & (tail != head)
    return listed if 2 * listed[streets].sum() > streets.sum() else np.zeros_like(listed)


def _taken(table: Columns, rows: Integers) -> Columns:
    """Return the rows of every column that is an array or repeating text."""
    columns: dict[str, Any] = {}
    for each in fields(table):
        column = getattr(table, each.name)
        if isinstance(column, CodedTexts):
            columns[each.name] = replace(column, codes=column.codes[rows])
        elif isinstance(column, np.ndarray):
            columns[each.name] = column[rows]
    return replace(table, **columns)


def _shapes(shapes: Shapes, along: Integers, back: Integers) -> Shapes:
    sizes = np.diff(shapes.first)
    backwards = ranges(shapes.first[back[::-1]], sizes[back[::-1]])[::-1]
    bends = np.concatenate([ranges(shapes.first[along], sizes[along]), backwards])
    first = offsets(np.concatenate([sizes[along], sizes[back]]))
    return Shapes(first, shapes.coordinates[bends], shapes.osm_nodes[bends])
