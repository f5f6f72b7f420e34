"""Reading a GTFS Realtime message, and working out how each trip that it names really runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from manyways.caching import PickledWithoutCaches, cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE
from manyways.network.model import Network
from manyways.network.transit import patterns
from manyways.network.transit.calendars import Calendars
from manyways.network.transit.changes import Nodes
from manyways.network.transit.patterns import Runs
from manyways.network.transit.timetable import DAY_S
from manyways.planning.feeds.realtime.alerts import Alert, read_alert
from manyways.planning.feeds.realtime.calls import Call, predicted, stated_calls, stated_moment
from manyways.search.budget import paced

# These are values of `TripDescriptor.ScheduleRelationship`.
_ADDED, _UNSCHEDULED, _CANCELED, _REPLACEMENT, _DUPLICATED, _DELETED, _NEW = 1, 2, 3, 5, 6, 7, 8
_MAX_UNMATCHED_LISTED = 100
_LATEST_TIMESTAMP = 32_000_000_000
_MAX_MESSAGES_KEPT = 4


class Message(NamedTuple):
    """A message as it came. `feed` names the feed that it is for, among several."""

    content: bytes
    received_at: float
    expires_at: float
    feed: str = ""


class LiveRun(NamedTuple):
    """How a trip goes on one day. One that is cancelled has no calls."""

    trip: str
    day: date
    replaces: int
    """The run that does not go as scheduled that day, or `NONE` for a trip that is added."""
    line: int
    like_arc: int
    """An arc whose line and route it shares, or `NONE`."""
    calls: Sequence[Call]
    headsign: str = ""


@dataclass(frozen=True)
class Matched:
    """What a message comes to."""

    runs: list[LiveRun]
    unmatched: list[str]
    """The id of each trip that could not be found or used."""
    alerts: list[Alert]
    kinds: list[str]
    """Which of `trips` and `alerts` it replaces. An empty message replaces both."""

    def receipt(self, message: Message) -> dict[str, Any]:
        """Return what the sender of the message is told."""
        return {
            "changed": len(self.runs),
            "matched": len(self.runs),
            "unmatched": len(self.unmatched),
            "unmatched_trips": self.unmatched[:_MAX_UNMATCHED_LISTED],
            "added_trips": sum(1 for run in self.runs if run.replaces == NONE),
            "cancelled_trips": sum(1 for run in self.runs if not run.calls),
            "alerts": len(self.alerts),
            "expires_at": datetime.fromtimestamp(message.expires_at, UTC).isoformat(),
        }


def parse(content: bytes) -> Any:
    """Return the `FeedMessage` that some bytes hold, or refuse them."""
    from google.protobuf.message import DecodeError  # Only a feed with realtime needs these.
    from google.transit.gtfs_realtime_pb2 import FeedHeader, FeedMessage

    try:
        message = FeedMessage.FromString(content)
    except (DecodeError, UnicodeDecodeError):
        fault = "it is cut short, or is no protocol buffer"
    else:
        lacking = message.FindInitializationErrors()
        fault = f"it lacks the field {lacking[0]}" if lacking else ""
    if fault:
        detail = f"This is no GTFS Realtime message: {fault}. Send a binary FeedMessage as it is."
        raise InvalidInputError(detail, code="broken_message")
    if message.header.incrementality == FeedHeader.DIFFERENTIAL:
        detail = "GTFS Realtime leaves DIFFERENTIAL messages undefined. Send a FULL_DATASET."
        raise InvalidInputError(detail, code="broken_message")
    return message


@dataclass(frozen=True, eq=False)
class Matcher(PickledWithoutCaches):
    """Fits messages to the runs of a feed, and remembers the last few."""

    network: Network
    runs: Runs
    nodes: Nodes
    calendars: Calendars

    @cached_property
    def zone(self) -> ZoneInfo:
        """The feed's time zone."""
        assert self.network.timetable is not None
        return ZoneInfo(self.network.timetable.timezone)

    def match(self, message: Message) -> Matched:
        """Return what a message comes to, or refuse one that is broken."""
        if (known := self._matched.get(message)) is None:
            known = _Reading(self, message).matched()
            if len(self._matched) >= _MAX_MESSAGES_KEPT:
                self._matched.clear()
            self._matched[message] = known
        return known

    @cached_property
    def _matched(self) -> dict[Message, Matched]:
        return {}

    @cached_property
    def stops(self) -> dict[str, int]:
        """Each stop by its id."""
        ids = self.network.locations.ids.take(np.arange(self.nodes.stop_count))
        return {name: stop for stop, name in enumerate(ids)}

    @cached_property
    def trips(self) -> dict[str, int]:
        """Each run by its name. The first of a trip with a frequency is also under `TRIP_ID@`."""
        assert self.network.timetable is not None
        names = self.network.timetable.trip.vocabulary.take(self.runs.trip_of)
        runs = {name: run for run, name in enumerate(names)}
        return {
            name[: name.rindex("@") + 1]: runs[name] for name in reversed(names) if "@" in name
        } | runs

    @cached_property
    def routes(self) -> dict[str, list[int]]:
        """The patterns of each route."""
        routes: dict[str, list[int]] = {}
        for pattern, line in enumerate(self.runs.tables.patterns[:, patterns.LINE].tolist()):
            routes.setdefault(self.runs.lines[line].route, []).append(pattern)
        return routes


