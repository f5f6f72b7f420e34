"""What a traveller can do next: take an arc that has no timetable, board, or stay aboard.

Each of several parallel arcs is a move of its own. A ride makes two moves, one that gets off at its
head and one that stays on. A stop's departures are listed a batch at a time, in order, so that
those of the evening cost nothing to a search that ends in the morning.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Indices, Integers
from manyways.kernels.compiled import inline, unsigned, wide
from manyways.network.transit import departures
from manyways.network.transit.departures import DEPARTS, DURATION, Clock, Departures
from manyways.network.transit.timetable import DAY_S
from manyways.search.problem import Endpoints
from manyways.search.transit import labels
from manyways.search.transit.labels import COST, CURSOR, NODE, READY, RESUMES, STATE, TIME, WALKED

KIND, ARC, HEAD, BAG, LEAVES, ARRIVES, NOMINAL = range(7)
"""The columns of a move."""
SET_OUT, WALK, BOARD, STAY = range(4)
"""The kinds of move."""

BATCH = 32
UNTRIED, ALL_TRIED = -(2**62), 2**62
"""Two values of a label's `CURSOR`, which otherwise counts departures from the start of day 0."""
_LONGEST_NIGHT_ABOARD_S = DAY_S // 2
"""Without this, the end of a circular trip would lead on to its start on the next day."""


class TransitGraph(NamedTuple):
    """Where and when one traveller can go.

    The costs of the endpoints have the columns of the timetable's lower-bound graph.
    """

    first_out: Indices
    head: Indices
    cost: Integers
    blocked: Flags
    departures: Departures
    clock: Clock
    feed: bool
    """Whether walks are short links between stops, of which none may follow another."""
    sources: Endpoints
    targets: Endpoints
    first_ready: Indices = np.empty(0, np.int32)
    """Where nothing but time counts, this is the soonest that some label can board at each node."""


@inline
def list_moves(graph: TransitGraph, label: Integers, moves: Integers) -> int:
    """Write the next moves from a label, move its cursor past them, and return their number."""
    if label[NODE] == NONE:
        count = _set_out(graph, moves)
    elif is_aboard(graph, label[labels.BAG]):
        count = _stay(graph, label, moves)
    else:
        count = _walk(graph, label, moves) if label[CURSOR] == UNTRIED else wide(0)
        if graph.departures.first_timed[label[NODE]] < graph.first_out[label[NODE] + 1]:
            return _board(graph, label, moves, count)
    label[CURSOR] = ALL_TRIED
    return count


@inline
def is_aboard(graph: TransitGraph, bag: int) -> bool:
    """Say whether a bag is that of a link, and not of a node."""
    return bag >= len(graph.departures.first_timed)


@inline
def _set_out(graph: TransitGraph, moves: Integers) -> int:
    for entry in range(len(graph.sources.node)):
        node, seconds = (
            wide(graph.sources.node[entry]),
            graph.sources.cost[entry, departures.LEAST_S],
        )
        _write(moves[entry], wide(SET_OUT), entry, node, node, wide(0), seconds)
    return len(graph.sources.node)


@inline
def _walk(graph: TransitGraph, label: Integers, moves: Integers) -> int:
    links, node, now, count = graph.departures.links, label[NODE], label[COST + TIME], 0
    for link in range(wide(graph.first_out[node]), wide(graph.departures.first_timed[node])):
        arc, seconds = wide(links[link, departures.ARC]), wide(links[link, DURATION])
        if not graph.blocked[arc] and not (seconds and label[STATE] & WALKED):
            head = wide(graph.head[arc])
            _write(moves[count], wide(WALK), arc, head, head, now, now + seconds)
            count += 1
    return count


