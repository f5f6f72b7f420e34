"""What it costs to follow stored arcs, with their turns, and with parts of arcs at the ends."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.kernels.memory import prefetch
from manyways.network.criteria import MAX_UNITS


class ArcPrices(NamedTuple):
    """The units of a network's arcs and of its `TurnTable`, for kernels."""

    units: Integers
    is_sum: Flags
    is_min: Flags
    first_turn: Integers
    turn_slot: Indices
    turn_columns: Integers
    turn_units: Integers


@kernel
def add_leg(
    prices: ArcPrices, arcs: Indices, came_by: int, start: float, end: float, costs: Integers
) -> None:
    """Follow `arcs` from the fraction `start` of the first to the fraction `end` of the last.

    The first row of `costs` holds the cost so far. The rows after it get the cost after each arc.
    Where they run out the last is used again, so a single row ends up with the total.
    """
    last = len(costs) - 1
    for each in arcs:
        prefetch(prices.units, each * costs.shape[1])
        prefetch(prices.first_turn, each)
        prefetch(prices.turn_slot, each)
    for number in range(len(arcs)):
        arc, row = wide(arcs[number]), min(number + 1, last)
        for column in range(costs.shape[1]):
            costs[row, column] = costs[min(number, last), column]
        until = end if number == len(arcs) - 1 else 1.0
        _add_arc(prices, arc, came_by, start, until, costs[row])
        came_by, start = arc, 0.0


@kernel
def price_parts(prices: ArcPrices, parts: Floats, costs: Integers) -> None:
    """Add to each row of `costs` a part: an arc, the arc before it, and two fractions of it."""
    for row in range(len(parts)):
        arc, came_by = np.int64(parts[row, 0]), np.int64(parts[row, 1])
        if arc != NONE:
            _add_arc(prices, wide(arc), wide(came_by), parts[row, 2], parts[row, 3], costs[row])


@inline
def _add_arc(
    prices: ArcPrices, arc: int, came_by: int, start: float, end: float, cost: Integers
) -> None:
    """Add the turn and the part's share of each sum. A `max` or `min` counts in full."""
    is_whole = start == 0 and end == 1
    for column in range(len(cost)):
        units = prices.units[arc, column]
        if prices.is_sum[column] and is_whole:
            cost[column] += units
        elif prices.is_sum[column]:
            cost[column] += wide(np.rint(units * end)) - wide(np.rint(units * start))
        else:
            cost[column] = max(cost[column], MAX_UNITS - units if prices.is_min[column] else units)
    if came_by != NONE and len(prices.turn_units):
        turn = min(prices.first_turn[came_by] + prices.turn_slot[arc], len(prices.turn_units) - 1)
        for position in range(len(prices.turn_columns)):
            cost[prices.turn_columns[position]] += prices.turn_units[turn, position]