class _Reading:
    """The work of matching one message."""

    def __init__(self, matcher: Matcher, message: Message) -> None:
        self._matcher, self._tables = matcher, matcher.runs.tables
        self._parsed, self._prefix = parse(message.content), f"{message.feed}:"
        stamp = self._parsed.header.timestamp
        self._now = stamp if 0 < stamp < _LATEST_TIMESTAMP else int(message.received_at)
        self._days: dict[date, tuple[int, list[bool]]] = {}

    def matched(self) -> Matched:
        runs, unmatched, alerts = {}, [], []
        for entity in paced(self._parsed.entity):
            if entity.is_deleted:
                continue
            if entity.HasField("alert"):
                alerts.append(read_alert(_text(entity.id), entity.alert, self._prefix))
            if entity.HasField("trip_update"):
                try:
                    run = self._live_run(entity.trip_update)
                except (ValueError, OverflowError):  # A date or a time cannot be read.
                    run = None
                if run:
                    runs[run.trip, run.day] = run
                else:
                    unmatched.append(_text(entity.trip_update.trip.trip_id or entity.id))
        holds = {"trips": runs or unmatched, "alerts": alerts}
        kinds = [kind for kind, entries in holds.items() if entries or not self._parsed.entity]
        return Matched(list(runs.values()), unmatched, alerts, kinds)

    def _live_run(self, update: Any) -> LiveRun | None:
        trip, relation = update.trip, update.trip.schedule_relationship
        day = _date(trip.start_date) if trip.start_date else None
        run, name, shift_s = self._run_of(trip, day)
        if relation == _NEW or (relation in (_ADDED, _UNSCHEDULED) and run == NONE):
            return self._added(update, day)
        if run == NONE:
            return None
        events = self._tables.events_of(run).tolist()
        if relation == _DUPLICATED:
            copy = update.trip_properties
            name, day = _text(copy.trip_id), _date(copy.start_date)
            shift_s = _seconds(copy.start_time) - events[0][patterns.DEPARTS]
        elif relation == _ADDED and trip.start_time:
            shift_s = _seconds(trip.start_time) - events[0][patterns.DEPARTS]
        is_copy = relation == _DUPLICATED or shift_s != 0
        pattern = self._tables.patterns[self._tables.pattern_of[run]].tolist()
        calendar = NONE if is_copy or relation == _ADDED else pattern[patterns.CALENDAR]
        if (day := self._service_day(update, day, calendar, events, shift_s)) is None:
            return None
        start, calls = self._day(day)[0], list[Call]()
        if relation == _REPLACEMENT:
            calls = stated_calls(update, start, self._stop)
        elif relation not in (_CANCELED, _DELETED):
            scheduled = [
                Call(stop, arrives + shift_s, departs + shift_s, on != NONE, off != NONE, arc)
                for (stop, _, on, off, _), (arrives, departs, arc) in zip(
                    self._tables.calls_of(run).tolist(), events, strict=True
                )
            ]
            calls = predicted(update, scheduled, start, self._stop, self._matcher.network.arcs.ids)
            calls = scheduled if is_copy and not update.stop_time_update else calls
        if not calls and relation not in (_CANCELED, _DELETED):
            return None
        replaces, line = NONE if is_copy else run, pattern[patterns.LINE]
        return LiveRun(name, day, replaces, line, events[0][patterns.ARC], calls)

    def _added(self, update: Any, day: date | None) -> LiveRun | None:
        """Return a trip that is in no timetable. Its route says what line it is, and its fare."""
        if (moment := stated_moment(update)) is None:
            return None
        day = day or datetime.fromtimestamp(moment, self._matcher.zone).date()
        if not (calls := stated_calls(update, self._day(day)[0], self._stop)):
            return None
        line, like_arc = 0, NONE
        own = (
            self._known(self._matcher.routes, update.trip.route_id)
            if update.trip.route_id
            else None
        )
        if own or (own := self._patterns_along([call.stop for call in calls])):
            pattern = self._tables.patterns[own[0]].tolist()
            line = pattern[patterns.LINE]
            like_arc = int(self._tables.events[pattern[patterns.FIRST_EVENT], patterns.ARC])
        last_stop = self._matcher.network.locations.names[calls[-1].stop]
        headsign = _text(update.trip_properties.trip_headsign) or last_stop
        return LiveRun(_text(update.trip.trip_id), day, NONE, line, like_arc, calls, headsign)

    def _patterns_along(self, stops: list[int]) -> list[int]:
        """Return the patterns that call at all these stops in order, if they are of one route."""
        tables, found = self._tables, {}
        for call in tables.calls_at[
            tables.first_at[stops[0]] : tables.first_at[stops[0] + 1]
        ].tolist():
            number = tables.calls.item(call, patterns.PATTERN)
            pattern = tables.patterns[number].tolist()
            end = pattern[patterns.FIRST_CALL] + pattern[patterns.CALL_COUNT]
            onward = iter(tables.calls[call:end, patterns.STOP].tolist())
            if all(stop in onward for stop in stops):
                found[self._matcher.runs.lines[pattern[patterns.LINE]].route] = number
        return list(found.values()) if len(found) == 1 else []

    def _run_of(self, trip: Any, day: date | None) -> tuple[int, str, int]:
        """Return the run that a descriptor names, its name, and how much later it starts."""
        trips, name = self._matcher.trips, _text(trip.trip_id)
        if not name:
            run = self._run_by_route(trip, day) if day and trip.start_time else NONE
            assert self._matcher.network.timetable is not None
            names = self._matcher.network.timetable.trip.vocabulary
            return run, "" if run == NONE else names[self._matcher.runs.trip_of[run]], 0
        for known in (self._prefix + name, name):
            if known in trips:
                return trips[known], known, 0
            if f"{known}@" in trips and trip.start_time:
                start_s = _seconds(trip.start_time)
                clock = f"{start_s // 3600:02}:{start_s // 60 % 60:02}:{start_s % 60:02}"
                timed = f"{known}@{clock.removesuffix(':00')}"
                run = trips.get(timed, trips[f"{known}@"])
                return run, timed, start_s - int(self._tables.events_of(run)[0, patterns.DEPARTS])
        return NONE, name, 0

    def _run_by_route(self, trip: Any, day: date) -> int:
        tables, start_s, found = self._tables, _seconds(trip.start_time), []
        for number in self._known(self._matcher.routes, trip.route_id) or ():
            _, calls, first_run, runs, first_event, calendar, *_ = tables.patterns[number].tolist()
            starts = tables.events[first_event : first_event + runs * calls : calls]
            for row in np.flatnonzero(starts[:, patterns.DEPARTS] == start_s).tolist():
                text = self._matcher.network.arcs.attributes[starts[row, patterns.ARC]]
                direction = orjson.loads(text or "{}").get("direction", trip.direction_id)
                heads_there = direction == trip.direction_id or not trip.HasField("direction_id")
                if heads_there and self._day(day)[1][calendar]:
                    found.append(first_run + row)
        return found[0] if len(found) == 1 else NONE

    def _service_day(
        self, update: Any, stated: date | None, calendar: int, events: list[list[int]], shift_s: int
    ) -> date | None:
        """Return the stated day or else that on which the run is nearest in time, if it runs."""
        moment = stated_moment(update) or self._now
        today = datetime.fromtimestamp(moment, self._matcher.zone).date()
        first_s, last_s = events[0][patterns.DEPARTS], events[-1][patterns.ARRIVES]
        days = [today + timedelta(ahead) for ahead in range(-1 - last_s // DAY_S, 2)]

        def apart_s(day: date) -> int:
            into_day_s = moment - self._day(day)[0] - shift_s
            return int(max(first_s - into_day_s, into_day_s - last_s))

        running = (day for day in ([stated] if stated else days) if self._day(day)[1][calendar])
        return min(running, key=apart_s, default=None)

    def _day(self, day: date) -> tuple[int, list[bool]]:
        """Return when a service day starts, and which calendars run. `NONE` always does."""
        if day not in self._days:
            noon = datetime.combine(day, time(12), self._matcher.zone).timestamp()
            running = self._matcher.calendars.running(day, 1)[0].tolist()
            self._days[day] = int(noon) - DAY_S // 2, [*running, True]
        return self._days[day]

    def _stop(self, stop_id: str) -> int:
        stop = self._known(self._matcher.stops, stop_id)
        return NONE if stop is None else int(stop)

    def _known(self, by_id: dict[str, Any], name: str) -> Any:
        return by_id.get(self._prefix + _text(name), by_id.get(name))


def _text(value: str | bytes) -> str:
    """Return a string of a message. The library gives bytes for one that is not UTF-8."""
    return value if isinstance(value, str) else value.decode(errors="replace")


def _date(text: str) -> date:
    if not 1900 <= (day := date.fromisoformat(_text(text))).year < 3000:
        raise ValueError(text)
    return day


def _seconds(text: str) -> int:
    hours, minutes, seconds = map(int, _text(text).split(":"))
    if not 0 <= (total := hours * 3600 + minutes * 60 + seconds) <= 7 * DAY_S:
        raise ValueError(text)
    return total
