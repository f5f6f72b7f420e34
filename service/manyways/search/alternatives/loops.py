"""Telling a loop that a path could do without from one that the rules force on it.

Where turn rules or local arcs split a location, a path can come back to it and yet repeat no node.
Such a loop is needless if the steps after it can also be followed from where it began.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Indices
from manyways.kernels.compiled import inline, kernel, wide
from manyways.search.alternatives.subgraph import FORWARD, Region, slots_of


class Meanings(NamedTuple):
    """What the nodes and steps of a region stand for."""

    place: Indices
    """By node: its location, or `NONE` at a waypoint, after which any location may come again."""
    move: Indices
    """By step: equal for steps that are one and the same to a traveller."""
    last_visit: Indices
    """Scratch, by location. Never cleared: an entry counts only if the path bears it out."""


def pointless_return(region: Region, meanings: Meanings, path: Indices) -> tuple[int, int] | None:
    """Find a step that makes a needless loop of every path that begins like this one and takes it.

    Returns how many steps they must have in common, and the position of that step.
    """
    nodes = region.leads_to[FORWARD, path]
    visits: dict[int, list[int]] = {}
    found = []
    for position, place in enumerate(meanings.place[nodes].tolist()):
        if place == NONE:
            visits.clear()
            continue
        found += [(before + 1, position + 1) for before in visits.setdefault(place, [])]
        visits[place].append(position)
    for left_at, back_at in sorted(found):
        if _allows_all_after(region, meanings, nodes[left_at - 1], path[back_at]):
            return left_at, back_at
    return None


def _allows_all_after(region: Region, meanings: Meanings, node: int, step: int) -> bool:
    """Say whether the move of `step`, and whatever can follow it, can be made from `node`."""
    head, first = region.leads_to[FORWARD], region.first[FORWARD]

    def steps_from(tail: int) -> Indices:
        return region.steps[FORWARD, first[tail] : first[tail + 1]]

    waiting, seen = [(node, step)], set()
    while waiting:
        node, step = waiting.pop()
        same = [own for own in steps_from(node) if meanings.move[own] == meanings.move[step]]
        if not same:
            return False
        node, other = head[same[0]], head[step]
        if node != other and (node, other) not in seen:
            seen.add((node, other))
            waiting += [(node, onward) for onward in steps_from(other)]
    return True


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
