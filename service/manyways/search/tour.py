"""The order in which to visit stops: the asymmetric travelling salesman problem.

Costs are between *states*, which are the ways to pass a stop. The first state is the start and the
last is the end, which for a round trip stands for the same place.

Up to `MAX_EXACT_STOPS` the order is exact, by Held and Karp's dynamic program over sets of stops.
Beyond that it comes from simulated annealing on the least costs between stops, with moves that put
a stretch of the tour, either way round, between two stops that are near to its ends.
"""

import math
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Floats, Integers
from manyways.kernels.compiled import inline, kernel
from manyways.search.budget import DONE, PAUSED, Budget, Resumable
from manyways.search.result import SearchStats

MAX_EXACT_STOPS = 12
_NEIGHBOURS = 10
_MOVES_PER_STOP = 12_000
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.6, 0.03
"""These are shares of the mean cost from a stop to its nearest neighbours."""


def best_order(
    cost: Floats, first_state: Integers, budget: Budget
) -> tuple[list[int], SearchStats]:
    """Return the stops between the start and the end, numbered from 0, in the order to visit them.

    The states of the start, of each stop and of the end begin at `first_state`. A cost may be
    infinite; the order then has as few such legs as could be found.
    """
    finite = np.isfinite(cost)
    cost = np.where(finite, cost, (cost[finite].max(initial=0) + 1) * len(first_state))
    if len(first_state) - 2 <= MAX_EXACT_STOPS:
        return _held_karp(cost, first_state), SearchStats(algorithm="held_karp")
    by_stop = np.minimum.reduceat(np.minimum.reduceat(cost, first_state), first_state, axis=1)
    search = _Annealing(by_stop, usual_below=cost[finite].max(initial=0))
    complete = search.run(budget)
    order: list[int] = (search.tour.best[1:-1] - 1).tolist()
    return order, SearchStats(algorithm="annealing", complete=complete)


def _held_karp(cost: Floats, first_state: Integers) -> list[int]:
    """Work out, for each set of stops and each state, the least cost to visit them and end so."""
    count, sets = len(first_state) - 2, np.arange(1 << (len(first_state) - 2))
    least = np.full((len(sets), len(cost)), np.inf)
    least[0, 0] = 0
    for size in range(count):
        layer = sets[np.bitwise_count(sets) == size]
        for stop in range(count):
            before = layer[layer >> stop & 1 == 0]
            for state in range(first_state[stop + 1], first_state[stop + 2]):
                least[before | 1 << stop, state] = (least[before] + cost[:, state]).min(axis=1)
    order, visited, state = [], len(sets) - 1, len(cost) - 1
    while visited:
        state = int((least[visited] + cost[:, state]).argmin())
        order.append(int(first_state.searchsorted(state, "right")) - 2)
        visited ^= 1 << order[-1]
    return order[::-1]


class _Tour(NamedTuple):
    """A tour that keeps its first and last stop in place, and the best one so far."""

    cost: Floats
    near_after: Integers
    """For each stop, those that are cheapest to go on to."""
    near_before: Integers
    stops: Integers
    position: Integers
    forward: Floats
    """The cost of the tour up to each position."""
    backward: Floats
    """The same, with each leg travelled the other way."""
    spare: Integers
    best: Integers
    best_cost: Floats
    random: Integers


class _Annealing(Resumable):
    """A fixed number of moves from a fixed seed, so that the same stops get the same order."""

    def __init__(self, cost: Floats, usual_below: float) -> None:
        count, inner = len(cost), cost[:, 1:-1] + np.where(np.eye(len(cost))[:, 1:-1], np.inf, 0)
        into = cost[1:-1].T + np.where(np.eye(count)[:, 1:-1], np.inf, 0)
        nearest = np.sort(inner[:-1], axis=1)[:, :3]
        self._scale = float(nearest[nearest <= usual_below].sum() / nearest.size)
        stops = _nearest_neighbour_tour(cost)
        self.tour = _Tour(
            cost=np.ascontiguousarray(cost),
            near_after=inner.argsort(axis=1)[:, :_NEIGHBOURS] + 1,
            near_before=into.argsort(axis=1)[:, :_NEIGHBOURS] + 1,
            stops=stops,
            position=np.empty(count, np.int64),
            forward=np.zeros(count),
            backward=np.zeros(count),
            spare=np.empty(count, np.int64),
            best=stops.copy(),
            best_cost=np.array([np.inf]),
            random=np.ones(1, np.int64),
        )
        self._done, self._moves = 0, _MOVES_PER_STOP * count

    def advance(self, effort: int) -> int:
        """Try up to `effort` moves."""
        moves = self._done, min(self._done + effort, self._moves)
        _anneal(self.tour, moves, self._moves, self._scale)
        self._done = moves[1]
        return DONE if self._done == self._moves else PAUSED


