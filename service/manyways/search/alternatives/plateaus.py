"""Via paths and their plateaus, and the tests that keep loops and hairpins out of alternatives.

The *via path* of a step is the best path to it, the step, and the best path from it. Part of it can
be bettered only if it holds both a step that is off every best path to the sink, and one that is
off every best path from the source. Between two such steps lies a *plateau*, where both searches
agree. So any part that is shorter than the *span*, the plateau with those two steps, is a best
path itself. A turn through a car park has a short span, and another main road a long one.

See Abraham, Delling, Goldberg and Werneck, "Alternative Routes in Road Networks".
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Floats, Indices, Integers
from manyways.kernels.compiled import builder, inline, kernel, unsigned, wide
from manyways.network.criteria import INFINITY
from manyways.network.geometry import EARTH_RADIUS_M, LAT, LON, unit_vector
from manyways.search.alternatives.subgraph import (
    FORWARD,
    REVERSE,
    SINK,
    SOURCE,
    ShortestPathTrees,
    Subgraph,
    grow_trees,
    slots_of,
)

BESIDE_M = 60
"""A line makes a hairpin where it comes back within this distance of itself."""


class ViaPaths:
    """The distinct via paths under one `cost`. Each is named by one of `steps`."""

    def __init__(self, subgraph: Subgraph, cost: Integers, length: Floats) -> None:
        self._subgraph, self._trees = subgraph, grow_trees(subgraph, cost)
        steps, spans = np.empty(len(cost), np.int32), np.empty(len(cost))
        runs = np.empty((2, subgraph.node_count))
        count = _find_via_paths(subgraph, self._trees, cost, length, runs, steps, spans)
        self.steps, self.spans = steps[:count], spans[:count]

    def best_path(self) -> Indices | None:
        """Return the best path of all, if there is any."""
        last_step = self._trees.parent_step[FORWARD, SINK]
        return None if last_step == NONE else self.path(last_step)

    def path(self, step: int) -> Indices:
        """Return the via path of a step. It may have a loop, if both halves pass one node."""
        path = np.empty(2 * self._subgraph.node_count, np.int32)
        start, end = _trace(self._subgraph, self._trees, int(step), path)
        return path[start:end].copy()

    def totals(self, amount: Floats, steps: Indices) -> Floats:
        """Return the sum of an `amount`, given by step, over the path of each of `steps`."""
        totals, so_far = np.empty(len(steps)), np.empty((2, self._subgraph.node_count))
        _add_up(self._subgraph, self._trees, amount, steps, so_far, totals)
        return totals


@kernel
def _find_via_paths(
    subgraph: Subgraph,
    trees: ShortestPathTrees,
    cost: Integers,
    length: Floats,
    runs: Floats,
    steps: Indices,
    spans: Floats,
) -> int:
    """Put in `runs`, by side and node, the part of a span that lies towards the root."""
    for side in range(2):
        runs[side, side] = np.inf
        for node in trees.order[side]:
            if node == NONE:
                break
            step = wide(trees.parent_step[side, node])
            runs[side, node] = length[step] + _run_beyond(subgraph, trees, cost, runs, side, step)
    count = 0
    for step in range(len(cost)):
        head, tail = subgraph.leads_to[FORWARD, step], subgraph.leads_to[REVERSE, step]
        # A step of the forward tree makes the same path as some step further on.
        if head != SINK and trees.parent_step[FORWARD, head] == step:
            continue
        if trees.distance[FORWARD, tail] + trees.distance[REVERSE, head] < INFINITY:
            steps[count], spans[count] = step, length[step]
            for side in range(2):
                spans[count] += _run_beyond(subgraph, trees, cost, runs, side, step)
            count += 1
    return count


@inline
def _run_beyond(
    subgraph: Subgraph, trees: ShortestPathTrees, cost: Integers, runs: Floats, side: int, step: int
) -> float:
    """Return how far a span goes on past `step`, towards the root of `side`."""
    near, far = unsigned(subgraph.leads_to[1 - side, step]), unsigned(subgraph.leads_to[side, step])
    other = trees.distance[1 - side]
    return runs[side, near] if other[near] == other[far] + cost[step] else 0.0


@kernel
def _trace(
    subgraph: Subgraph, trees: ShortestPathTrees, step: int, path: Indices
) -> tuple[int, int]:
    start = end = len(path) // 2
    path[start] = step
    while subgraph.leads_to[REVERSE, path[start]] != SOURCE:
        path[start - 1] = trees.parent_step[FORWARD, subgraph.leads_to[REVERSE, path[start]]]
        start -= 1
    while subgraph.leads_to[FORWARD, path[end]] != SINK:
        path[end + 1] = trees.parent_step[REVERSE, subgraph.leads_to[FORWARD, path[end]]]
        end += 1
    return start, end + 1


@kernel
def _add_up(
    subgraph: Subgraph,
    trees: ShortestPathTrees,
    amount: Floats,
    steps: Indices,
    so_far: Floats,
    totals: Floats,
) -> None:
    for side in range(2):
        own, parent_step, parent = (
            so_far[side],
            trees.parent_step[side],
            subgraph.leads_to[1 - side],
        )
        own[side] = 0
        for node in trees.order[side]:
            if node == NONE:
                break
            step = unsigned(parent_step[unsigned(node)])
            own[unsigned(node)] = own[unsigned(parent[step])] + amount[step]
    for row, step in enumerate(steps):
        behind = so_far[FORWARD, subgraph.leads_to[REVERSE, step]]
        totals[row] = behind + amount[step] + so_far[REVERSE, subgraph.leads_to[FORWARD, step]]


class DetourJoiner:
    """Makes one path of several detours, for when none differs enough by itself.

    Each path is a detour from the first, whose steps have `lengths` and whose waypoints `stops`.
    Two detours go together if a waypoint, or at least the length `apart`, lies between them. No
    shorter part of the joined path then touches both, so it is as locally optimal as they are.
    """

    def __init__(
        self, paths: list[Indices], prices: Floats, lengths: Floats, stops: list[int], apart: float
    ) -> None:
        self._paths, self._base = paths, paths[0]
        self._base_price, self._extra = prices[0], prices - prices[0]
        self._same_start = np.array([_in_common(path, self._base) for path in paths])
        self._same_end = np.array([_in_common(path[::-1], self._base[::-1]) for path in paths])
        self._untried = np.arange(len(paths)) > 0
        leaves, rejoins = self._same_start, len(self._base) - self._same_end
        along = np.concatenate([[0], np.cumsum(lengths)])
        far = along[leaves] - along[rejoins, None] >= apart
        stop = np.searchsorted(stops, leaves, "right") > np.searchsorted(stops, rejoins)[:, None]
        follows = (leaves >= rejoins[:, None]) & (far | stop)
        self._go_together = follows | follows.T

    def join(self, surplus: Floats, highest: int) -> Indices | None:
        """Return a new path priced up to `highest` that has no surplus, if greed finds one.

        `surplus` has a row for each route held, of how much too much each path shares with it.
        """
        change = surplus - surplus[:, :1]
        while self._untried.any():
            chosen, free = [], self._untried.copy()
            left, price = surplus[:, 0], self._base_price
            while (left > 0).any():
                gain = left.clip(0).sum() - (left[:, None] + change).clip(0).sum(axis=0)
                free &= price + self._extra <= highest
                if not (free & (gain > 0)).any():
                    break
                worth = gain / (self._extra + self._base_price / 100 + 1)
                chosen.append(int(np.where(free, worth, 0).argmax()))
                free &= self._go_together[chosen[-1]]
                left, price = left + change[:, chosen[-1]], price + self._extra[chosen[-1]]
            if not chosen:
                return None
            self._untried[chosen[0]] = False
            if (left <= 0).all():
                return self._path_of(chosen)
        return None

    def _path_of(self, chosen: list[int]) -> Indices:
        parts, position = [], 0
        for number in sorted(chosen, key=self._same_start.__getitem__):
            path, start, end = self._paths[number], self._same_start[number], self._same_end[number]
            parts += [self._base[position:start], path[start : len(path) - end]]
            position = len(self._base) - end
        return np.concatenate([*parts, self._base[position:]])


def _in_common(path: Indices, other: Indices) -> int:
    """Return how many steps two paths begin with alike."""
    both = min(len(path), len(other))
    return int(np.append(path[:both] != other[:both], True).argmax())


class StepIds(NamedTuple):
    """What the nodes and steps of a subgraph stand for, so that loops can be recognised."""

    location: Indices
    """This holds each node's location, or `NONE` at a waypoint, after which any may come again."""
    move: Indices
    """Steps that are one and the same to a traveller have equal numbers here."""
    cost: Integers
    """This has a row for the price, and one for each sum that has a limit."""
    last_visit: Indices
    """This scratch entry for each location counts only if the path bears it out."""


