"""All that a snapshot holds in order to search a feed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np
import orjson

from manyways.caching import PickledWithoutCaches, cached_property
from manyways.kernels.arrays import NONE, Flags, Indices, Integers, group
from manyways.network.model import Network
from manyways.network.texts import CodedTexts
from manyways.network.transit import patterns
from manyways.network.transit.calendars import Calendars
from manyways.network.transit.changes import HEAD, Nodes, StopLinks, make_links
from manyways.network.transit.fares import Fares, FareTables
from manyways.network.transit.patterns import Patterns, Runs
from manyways.network.transit.timetable import ANY_TIME, DAY_S
from manyways.planning.feeds.realtime.live_patterns import OTHER_DAY, LivePatterns
from manyways.planning.feeds.realtime.matching import Matcher, Message
from manyways.planning.feeds.streets import ProfileStreets, street_profiles
from manyways.planning.feeds.ways import BY_BIKE, BY_WHEELCHAIR, ON_FOOT, AccessMode, Way, Ways
from manyways.search.raptor.problem import NEVER, WALK_COST, WALK_M, WALK_S, Days

HORIZON_DAYS = 8
"""No journey is looked for further ahead or back, so a weekly service is just within reach."""
_MAX_DATES_KEPT = 32


class ServiceDays(NamedTuple):
    """The days around a date, and the fares on them."""

    dates: Sequence[date]
    days: Days
    fares: FareTables


@dataclass(frozen=True, eq=False, kw_only=True)
class StopArrays:
    """The stops are the first locations of a network. Each array has an entry for each."""

    is_served: Flags
    station_of: Indices
    has_steps: Flags
    links: Mapping[int, list[int]]
    """The arcs that lead, in no time, between a station and its platforms, by their two ends."""


@dataclass(frozen=True, eq=False, kw_only=True)
class PreparedFeed(PickledWithoutCaches):
    """It never changes, but for what it keeps to save time."""

    network: Network
    stops: StopArrays
    is_junction: Flags
    """By location: whether it belongs to the streets."""
    nodes: Nodes
    runs: Runs
    changes: StopLinks
    fares: Fares
    calendars: Calendars
    matcher: Matcher
    longest_s: int
    pattern_of_arc: Indices
    walk_arcs: Indices
    """The stored arc of each walk between stops."""
    walks_from: tuple[Indices, Indices]
    walk_has_steps: Flags
    ways: Mapping[AccessMode, Ways]
    measured_row: Mapping[AccessMode, Indices]
    """By walk, its row among the pairs of those ways, or `NONE`."""
    live: LivePatterns | None = None

    @classmethod
    def of(cls, network: Network) -> Self:
        """Prepare a network that is a feed."""
        arcs, timetable, profiles = network.arcs, network.timetable, street_profiles(network)
        assert timetable is not None
        is_junction, timed = profiles.codes > 0, timetable.departs != ANY_TIME
        count = int(np.flatnonzero(~is_junction).max(initial=NONE)) + 1
        between_stops = ~is_junction[arcs.tail] & ~is_junction[arcs.head]
        untimed = np.flatnonzero(~timed & between_stops).astype(np.int32)
        stops = _stops(network, count, untimed)
        terminal = network.locations.terminal
        to_station = terminal[arcs.tail[untimed]] | terminal[arcs.head[untimed]]
        walk_arcs = untimed[~(to_station & (timetable.duration_s[untimed] == 0))]
        nodes = Nodes.of(network, count)
        runs, changes = Runs.of(network, nodes), make_links(network, nodes, walk_arcs)

        tables, pattern_of_arc = runs.tables, np.full(len(arcs) + 1, NONE, np.int32)
        sizes = tables.patterns[:, patterns.CALL_COUNT] * tables.patterns[:, patterns.RUN_COUNT]
        pattern_of_arc[tables.events[:, patterns.ARC]] = np.arange(len(sizes)).repeat(sizes)

        streets = {name: ProfileStreets.of(network, profiles, name) for name in ("foot", "bike")}
        outdoors = np.flatnonzero(~_attribute_is(arcs.attributes, walk_arcs, "fixed", True))
        pairs, ways, measured_row = changes.walks[outdoors, : HEAD + 1], {}, {}
        for means in ON_FOOT, BY_WHEELCHAIR, BY_BIKE:
            own = streets[means.profile]
            # Where the map has no street for cycling, a bicycle is pushed.
            usable = (means, own) if own or not streets["foot"] else (ON_FOOT, streets["foot"])
            ways[means], chosen = Ways.of(network, stops.is_served, pairs, *usable)
            measured_row[means] = np.full(len(walk_arcs), NONE, np.int32)
            measured_row[means][outdoors[chosen]] = np.arange(chosen.sum())
        calendars = Calendars.of(timetable)
        return cls(
            network=network,
            stops=stops,
            is_junction=is_junction,
            nodes=nodes,
            runs=runs,
            changes=changes,
            fares=Fares.of(network, [line.route for line in runs.lines], count),
            calendars=calendars,
            matcher=Matcher(network, runs, nodes, calendars),
            longest_s=int(tables.events[:, patterns.DEPARTS].max(initial=0)),
            pattern_of_arc=pattern_of_arc[:-1],
            walk_arcs=walk_arcs,
            walks_from=group(arcs.tail[walk_arcs], count),
            walk_has_steps=_attribute_is(arcs.attributes, walk_arcs, "wheelchair", False),
            ways=ways,
            measured_row=measured_row,
        )

    def updated(self, network: Network, changed_arcs: Indices) -> Self:
        """Return the feed of a later version that has the same locations and arcs."""
        if network.locations.coordinates is not self.network.locations.coordinates:
            return self.of(network).with_realtime(self.messages)
        earlier = {ways.streets for ways in self.ways.values() if ways.streets}
        later = {streets: streets.updated(network, changed_arcs) for streets in earlier}
        ways = {
            means: ways.following(ways.streets and later[ways.streets], changed_arcs)
            for means, ways in self.ways.items()
        }
        return replace(self, network=network, ways=ways)

    @property
    def is_only_arcs(self) -> bool:
        """Whether its hops and walks say all there is, so that a beam can search it."""
        assert self.network.timetable is not None
        rules, change_s = self.network.timetable.rules, self.network.timetable.min_transfer_s
        has_rules = rules.transfers or rules.continuations or rules.entrances or rules.fare
        return not (has_rules or change_s or self.is_junction.any())

    @property
    def messages(self) -> Sequence[Message]:
        """The realtime messages that are in force."""
        return self.live.messages if self.live else ()

    def with_realtime(self, messages: Sequence[Message]) -> Self:
        """Return the feed under these messages, in place of any before."""
        if list(messages) == list(self.messages):
            return self
        return replace(self, live=LivePatterns.of(self.matcher, messages) if messages else None)

    def after(self, message: Message) -> list[Message]:
        """Return the messages that hold once another has come, or refuse it if it is broken.

        It replaces those for its feed that, like it, have trips or have alerts.
        """
        kinds = set(self.matcher.match(message).kinds)
        kept = [
            each
            for each in self.messages
            if each.expires_at > message.received_at
            and (each.feed != message.feed or kinds.isdisjoint(self.matcher.match(each).kinds))
        ]
        return [*kept, message] if kinds else kept

    def as_of(self, now: float) -> "PreparedFeed":
        """Return the feed without the messages that have gone stale."""
        fresh = [message for message in self.messages if message.expires_at > now]
        if len(fresh) == len(self.messages):
            return self
        if len(fresh) not in self._later:
            self._later[len(fresh)] = self.with_realtime(fresh)
        return self._later[len(fresh)]

    @cached_property
    def _later(self) -> dict[int, "PreparedFeed"]:
        return {}

    @property
    def tables(self) -> Patterns:
        """The patterns, with any that realtime information adds."""
        return self.live.tables if self.live else self.runs.tables

    @cached_property
    def zone(self) -> ZoneInfo:
        """The feed's time zone."""
        return self.matcher.zone

    def days_around(self, today: date) -> ServiceDays:
        """Return the service days within the horizon of a date, either way."""
        if (known := self._service_days.get(today)) is None:
            longest_s = max(self.longest_s, self.live.longest_s if self.live else 0)
            back = HORIZON_DAYS + 1 + longest_s // DAY_S
            dates = [today + timedelta(ahead) for ahead in range(-back, HORIZON_DAYS + 2)]
            noons = [datetime.combine(day, time(12), self.zone).timestamp() for day in dates]
            running = self.calendars.running(dates[0], len(dates))
            bits = self.live.day_bits if self.live else {}
            days = Days(
                start=np.array(noons, np.int64) - DAY_S // 2,
                running=np.pad(running, ((0, 0), (0, 1)), constant_values=True),
                bit=np.array([bits.get(day, OTHER_DAY) for day in dates], np.int64),
                longest_s=longest_s,
            )
            if len(self._service_days) >= _MAX_DATES_KEPT:
                self._service_days.clear()
            known = ServiceDays(dates, days, self.fares.on_days(dates, self.zone))
            self._service_days[today] = known
        return known

    @cached_property
    def _service_days(self) -> dict[date, ServiceDays]:
        return {}

    @cached_property
    def hop_walk(self) -> Integers:
        """The cost `walk` of each stored arc, which an update may give to a hop too."""
        return np.ascontiguousarray(self.network.arcs.units[:, 0])

    @cached_property
    def is_irregular(self) -> Flags:
        """Whether each pattern has a hop that is closed or has a cost, or comes from realtime."""
        arcs = self.network.arcs
        flags = np.arange(len(self.tables.patterns)) >= len(self.runs.tables.patterns)
        return self.irregular_with(
            np.flatnonzero(arcs.closed | arcs.removed | (self.hop_walk > 0)), flags
        )

    def irregular_with(self, stored_arcs: Indices | Integers, flags: Flags) -> Flags:
        """Return a copy of `flags`, with the patterns of some more arcs set."""
        flags, touched = flags.copy(), self.pattern_of_arc[stored_arcs]
        flags[touched[touched != NONE]] = True
        return flags

    @cached_property
    def usual_walks(self) -> dict[AccessMode, "StopWalks"]:
        """The walks between stops for a request that avoids nothing."""
        blocked = self.network.arcs.closed | self.network.arcs.removed
        return {means: StopWalks(self, means, self.ways, blocked) for means in self.ways}