def _nearest_neighbour_tour(cost: Floats) -> Integers:
    stops, left = [0], list(range(1, len(cost) - 1))
    while left:
        stops.append(left.pop(int(cost[stops[-1], left].argmin())))
    return np.array([*stops, len(cost) - 1], np.int64)


@kernel
def _anneal(tour: _Tour, moves: tuple[int, int], move_count: int, scale: float) -> None:
    _measure(tour)
    temperature = 0.0
    for move in range(moves[0], moves[1]):
        if move % 1024 == 0 or move == moves[0]:
            cooled = (_LAST_TEMPERATURE / _FIRST_TEMPERATURE) ** (move // 1024 * 1024 / move_count)
            temperature = scale * _FIRST_TEMPERATURE * cooled
        gap = _random(tour, len(tour.stops) - 1)
        enter = tour.position[tour.near_after[tour.stops[gap], _random(tour, _NEIGHBOURS)]]
        leave = tour.position[tour.near_before[tour.stops[gap + 1], _random(tour, _NEIGHBOURS)]]
        if _random(tour, 4) == 0:
            leave = enter
        if min(enter, leave) <= gap + 1 and gap <= max(enter, leave):
            # A stretch that touches the gap is turned round where it is, which is a 2-opt move.
            gap, enter, leave = min(gap, enter), max(gap, enter), min(gap, enter) + 1
        change = _change(tour, gap, enter, leave)
        chance = (_random(tour, 1 << 20) + 1) / (1 << 20)
        if change <= 0 or (change < 14 * temperature and change < -temperature * math.log(chance)):
            _move(tour, gap, enter, leave)
            _measure(tour)


@inline
def _change(tour: _Tour, gap: int, enter: int, leave: int) -> float:
    """Return what it adds to travel from position `enter` to `leave` straight after `gap`."""
    stops, cost, low, high = tour.stops, tour.cost, min(enter, leave), max(enter, leave)
    change = cost[stops[gap], stops[enter]]
    change -= cost[stops[low - 1], stops[low]] + cost[stops[high], stops[high + 1]]
    if gap == low - 1:
        change += cost[stops[leave], stops[high + 1]]
    else:
        change += cost[stops[leave], stops[gap + 1]] + cost[stops[low - 1], stops[high + 1]]
        change -= cost[stops[gap], stops[gap + 1]]
    if enter > leave:
        change += tour.backward[high] - tour.backward[low] - tour.forward[high] + tour.forward[low]
    return float(change)


@inline
def _move(tour: _Tour, gap: int, enter: int, leave: int) -> None:
    low, high, written = min(enter, leave), max(enter, leave), 0
    for position in range(len(tour.stops)):
        if not low <= position <= high:
            tour.spare[written] = tour.stops[position]
            written += 1
        if position == gap:
            for step in range(high - low + 1):
                tour.spare[written] = tour.stops[enter + step if enter < leave else enter - step]
                written += 1
    for position in range(len(tour.stops)):
        tour.stops[position] = tour.spare[position]


@inline
def _measure(tour: _Tour) -> None:
    """Renew the positions and the running costs, and keep the tour if it is the best so far."""
    for position in range(1, len(tour.stops)):
        before, stop = tour.stops[position - 1], tour.stops[position]
        tour.position[stop] = position
        tour.forward[position] = tour.forward[position - 1] + tour.cost[before, stop]
        tour.backward[position] = tour.backward[position - 1] + tour.cost[stop, before]
    if tour.forward[-1] < tour.best_cost[0]:
        tour.best_cost[0] = tour.forward[-1]
        for position in range(len(tour.stops)):
            tour.best[position] = tour.stops[position]


@inline
def _random(tour: _Tour, count: int) -> int:
    """Return a number below `count`, from a linear congruential generator of 31 bits."""
    tour.random[0] = (int(tour.random[0]) * 1_103_515_245 + 12_345) & 0x7FFF_FFFF
    return int(tour.random[0] * count >> 31)