@kernel
def needless_loop(subgraph: Subgraph, ids: StepIds, path: Indices) -> int:
    """Return after how many steps a path is sure to have a needless loop, or `NONE` if never.

    Where turns or local arcs split a location, a path can come back to it and yet repeat no node.
    Such a loop is needless if the moves after it can be made from where it began, for no more.
    """
    head, leg_start = subgraph.leads_to[FORWARD], 0
    for position in range(len(path)):
        location = ids.location[head[path[position]]]
        if location == NONE:
            leg_start = position
            continue
        latest, ids.last_visit[location] = ids.last_visit[location], position
        if leg_start <= latest < position and ids.location[head[path[latest]]] == location:
            for before in range(leg_start, latest + 1):
                if ids.location[head[path[before]]] == location:
                    sure = _short_cut(subgraph, ids, path, before, position)
                    if sure != NONE:
                        return sure
    return NONE


@inline
def _short_cut(subgraph: Subgraph, ids: StepIds, path: Indices, left: int, back: int) -> int:
    """Leave out the steps after `left` up to `back`. Return where the rest joins the path again.

    That is `NONE` if it never does, or costs more than the loop.
    """
    head, position = subgraph.leads_to[FORWARD], back
    for cost in ids.cost:
        node, position, saved = wide(head[path[left]]), back, 0
        for step in path[left + 1 : back + 1]:
            saved += cost[step]
        while node != head[path[position]]:
            position += 1
            same = NONE
            for slot in slots_of(subgraph, wide(FORWARD), node):
                if ids.move[subgraph.steps[FORWARD, slot]] == ids.move[path[position]]:
                    same = wide(subgraph.steps[FORWARD, slot])
            if same == NONE:
                return NONE
            node, saved = wide(head[same]), saved + cost[path[position]] - cost[same]
        if saved < 0:
            return NONE
    return position + 1


