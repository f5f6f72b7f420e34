"""Turn rules and turn costs, compiled into a plain graph by splitting junctions.

A node of the result is a location together with the arcs just followed, as far as some rule cares
about them: the states of an Aho-Corasick automaton over the forbidden sequences. Each permitted
sequence of stored arcs is exactly one path in the result, and no other sequence is.

Where turns cost something, each arc that some turn is charged after leads to a node of its own too.
The arcs out of that node can then carry the cost of the turn onto them. A location's own node
keeps its arcs only if some arc still leads to it: they would add half to the work of every search.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Indices, group, ranges
from manyways.network.model import Network, lengths_m

NO_U_TURN_WITHIN_M = 100
"""Turning round any nearer to a restricted junction would be an almost free way past the rule.
On a network with turn costs it is not free, and so is allowed."""

ArcSequence = tuple[int, ...]


class SplitGraph(NamedTuple):
    """A graph whose first nodes are the locations, and whose further nodes are copies of them."""

    location: Indices
    came_by: Indices
    """The stored arc by which every path reaches a node, or `NONE` at a location's own node."""
    stand_in: Indices
    """Each node itself, or for a location's node that has no arcs, a copy that has all of them."""
    tail: Indices
    head: Indices
    stored_arc: Indices


def split_junctions(network: Network) -> SplitGraph:
    """Return the graph whose paths are the routes that keep the network's turn rules."""
    arcs, location_count = network.arcs, len(network.locations)
    streets = _Streets(network)
    forbidden = _forbidden_by_rules(streets)
    if network.turn_table is None:
        forbidden |= _dodging_u_turns(streets, forbidden)
    watched = forbidden | {rule.arcs for rule in network.turn_rules if rule.during}
    histories = sorted({banned[:end] for banned in watched for end in range(1, len(banned))})
    node_of = {history: location_count + number for number, history in enumerate(histories)}

    head = arcs.head.copy()
    for history, node in node_of.items():
        if len(history) == 1:
            head[history[0]] = node
    charged = _charged_arcs(network)
    charged = charged[head[charged] < location_count]
    head[charged] = location_count + len(histories) + np.arange(len(charged))
    choices, onward = streets.after_each(charged)

    copies = []
    for history, node in node_of.items():
        for arc in streets.after(history[-1]):
            endings = [(*history[start:], arc) for start in range(len(history))]
            if forbidden.isdisjoint(endings):
                longest = next((node_of[end] for end in endings if end in node_of), head[arc])
                copies.append((node, longest, arc))

    copy_tail, copy_head, copy_arc = np.array(copies, np.int32).reshape(-1, 3).T
    last_arcs = np.array([history[-1] for history in histories], np.int32)
    last_arcs = np.concatenate([last_arcs, charged])
    stand_in = np.arange(location_count + len(last_arcs), dtype=np.int32)
    public = charged[~arcs.local[charged] & ~network.locations.terminal[arcs.head[charged]]]
    stand_in[arcs.head[public]] = head[public]
    stand_in[head] = head
    own = np.flatnonzero(stand_in[arcs.tail] == arcs.tail).astype(np.int32)
    return SplitGraph(
        location=np.concatenate([np.arange(location_count, dtype=np.int32), arcs.head[last_arcs]]),
        came_by=np.concatenate([np.full(location_count, NONE, np.int32), last_arcs]),
        stand_in=stand_in,
        tail=np.concatenate([arcs.tail[own], copy_tail, head[charged].repeat(choices)]),
        head=np.concatenate([head[own], copy_head, head[onward]]),
        stored_arc=np.concatenate([own, copy_arc, onward]),
    )


def turns_back(network: Network, arc: int, next_arc: int) -> bool:
    """Say whether `next_arc` is the same street as `arc`, the other way."""
    arcs, first = network.arcs, network.arcs.shapes.first
    if arcs.head[next_arc] != arcs.tail[arc]:
        return False
    bends = arcs.shapes.coordinates[first[arc] : first[arc + 1]]
    back = arcs.shapes.coordinates[first[next_arc] : first[next_arc + 1]]
    return np.array_equal(bends, back[::-1])


