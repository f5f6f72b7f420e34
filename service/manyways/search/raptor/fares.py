"""What a ride does to the fare of a journey, which is state in the label.

`FARE` is the least that the journey will cost, and `DUE` is added to it if the journey ends here.

Under Fares v1 a ticket covers rides in a row, and its price depends on where the last one ends. So
a ride leads both to a state in which the ticket is settled and to one in which it stays open:
`TICKET` is then its scheme plus 1, and `DUE` is `UNKNOWN_FARE`. The cheapest division of a journey
into tickets is the one that survives.

Under Fares v2 each ride is a leg with a price, and a transfer rule may change that price. `TICKET`
is then the leg's group plus 1, negated. `USES`, `SINCE` and `SINCE_END` describe the legs of that
group in a row, and `DUE` holds the price of a first leg that a transfer may yet replace.

A column that no price depends on stays 0, so that more labels can be compared.
"""

from typing import NamedTuple

from manyways.kernels.arrays import NONE, Integers
from manyways.kernels.compiled import inline, kernel, wide
from manyways.network.transit import fares as table
from manyways.network.transit.fares import FareTables
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.search.raptor.labels import (
    DUE,
    ENTRY,
    EXPIRES,
    ORIGIN,
    SINCE,
    SINCE_END,
    TICKET,
    USES,
    ZONES,
)
from manyways.search.raptor.problem import FARE

MAX_FARE_STATES = 64
_PLUS_LEG, _REPLACES_LEG = 1, 2
"""Two kinds of transfer. Under the third, 0, its own price is all that is added."""


class Ride(NamedTuple):
    """One ride, as far as its price depends on it."""

    line: int
    origin: int
    destination: int
    """These two are classes of stops."""
    zones: int
    leaves: int
    arrives: int
    was_aboard: bool
    stays_aboard: bool


@kernel
def price_ride(fares: FareTables, before: Integers, ride: Ride, states: Integers) -> int:
    """Write each state that a ride can lead to, and return their number.

    The states are rows like labels, with the offer that was taken as their `ENTRY`.
    """
    count, is_open = wide(0), before[TICKET] > 0
    for place in range(fares.first_scheme[ride.line], fares.first_scheme[ride.line + 1]):
        scheme = fares.line_schemes[place]
        if fares.schemes[scheme, table.IS_TICKET] and (not is_open or before[TICKET] == scheme + 1):
            count = _on_ticket(fares, before, ride, scheme, states, count)
    if is_open:
        return count
    count = _as_leg(fares, before, ride, states, count)
    for row in range(count):
        if states[row, TICKET] <= 0:
            return count
    return _settle(states, count, before[FARE] + before[DUE] + UNKNOWN_FARE, wide(NONE))


@inline
def _on_ticket(
    fares: FareTables, before: Integers, ride: Ride, number: int, states: Integers, count: int
) -> int:
    scheme = fares.schemes[number]
    max_transfers, valid_s = scheme[table.MAX_TRANSFERS], scheme[table.VALID_S]
    paid, origin, uses, zones = before[FARE] + before[DUE], ride.origin, 0, ride.zones
    expires = 0 if valid_s == NONE else ride.leaves + valid_s
    if before[TICKET] > 0:
        paid, origin, uses = before[FARE] - scheme[table.CHEAPEST], before[ORIGIN], before[USES]
        zones, expires = zones | before[ZONES], before[EXPIRES]
        if not ride.was_aboard:
            if uses == max_transfers or (valid_s != NONE and ride.leaves > expires):
                return count
            uses += 1

    best, (first_end, last_end) = wide(NONE), _destinations(fares, ride)
    for start in fares.areas[fares.first_area[2 * origin] : fares.first_area[2 * origin + 1]]:
        for end in fares.areas[first_end:last_end]:
            first, last = _offers(fares, number, start, end)
            for offer in range(first, last):
                contains, price = (
                    fares.offers[offer, table.CONTAINS],
                    fares.offers[offer, table.PRICE],
                )
                if contains in (0, zones) and (
                    best == NONE or price < fares.offers[best, table.PRICE]
                ):
                    best = offer
    if best != NONE:
        count = _settle(states, count, paid + fares.offers[best, table.PRICE], best)
    can_go_on = uses != max_transfers and (valid_s == NONE or ride.arrives <= expires)
    if can_go_on or ride.stays_aboard:
        count = _settle(states, count, paid + scheme[table.CHEAPEST], wide(NONE))
        state = states[count - 1]
        state[TICKET], state[DUE], state[EXPIRES] = number + 1, UNKNOWN_FARE, expires
        state[ORIGIN] = origin if scheme[table.BY_ORIGIN] else 0
        state[ZONES] = zones if scheme[table.BY_ZONES] else 0
        state[USES] = 0 if max_transfers == NONE else uses
    return count


