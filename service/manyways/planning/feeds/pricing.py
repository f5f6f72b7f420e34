"""What is paid at each ride of a journey."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE
from manyways.network.transit.fares import FareTables
from manyways.network.transit.rules import UNKNOWN_FARE
from manyways.search.raptor.fares import MAX_FARE_STATES, Ride, price_ride
from manyways.search.raptor.labels import DUE, ENTRY, EXPIRES, LABEL_WIDTH, TICKET
from manyways.search.raptor.problem import FARE


class Payment(NamedTuple):
    """The units paid on boarding, or None if they are not known, and the offer that is used."""

    units: int | None
    offer: int = NONE


def payments(fares: FareTables, rides: Sequence[Ride]) -> list[Payment]:
    """Return the cheapest way to pay for some rides in a row. A ticket is paid at its first."""
    room = np.zeros((MAX_FARE_STATES + 1, LABEL_WIDTH), np.int64)
    before, states = room[0], room[1:]
    histories: list[list[list[int]]] = [[before.tolist()]]
    for ride in rides:
        cheapest: dict[tuple[int, ...], list[list[int]]] = {}
        for history in histories:
            before[:] = history[-1]
            for state in states[: price_ride(fares, before, ride, states)].tolist():
                key = tuple(state[DUE : EXPIRES + 1])
                if key not in cheapest or state[FARE] <= cheapest[key][-1][FARE]:
                    cheapest[key] = [*history, state]
        histories = list(cheapest.values())
    settled = (history for history in histories if history[-1][TICKET] <= 0)
    paid, total = list[Payment](), 0
    for count, state in enumerate(
        min(settled, key=lambda each: each[-1][FARE] + each[-1][DUE])[1:], 1
    ):
        if state[TICKET] <= 0:
            units, total = state[FARE] + state[DUE] - total, state[FARE] + state[DUE]
            paid.append(Payment(units if units < UNKNOWN_FARE else None, state[ENTRY]))
            paid += [Payment(0, state[ENTRY])] * (count - len(paid))
    return paid