def _charged_arcs(network: Network) -> Indices:
    """Return the stored arcs after which some turn has a cost."""
    if (table := network.turn_table) is None:
        return np.empty(0, np.int32)
    arc = np.arange(len(network.arcs), dtype=np.int32).repeat(np.diff(table.first))
    return np.flatnonzero(np.bincount(arc[table.units.any(axis=1)])).astype(np.int32)


class _Streets:
    """Turn rules ask a network which arcs follow an arc."""

    def __init__(self, network: Network) -> None:
        self.network, self.arcs = network, network.arcs
        is_split = network.turn_rules or network.turn_table
        tails = network.arcs.tail if is_split else network.arcs.tail[:0]
        self._first_out, self._out_arcs = group(tails, len(network.locations))

    def after(self, arc: int) -> list[int]:
        """Return the arcs that leave the head of `arc`."""
        head = self.arcs.head[arc]
        return list(self._out_arcs[self._first_out[head] : self._first_out[head + 1]].tolist())

    def after_each(self, arcs: Indices) -> tuple[Indices, Indices]:
        """Return how many arcs leave the head of each of `arcs`, and all of those in a row."""
        first = self._first_out[self.arcs.head[arcs]]
        counts = self._first_out[self.arcs.head[arcs] + 1] - first
        return counts, self._out_arcs[ranges(first, counts)]


def _forbidden_by_rules(streets: _Streets) -> set[ArcSequence]:
    rules = [rule for rule in streets.network.turn_rules if not rule.during]
    required = {rule.arcs for rule in rules if rule.only}
    others = {(*arcs[:-1], arc) for arcs in required for arc in streets.after(arcs[-2])}
    return {rule.arcs for rule in rules if not rule.only} | (others - required)


def _dodging_u_turns(streets: _Streets, forbidden: set[ArcSequence]) -> set[ArcSequence]:
    """Return the U-turns that would lead straight back to a restricted junction.

    From each such junction they are forbidden as far as the first real junction that is at least
    `NO_U_TURN_WITHIN_M` away. Turning round where there is no other way on stays allowed.
    """
    u_turns: set[ArcSequence] = set()
    reached_m: dict[int, float] = {}
    wave = {arc: 0.0 for banned in forbidden for arc in _exits(streets, banned)}
    while wave:
        reached_m |= wave
        lengths = np.nan_to_num(
            lengths_m(streets.network, np.array(list(wave), np.int32)), nan=NO_U_TURN_WITHIN_M
        )
        next_wave: dict[int, float] = {}
        for (arc, before_m), length in zip(wave.items(), lengths.tolist(), strict=True):
            back, ahead = _choices(streets, arc, forbidden)
            reach_m = min(before_m + length, NO_U_TURN_WITHIN_M)
            if not back or not ahead or (len(ahead) > 1 and reach_m == NO_U_TURN_WITHIN_M):
                continue
            u_turns.update((arc, next_arc) for next_arc in back)
            for next_arc in ahead:
                if reach_m < next_wave.get(next_arc, reached_m.get(next_arc, np.inf)):
                    next_wave[next_arc] = reach_m
        wave = next_wave
    return u_turns


def _exits(streets: _Streets, banned: ArcSequence) -> Iterator[int]:
    """Yield the arcs by which a route that follows `banned` can still get away."""
    for arc in banned[:-1]:
        for next_arc in streets.after(arc):
            if next_arc != banned[-1] and not turns_back(streets.network, arc, next_arc):
                yield next_arc


def _choices(
    streets: _Streets, arc: int, forbidden: set[ArcSequence]
) -> tuple[list[int], list[int]]:
    """Return the arcs after `arc` that turn back, and those that a through route may go on by."""
    back, ahead = [], []
    for next_arc in streets.after(arc):
        if turns_back(streets.network, arc, next_arc):
            back.append(next_arc)
        elif (arc, next_arc) not in forbidden and not streets.arcs.local[next_arc]:
            ahead.append(next_arc)
    return back, ahead
