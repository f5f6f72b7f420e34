"""One version of a network, with all that has been worked out to search it."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TYPE_CHECKING, Self

import numpy as np

from manyways.caching import PickledWithoutCaches, cached_property
from manyways.kernels.arrays import NO_INDICES, NONE, Flags, Indices
from manyways.kernels.recycling import patched
from manyways.network.access import unusable_arcs
from manyways.network.conditions import conditions_by_arc
from manyways.network.graph import Graph, GraphMapping, build_graph, costs_of
from manyways.network.junction_index import junction_index_of
from manyways.network.model import Network, TurnRule
from manyways.network.snapping import Snapper
from manyways.network.timed_turns import arcs_breaking
from manyways.network.transit.departures import Schedule
from manyways.planning.arc_filter import ArcFilter
from manyways.planning.metrics import FlagPool, MetricCache
from manyways.planning.time_of_day.snapshots import SnapshotsByTime
from manyways.search.cch.customization import Hierarchy, build_hierarchy
from manyways.search.problem import Metric

if TYPE_CHECKING:
    from manyways.planning.feeds.prepared import PreparedFeed
    from manyways.planning.feeds.realtime.matching import Message


@dataclass(frozen=True, eq=False, kw_only=True)
class Snapshot(PickledWithoutCaches):
    """A snapshot never changes, so any number of searches may share it. It can be pickled."""

    network: Network
    version: int
    graph: Graph
    mapping: GraphMapping
    snapper: Snapper
    hierarchy: Hierarchy | None
    """The CCH of the graph or, with a timetable, of the schedule's lower-bound graph."""
    schedule: Schedule | None
    """A feed has one too if a beam can search it, having no streets, rules or fares."""
    feed: "PreparedFeed | None"
    unusable: Flags
    """Whether each stored arc is closed, removed, or too tight for the network's own vehicle."""
    rules: tuple[TurnRule, ...] = ()
    """Those of the turn rules that hold only at times which this snapshot enforces."""

    @classmethod
    def prepare(cls, network: Network, version: int = 1) -> Self:
        """Do all the work that no query should have to wait for."""
        return cls._assemble(network, version, *build_graph(network), rank=None)

    def at(self, when: datetime | None) -> "Snapshot":
        """Return this version with all that is in force at a time, or now. It is kept for reuse."""
        if (by_time := self.by_time) is None:
            return self
        if when is not None:
            return by_time.at(by_time.moment_of(when), is_now=False)
        now = time.time()
        if by_time.present:
            in_force, snapshot = by_time.present
            if in_force.since <= now < in_force.until and (present := snapshot()):
                return present
        return by_time.at(now, is_now=True)

    def last_present(self) -> "Snapshot | None":
        """Return what `at(None)` last gave, if that was another snapshot and is still kept."""
        by_time = vars(self).get("by_time")
        present = by_time.present[1]() if by_time and by_time.present else None
        return None if present is self else present

    @cached_property
    def by_time(self) -> SnapshotsByTime | None:
        """This version at other times, if anything in it depends on the time."""
        network = self.network
        has_expiry = np.isfinite(network.live_speeds["expires"]).any()
        if (
            has_expiry
            or network.timed
            or network.timed_rules
            or conditions_by_arc(network.arcs.attributes)
        ):
            return SnapshotsByTime(self)
        return None

    def with_realtime(self, messages: Sequence["Message"]) -> Self:
        """Return this version of a feed under these realtime messages, in place of any before."""
        feed = self.feed and self.feed.with_realtime(messages)
        return self if feed is self.feed else replace(self, feed=feed)

    def metric(
        self,
        *,
        avoided: Indices = NO_INDICES,
        arc_limits: Mapping[int, int] | None = None,
        arc_filter: ArcFilter | None = None,
    ) -> Metric:
        """Return the metric of a request that keeps off the `avoided` stored arcs.

        `arc_limits` gives, by column, the highest cost that a single arc may have.
        """
        blocked = self.mapping.copies_of_all(avoided) if len(avoided) else NO_INDICES
        if not len(blocked) and not arc_limits and not arc_filter:
            return self._plain_metric
        return self._metrics.metric(blocked, arc_limits or {}, arc_filter)

    def pinned(self, rules: Collection[TurnRule]) -> "Snapshot":
        """Return this snapshot with more turn rules in force, to be used whatever the time."""
        snapshot = self.updated(self.network, self.version, NO_INDICES, rules=(*self.rules, *rules))
        vars(snapshot)["by_time"] = None
        return snapshot

    def unusable_with(self, avoided: Indices, arc_filter: ArcFilter | None = None) -> Flags:
        """Return whether each stored arc is closed, removed, `avoided` or filtered out."""
        if arc_filter:
            return self._metrics.unusable(arc_filter).with_set(avoided)
        return self._unusable_pool.with_set(avoided) if len(avoided) else self.unusable

    def updated(
        self,
        network: Network,
        version: int,
        changed_arcs: Indices,
        *,
        rules: tuple[TurnRule, ...] = (),
    ) -> Self:
        """Return the snapshot of a later version, redoing only the work that has gone stale.

        `changed_arcs` are the stored arcs of this version whose units or flags differ in `network`.
        If arcs or locations were added, or turns have other costs, the graph is numbered anew.
        """
        old = self.network
        has_grown = len(network.arcs) > len(old.arcs) or len(network.locations) > len(old.locations)
        if has_grown or network.turn_table is not old.turn_table:
            graph, mapping = build_graph(network)
            later = self._assemble(network, version, graph, mapping, self._ranks_for(mapping))
            later = later.with_realtime(self.feed.messages if self.feed else ())
            return later.updated(network, version, NO_INDICES, rules=rules) if rules else later
        banned = arcs_breaking(self.graph, self.mapping, rules)
        arcs = np.concatenate([self.mapping.copies_of_all(changed_arcs), self._banned, banned])
        unusable = patched(self.unusable, changed_arcs, unusable_arcs(network, changed_arcs))
        stored = self.mapping.stored_arc[arcs]
        blocked = patched(self.graph.blocked, arcs, unusable[stored] | np.isin(arcs, banned))
        rows = costs_of(network, stored, self.mapping.came_by[self.graph.tail[arcs]])
        cost = patched(self.graph.cost, arcs, rows)
        graph = self.graph._replace(cost=cost, blocked=blocked)
        schedule, hierarchy = self.schedule, self.hierarchy
        if schedule is None:
            hierarchy = hierarchy and hierarchy.with_changes(graph, arcs)
        elif cost is not self.graph.cost:
            schedule = schedule.repriced(graph)
            every_arc = np.arange(len(schedule.lower_bound_graph.head), dtype=np.int32)
            hierarchy = hierarchy and hierarchy.with_changes(schedule.lower_bound_graph, every_arc)
        moved = network.locations.coordinates is not old.locations.coordinates
        if moved and not network.timetable:
            junction_index_of(network)
        return replace(
            self,
            network=network,
            version=version,
            graph=graph,
            snapper=Snapper.prepare(network, graph, self.mapping) if moved else self.snapper,
            hierarchy=hierarchy,
            schedule=schedule,
            feed=self.feed and self.feed.updated(network, changed_arcs),
            unusable=unusable,
            rules=rules,
        )

    @cached_property
    def _banned(self) -> Indices:
        return arcs_breaking(self.graph, self.mapping, self.rules)

    @cached_property
    def _plain_metric(self) -> Metric:
        return Metric(self.graph, None if self.schedule else self.hierarchy)

    @cached_property
    def _metrics(self) -> MetricCache:
        return MetricCache(self._plain_metric, self.network, self.mapping.stored_arc, self._banned)

    @cached_property
    def _unusable_pool(self) -> FlagPool:
        return FlagPool(self.unusable)

    def _ranks_for(self, mapping: GraphMapping) -> Indices | None:
        """Rank the nodes of a new graph as those rank here that a route reaches alike."""
        if self.hierarchy is None:
            return None
        location_count, arc_count = len(mapping.first_node) - 1, len(mapping.first_copy) - 1
        old, new = (
            np.where(each.came_by == NONE, each.location, location_count + each.came_by)
            for each in (self.mapping, mapping)
        )
        highest = np.full(location_count + arc_count, self.graph.node_count)
        highest[old] = 0
        np.maximum.at(highest, old, self.hierarchy.edges.rank)
        return np.argsort(np.argsort(highest[new], kind="stable")).astype(np.int32)

    @classmethod
    def _assemble(
        cls,
        network: Network,
        version: int,
        graph: Graph,
        mapping: GraphMapping,
        rank: Indices | None,
    ) -> Self:
        if not network.timetable:
            junction_index_of(network)
        feed = None
        if network.is_gtfs:
            from manyways.planning.feeds import prepared  # It holds snapshots of its streets.

            feed = prepared.PreparedFeed.of(network)
        is_searched = feed is None or feed.is_only_arcs
        schedule = Schedule.prepare(network, graph, mapping) if is_searched else None
        searched = schedule.lower_bound_graph if schedule else graph
        return cls(
            network=network,
            version=version,
            graph=graph,
            mapping=mapping,
            snapper=Snapper.prepare(network, graph, mapping),
            hierarchy=build_hierarchy(searched, rank) if is_searched else None,
            schedule=schedule,
            feed=feed,
            unusable=unusable_arcs(network),
        )