@inline
def _board(graph: TransitGraph, label: Integers, moves: Integers, count: int) -> int:
    clock, links = graph.clock, graph.departures.links
    first = wide(graph.departures.first_timed[label[NODE]])
    size = graph.first_out[label[NODE] + 1] - first
    if label[CURSOR] == UNTRIED:
        soonest = label[READY] + clock.start + min(clock.change_s, 0)
        label[CURSOR] = soonest // DAY_S * size + _count_before(links, first, size, soonest % DAY_S)
    day, place = divmod(label[CURSOR], size)
    for tried in range(BATCH + 1):
        nominal = day * DAY_S + links[unsigned(first + place), DEPARTS] % DAY_S
        soonest = nominal - clock.start - max(clock.change_s, 0)
        if soonest >= label[READY] + clock.longest_wait_s:
            label[CURSOR] = ALL_TRIED
            break
        if tried == BATCH:
            label[CURSOR], label[RESUMES] = day * size + place, max(soonest, label[READY])
        elif links[unsigned(first + place), departures.PERMITS] & departures.BOARDING:
            count = _ride(graph, wide(BOARD), first + place, nominal, label[READY], moves, count)
        day, place = (day, place + 1) if place + 1 < size else (day + 1, wide(0))
    return count


@inline
def _stay(graph: TransitGraph, label: Integers, moves: Integers) -> int:
    links, count = graph.departures.links, wide(0)
    came_by, now = label[labels.BAG] - len(graph.departures.first_timed), label[labels.NOMINAL]
    for place in range(
        wide(links[came_by, departures.FIRST_ONWARD]), wide(links[came_by, departures.END_ONWARD])
    ):
        link = wide(graph.departures.onward[place])
        nominal = now + (links[link, DEPARTS] - now) % DAY_S
        is_next_run = nominal // DAY_S > now // DAY_S and nominal - now >= _LONGEST_NIGHT_ABOARD_S
        if link != came_by and not is_next_run:
            count = _ride(graph, wide(STAY), link, nominal, label[COST + TIME], moves, count)
    return count


@inline
def _ride(
    graph: TransitGraph, kind: int, link: int, nominal: int, ready: int, moves: Integers, count: int
) -> int:
    """Add the moves of a link that departs at `nominal`, if it runs then. Return the new count."""
    clock, row = graph.clock, graph.departures.links[unsigned(link)]
    soonest_there = nominal + row[DURATION] - clock.start - max(clock.change_s, 0)
    if len(graph.first_ready) and soonest_there > graph.first_ready[unsigned(row[departures.HEAD])]:
        return count
    arc, head = wide(row[departures.ARC]), wide(row[departures.HEAD])
    day = (nominal - row[DEPARTS]) // DAY_S
    known = 0 <= day - clock.first_day < len(clock.runs)
    if (
        not (known and clock.runs[day - clock.first_day, row[departures.CALENDAR]])
        or graph.blocked[arc]
    ):
        return count
    leaves = _elapsed(clock, day, nominal)
    if leaves < ready and kind == BOARD:
        return count
    # In the hour that clocks skip, the timetable can have a vehicle leave before it arrives.
    leaves = max(leaves, ready)
    arrives = max(leaves, _elapsed(clock, day, nominal + row[DURATION]))
    if row[departures.PERMITS] & departures.ALIGHTING:
        _write(moves[count], kind, arc, head, head, leaves, arrives)
        count += 1
    if row[departures.FIRST_ONWARD] < row[departures.END_ONWARD]:
        bag = len(graph.departures.first_timed) + link
        _write(moves[count], kind, arc, head, bag, leaves, arrives)
        moves[count, NOMINAL] = nominal + row[DURATION]
        count += 1
    return count


@inline
def _elapsed(clock: Clock, service_day: int, nominal: int) -> int:
    deciding = nominal if clock.wall else service_day * DAY_S + DAY_S // 2
    return nominal - clock.start - (clock.change_s if deciding >= clock.change_at else 0)


@inline
def _count_before(links: Indices, first: int, size: int, time_of_day: int) -> int:
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        if links[first + middle, DEPARTS] % DAY_S < time_of_day:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def _write(
    move: Integers, kind: int, arc: int, head: int, bag: int, leaves: int, arrives: int
) -> None:
    move[KIND], move[ARC], move[HEAD], move[BAG] = kind, arc, head, bag
    move[LEAVES], move[ARRIVES] = leaves, arrives
