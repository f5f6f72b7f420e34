"""Telling a loop that a path could do without from one that the rules force on it.

Where turn rules or local arcs split a location, a path can come back to it and yet repeat no node.
Such a loop is needless if the steps after it can also be followed from where it began.
"""

from typing import NamedTuple

from manyways.arrays import NONE, Indices
from manyways.compiled import inline, kernel, wide
from manyways.search.alternatives.region import FORWARD, Region, slots_of


class Meanings(NamedTuple):
    """What the nodes and steps of a region stand for."""

    place: Indices
    """By node: its location, or `NONE` at a waypoint, after which any location may come again."""
    move: Indices
    """By step: equal for steps that are one and the same to a traveller."""
    last_visit: Indices
    """Scratch, by location. Never cleared: an entry counts only if the path bears it out."""


@kernel
def needless_loop(region: Region, meanings: Meanings, path: Indices) -> int:
    """Return after how many steps a path is sure to have a needless loop, or `NONE` if never."""
    head, leg_start = region.leads_to[FORWARD], 0
    for position in range(len(path)):
        place = meanings.place[head[path[position]]]
        if place == NONE:
            leg_start = position
            continue
        latest, meanings.last_visit[place] = meanings.last_visit[place], position
        if leg_start <= latest < position and meanings.place[head[path[latest]]] == place:
            for before in range(leg_start, latest + 1):
                if meanings.place[head[path[before]]] == place:
                    sure = _short_cut(region, meanings, wide(head[path[before]]), path, position)
                    if sure != NONE:
                        return sure
    return NONE


@inline
def _short_cut(region: Region, meanings: Meanings, node: int, path: Indices, position: int) -> int:
    """Follow the moves after `position` from `node`. Return where that joins the path, if ever."""
    head = region.leads_to[FORWARD]
    while node != head[path[position]]:
        position += 1
        onward = NONE
        for slot in slots_of(region, wide(FORWARD), node):
            step = region.steps[FORWARD, slot]
            if meanings.move[step] == meanings.move[path[position]]:
                onward = wide(head[step])
        if onward == NONE:
            return NONE
        node = onward
    return position + 1
