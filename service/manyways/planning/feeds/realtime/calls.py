"""The calls of a trip as its stop time updates predict them. Times count from the service day."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from manyways.kernels.arrays import NONE
from manyways.network.texts import Texts
from manyways.network.transit.timetable import DAY_S

MAX_DELAY_S = DAY_S
"""A trip that is said to be later or earlier than this has been mistaken for another."""
_SKIPPED, _NO_DATA = 1, 2
_LONGEST_DAY_S = 7 * DAY_S


class Call(NamedTuple):
    """A vehicle's visit to a stop."""

    stop: int
    arrives: int
    departs: int
    can_board: bool
    can_alight: bool
    arc: int = NONE
    arrival_delay_s: int = 0
    departure_delay_s: int = 0


def stated_moment(update: Any) -> int | None:
    """Return the first absolute time in a trip's update, if it has any."""
    for stop in update.stop_time_update:
        if moment := _moment(stop.arrival) or _moment(stop.departure):
            return moment
    return None


def predicted(
    update: Any,
    scheduled: Sequence[Call],
    start: int,
    stop_of: Callable[[str], int],
    arc_ids: Texts,
) -> list[Call]:
    """Apply an update to the calls of a trip whose day starts at `start`; none if it cannot be.

    A delay holds for the calls that follow, past skipped stops, until another or `NO_DATA`.
    """
    updates = _by_place(update, scheduled, stop_of, arc_ids)
    delay_s = update.delay if update.HasField("delay") else None
    if not updates and delay_s is None:
        return []
    rows, latest = [], None
    for place, (stop, arrives, departs, can_board, can_alight, arc, _, _) in enumerate(scheduled):
        arrival_s = delay_s
        if (own := updates.get(place)) is not None:
            relation = own.schedule_relationship
            if own.HasField("stop_time_properties"):
                assigned = stop_of(own.stop_time_properties.assigned_stop_id)
                stop = stop if assigned == NONE else assigned
            if relation == _SKIPPED:
                can_board = can_alight = False
            elif relation == _NO_DATA:
                arrival_s = delay_s = None
            else:
                coming, going = (
                    _delay(own.arrival, start + arrives),
                    _delay(own.departure, start + departs),
                )
                delay_s = next((each for each in (going, coming) if each is not None), delay_s)
                arrival_s = next(
                    (each for each in (coming, arrival_s) if each is not None), delay_s
                )
                if coming is None and going is not None and arrival_s is not None:
                    arrival_s = min(arrival_s, departs + going - arrives)
                    latest = latest and min(latest, departs + going)
        if max(abs(arrival_s or 0), abs(delay_s or 0)) > MAX_DELAY_S:
            return []
        # Where nothing is predicted, the vehicle is still no earlier than it was before.
        arrival = arrives + (arrival_s or 0)
        if own is None or arrival_s is None:
            arrival = max(arrival, latest or arrival)
        latest = max(departs + (delay_s or 0), arrival)
        rows.append([stop, arrival, latest, can_board, can_alight, arc])
    # A prediction for a later stop corrects what was only carried forward to those before it.
    for later, earlier in zip(rows[:0:-1], rows[-2::-1], strict=True):
        earlier[2] = min(earlier[2], later[1])
        earlier[1] = min(earlier[1], earlier[2])
    return [
        Call._make((*row, row[1] - call.arrives, row[2] - call.departs))
        for row, call in zip(rows, scheduled, strict=True)
    ]


def stated_calls(update: Any, start: int, stop_of: Callable[[str], int]) -> list[Call]:
    """Return the calls of a trip that its update gives in full, at the stops that are known."""
    calls: list[Call] = []
    for own in update.stop_time_update:
        coming, going = _moment(own.arrival), _moment(own.departure)
        stop, arrives, departs = stop_of(own.stop_id), coming or going, going or coming
        if stop != NONE and arrives and own.schedule_relationship != _SKIPPED:
            arrives = max(arrives - start, calls[-1].departs if calls else -DAY_S // 2)
            departs = max(departs - start, arrives)
            if departs > _LONGEST_DAY_S:
                return []
            call = Call(
                stop=stop,
                arrives=arrives,
                departs=departs,
                can_board=True,
                can_alight=True,
                arrival_delay_s=_delay_of_added(own.arrival),
                departure_delay_s=_delay_of_added(own.departure),
            )
            calls.append(call)
    return calls


def _by_place(
    update: Any, scheduled: Sequence[Call], stop_of: Callable[[str], int], arc_ids: Texts
) -> dict[int, Any]:
    """Return the stop time updates by their place along the trip, but for those that fit none."""
    stops, updates, place = [call.stop for call in scheduled], {}, NONE
    for own in update.stop_time_update:
        stop = stop_of(own.stop_id) if own.stop_id else NONE
        visits, found = stops.count(stop), NONE
        if visits != 1 and own.HasField("stop_sequence"):
            found = _place_of_sequence(own.stop_sequence, scheduled, arc_ids)
        if visits and (found == NONE or stops[found] != stop):
            found = stops.index(stop, place + 1 if stop in stops[place + 1 :] else 0)
        if found != NONE:
            updates[place := found] = own
    return updates


def _place_of_sequence(sequence: int, scheduled: Sequence[Call], arc_ids: Texts) -> int:
    """Find a `stop_sequence`, with which the id of the arc that leaves that call ends."""
    for place, call in enumerate(scheduled[:-1]):
        own = arc_ids[call.arc].rpartition(":")[2]
        if not own.isdecimal() or int(own) >= sequence:
            return place if own == str(sequence) else NONE
    return len(scheduled) - 1


def _moment(event: Any) -> int:
    return int(event.time or event.scheduled_time)


def _delay(event: Any, scheduled: int) -> int | None:
    """Return the delay that an event states. A time takes precedence over a delay beside it."""
    if event.time:
        return int(event.time) - scheduled
    return int(event.delay) if event.HasField("delay") else None


def _delay_of_added(event: Any) -> int:
    return int(
        event.time - event.scheduled_time if event.time and event.scheduled_time else event.delay
    )