class StopWalks:
    """The walks between stops for one request. A cyclist pushes where that is no slower."""

    def __init__(
        self, feed: PreparedFeed, means: AccessMode, ways: Mapping[AccessMode, Ways], blocked: Flags
    ) -> None:
        network, arcs = feed.network, feed.walk_arcs
        assert network.timetable is not None
        self._arcs, self._rows, self._ways = arcs, feed.measured_row, ways
        self._pushing, self._means = ON_FOOT if means == BY_BIKE else means, means
        self.table = np.zeros((len(arcs) + 1, WALK_COST + 1), np.int32)
        """A row for each walk, and a last one for staying at a stop."""
        table = self.table[:-1]
        table[:, WALK_S] = network.timetable.duration_s[arcs]
        table[:, WALK_M] = np.minimum(network.arcs.units[arcs, 0], NEVER - 1)
        rows = self._rows[self._pushing]
        table[rows != NONE, :WALK_COST] = ways[self._pushing].measured
        table[:, WALK_COST] = table[:, WALK_M]
        self._is_cycled = np.zeros(len(arcs), np.bool_)
        if ways[means].means == BY_BIKE:
            walks, cycled = np.flatnonzero(self._rows[means] != NONE), ways[means].measured
            quicker = cycled[:, WALK_S] < table[walks, WALK_S]
            table[walks[quicker]] = np.pad(cycled[quicker], ((0, 0), (0, 1)))
            self._is_cycled[walks[quicker]] = True
        table[blocked[arcs] | (feed.walk_has_steps & means.step_free)] = NEVER

    def way(self, walk: int) -> Way:
        """Return one of the walks."""
        means, arcs = (
            self._means if self._is_cycled[walk] else self._pushing,
            self._arcs[walk : walk + 1],
        )
        if (row := int(self._rows[means][walk])) == NONE:
            return Way("walk", self.table.item(walk, WALK_S), self.table.item(walk, WALK_M), arcs)
        way = self._ways[means].between_stops(row)
        return way if way.route else way._replace(arcs=arcs)