@builder
def hairpin_length(
    subgraph: Subgraph, location: Indices, coordinates: Floats, length: Floats, steps: Indices
) -> float:
    """Return the `length` that some steps lose between two of their junctions that lie close."""
    points, count, total = np.empty((len(steps), 3)), 0, 0.0
    for number, step in enumerate(steps):
        total += length[step] if number else 0
        place = location[subgraph.leads_to[FORWARD, step]]
        if place != NONE:
            point = unit_vector(coordinates[place, LON], coordinates[place, LAT])
            for axis in range(3):
                points[count, axis] = point[axis] * EARTH_RADIUS_M
            count += 1
    return _hairpin_share(points[:count], np.empty(count)) * total


@inline
def _hairpin_share(points: Floats, along: Floats) -> float:
    longest = 0.0
    for late in range(len(points)):
        along[late] = along[late - 1] + _apart(points, late - 1, late) if late else 0
        # No point can be close that is not at least as far along the line as this one is too far.
        next_chance = 0.0
        for early in range(late):
            if along[early] >= next_chance:
                apart = _apart(points, early, late)
                if apart <= BESIDE_M:
                    longest = max(longest, along[late] - along[early] - apart)
                    break
                next_chance = along[early] + apart - BESIDE_M
    return longest / along[-1] if longest > 0 else 0.0


@inline
def _apart(points: Floats, one: int, other: int) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (points[one, axis] - points[other, axis]) ** 2
    return math.sqrt(squared)