@inline
def _as_leg(fares: FareTables, before: Integers, ride: Ride, states: Integers, count: int) -> int:
    """Add a state for each offer that matches the ride and has the highest priority."""
    kept, priority = count, wide(NONE)
    first_end, last_end = _destinations(fares, ride)
    starts = fares.areas[fares.first_area[2 * ride.origin] : fares.first_area[2 * ride.origin + 1]]
    for place in range(fares.first_scheme[ride.line], fares.first_scheme[ride.line + 1]):
        scheme = fares.line_schemes[place]
        if fares.schemes[scheme, table.IS_TICKET]:
            continue
        for start in starts:
            for end in fares.areas[first_end:last_end]:
                first, last = _offers(fares, scheme, start, end)
                for number in range(first, last):
                    offer = fares.offers[number]
                    if (
                        offer[table.PRIORITY] >= priority
                        and _is_within(fares, offer[table.STARTS_IN], ride.leaves)
                        and _is_within(fares, offer[table.ENDS_IN], ride.arrives)
                    ):
                        if offer[table.PRIORITY] > priority:
                            count, priority = kept, offer[table.PRIORITY]
                        count = _settle(states, count, before[FARE], number)
                        _pay_leg(fares, before, ride, offer, states[count - 1])
    return count


@inline
def _pay_leg(
    fares: FareTables, before: Integers, ride: Ride, offer: Integers, state: Integers
) -> None:
    group, price = offer[table.GROUP], offer[table.PRICE]
    rule = _transfer_rule(fares, before, ride, group)
    uses, since, since_end = 0, ride.leaves, ride.arrives
    if rule == NONE:
        state[FARE] += before[DUE]
    else:
        kind, extra = fares.transfers[rule, table.KIND], fares.transfers[rule, table.TRANSFER_PRICE]
        state[FARE] += 0 if kind == _REPLACES_LEG else before[DUE]
        price = max(extra + (price if kind == _PLUS_LEG else 0), 0)
        if before[TICKET] == -1 - group:
            uses, since, since_end = before[USES] + 1, before[SINCE], before[SINCE_END]
    for row in range(len(fares.transfers)):
        onward = fares.transfers[row]
        if onward[table.FROM_GROUP] == group:
            state[TICKET] = -1 - group
            if onward[table.KIND] == _REPLACES_LEG and rule == NONE:
                state[DUE] = price
            if onward[table.MAX_COUNT] != NONE:
                state[USES] = uses
            if onward[table.LIMIT_S] != NONE and onward[table.LIMIT_KIND] < 2:
                state[SINCE] = since
            elif onward[table.LIMIT_S] != NONE:
                state[SINCE_END] = since_end
    state[FARE] += price - state[DUE]


@inline
def _transfer_rule(fares: FareTables, before: Integers, ride: Ride, group: int) -> int:
    """Return the rule that spans the fewest transfers and still applies, or `NONE`."""
    best, best_rank = wide(NONE), (wide(0), wide(0))
    for row in range(len(fares.transfers)):
        rule = fares.transfers[row]
        if rule[table.FROM_GROUP] != -1 - before[TICKET] or rule[table.TO_GROUP] != group:
            continue
        start = before[SINCE] if rule[table.LIMIT_KIND] < 2 else before[SINCE_END]
        end = ride.leaves if 1 <= rule[table.LIMIT_KIND] <= 2 else ride.arrives
        counts = rule[table.MAX_COUNT] != NONE and rule[table.FROM_GROUP] == group
        span = rule[table.MAX_COUNT] if counts else UNKNOWN_FARE
        rank = (span, rule[table.TRANSFER_PRICE])
        in_time = rule[table.LIMIT_S] == NONE or end - start <= rule[table.LIMIT_S]
        if in_time and before[USES] < span and (best == NONE or rank < best_rank):
            best, best_rank = row, rank
    return best


@inline
def _destinations(fares: FareTables, ride: Ride) -> tuple[int, int]:
    """Return the range of `areas` that the end of a ride lies in."""
    entry = 2 * ride.destination + 1
    return fares.first_area[entry], fares.first_area[entry + 1]


@inline
def _offers(fares: FareTables, scheme: int, origin: int, destination: int) -> tuple[int, int]:
    """Return the range of a scheme's offers from one area to another."""
    key, keys = (
        (scheme * fares.area_count + origin) * fares.area_count + destination,
        fares.offer_keys,
    )
    first, last = 0, len(keys)
    while first < last:
        middle = (first + last) >> 1
        first, last = (middle + 1, last) if keys[middle] < key else (first, middle)
    while last < len(keys) and keys[last] == key:
        last += 1
    return first, last


@inline
def _is_within(fares: FareTables, frame: int, moment: int) -> bool:
    for row in range(0 if frame == NONE else len(fares.frames)):
        span = fares.frames[row]
        if span[table.FRAME] == frame and span[table.FRAME_START] <= moment < span[table.FRAME_END]:
            return True
    return frame == NONE


@inline
def _settle(states: Integers, count: int, fare: int, offer: int) -> int:
    """Add a state in which nothing is open. Past `MAX_FARE_STATES` it replaces the last."""
    row = min(count, len(states) - 1)
    for column in range(DUE, EXPIRES + 1):
        states[row, column] = 0
    states[row, FARE], states[row, ENTRY] = fare, offer
    return row + 1