def _stops(network: Network, count: int, untimed: Indices) -> StopArrays:
    arcs, timetable, everything = network.arcs, network.timetable, np.arange(count)
    assert timetable is not None
    timed, is_served = timetable.departs != ANY_TIME, np.zeros(count, np.bool_)
    is_served[arcs.tail[timed]] = is_served[arcs.head[timed]] = True
    station_of, links = np.full(count, NONE, np.int32), dict[int, list[int]]()
    for arc in untimed[timetable.duration_s[untimed] == 0].tolist():
        tail, head = int(arcs.tail[arc]), int(arcs.head[arc])
        if network.locations.terminal[tail]:
            station_of[head] = tail
        for end in tail, head:
            links.setdefault(end, []).append(arc)
    return StopArrays(
        is_served=is_served,
        station_of=station_of,
        has_steps=_attribute_is(network.locations.attributes, everything, "wheelchair", False),
        links=links,
    )


def _attribute_is(
    attributes: CodedTexts, rows: Indices | Integers, name: str, value: bool
) -> Flags:
    codes, inverse = np.unique(attributes.codes[rows], return_inverse=True)
    texts = attributes.vocabulary.take(codes)
    flags = [name in text and orjson.loads(text).get(name) is value for text in texts]
    return np.array(flags, np.bool_)[inverse]
