"""The streets of a feed, as a network of their own for each profile, and paths on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import orjson

from manyways.kernels.arrays import NO_INDICES, NONE, Floats, Indices, Integers, offsets, ranges
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY, Criterion
from manyways.network.geometry import LAT, LON, Point
from manyways.network.model import Arcs, Locations, Network, Shapes, lengths_m
from manyways.network.snapping import Snap
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import ANY_TIME
from manyways.planning.places import Waypoint, waypoint_at
from manyways.planning.query import Avoid
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route, RouteLeg
from manyways.planning.snapshot import Snapshot
from manyways.planning.via import Endpoint
from manyways.search.budget import UNLIMITED
from manyways.search.dijkstra import ALL_TARGETS, Dijkstra, shortest_path
from manyways.search.problem import NO_LIMIT, Endpoints, Problem

SECONDS, METRES = range(2)
_CRITERIA = (Criterion("time", "s", decimals=0), Criterion("distance", "m", decimals=0))
_COLUMNS, _NO_LIMITS = np.arange(2), np.full(2, NO_LIMIT)


def street_profiles(network: Network) -> CodedTexts:
    """Return, by location, the profile whose streets meet there, or nothing for a stop."""
    attributes = network.arcs.attributes
    marks = CodedTexts.of(
        str(orjson.loads(text).get("street", "")) if '"street"' in text else ""
        for text in attributes.vocabulary.tolist()
    )
    assert network.timetable is not None
    by_arc, timed = marks.codes[attributes.codes], network.timetable.departs != ANY_TIME
    codes, streets = np.zeros(len(network.locations), np.int32), np.flatnonzero(by_arc)
    for ends in (network.arcs.tail, network.arcs.head):
        codes[ends[streets]] = by_arc[streets]
    for ends in (network.arcs.tail, network.arcs.head):
        codes[ends[timed]] = 0
    return CodedTexts(codes, marks.vocabulary)


@dataclass(frozen=True, eq=False)
class ProfileStreets:
    """The snapshot of one profile's streets, and how its arcs lie among the whole network's."""

    snapshot: Snapshot
    stored_arc: Indices
    own_arc: Indices
    """By arc of the whole network, its position here or `NONE`."""

    @classmethod
    def of(cls, network: Network, profiles: CodedTexts, profile: str) -> Self | None:
        """Take out the arcs between a profile's locations, if it has any."""
        inside, arcs = profiles.codes == profiles.vocabulary.find(profile), network.arcs
        chosen = np.flatnonzero(inside[arcs.tail] & inside[arcs.head]).astype(np.int32)
        if not len(chosen):
            return None
        places, own_place = np.flatnonzero(inside), np.cumsum(inside) - 1
        own_arc = np.full(len(arcs), NONE, np.int32)
        own_arc[chosen] = np.arange(len(chosen))
        bend_counts = np.diff(arcs.shapes.first)[chosen]
        bends = ranges(arcs.shapes.first[chosen], bend_counts)
        streets = Network(
            criteria=_CRITERIA,
            locations=Locations.of(
                Texts.of(network.locations.ids.take(places)),
                names=_taken(network.locations.names, places),
                coordinates=network.locations.coordinates[places],
                terminal=network.locations.terminal[places],
            ),
            arcs=Arcs.of(
                Texts.of(arcs.ids.take(chosen)),
                own_place[arcs.tail[chosen]],
                own_place[arcs.head[chosen]],
                _units(network, chosen, profile),
                names=_taken(arcs.names, chosen),
                attributes=_taken(arcs.attributes, chosen),
                shapes=Shapes(
                    offsets(bend_counts),
                    arcs.shapes.coordinates[bends],
                    arcs.shapes.osm_nodes[bends],
                ),
                **{name: getattr(arcs, name)[chosen] for name in ("local", "closed", "removed")},
            ),
            turn_rules=tuple(
                replace(rule, arcs=own)
                for rule in network.turn_rules
                if NONE not in (own := tuple(own_arc[list(rule.arcs)].tolist()))
            ),
            profile=profile,
            driving_side=network.driving_side,
        )
        return cls(Snapshot.prepare(streets), chosen, own_arc)

    def among(self, stored_arcs: Indices) -> Indices:
        """Return the positions here of those of the whole network's arcs that are these streets."""
        own = self.own_arc[stored_arcs]
        return np.compress(own != NONE, own)

    def updated(self, network: Network, changed_arcs: Indices) -> Self:
        """Follow the whole network to a version in which some arcs have other values."""
        if not len(changed := self.among(changed_arcs)):
            return self
        old, stored = self.snapshot.network, self.stored_arc
        units = old.arcs.units.copy()
        units[changed] = _units(network, stored[changed], str(old.profile))
        closed, removed = network.arcs.closed[stored], network.arcs.removed[stored]
        arcs = replace(old.arcs, units=units, closed=closed, removed=removed)
        version = self.snapshot.version + 1
        return replace(
            self, snapshot=self.snapshot.updated(replace(old, arcs=arcs), version, changed)
        )

    def avoiding(self, own_arcs: Indices = NO_INDICES) -> StreetQuery:
        """Return a query that has no waypoints yet, and keeps off some of these streets."""
        return StreetQuery(
            snapshot=self.snapshot, waypoints=(), avoid=Avoid(), avoided=own_arcs, limits=_NO_LIMITS
        )


def _taken(texts: CodedTexts, positions: Indices | Integers) -> CodedTexts:
    return CodedTexts(texts.codes[positions], texts.vocabulary)


def _units(network: Network, arcs: Indices, profile: str) -> Integers:
    assert network.timetable is not None
    metres = network.arcs.units[arcs, 0] if profile == "foot" else lengths_m(network, arcs)
    columns = network.timetable.duration_s[arcs], np.rint(np.nan_to_num(metres))
    return np.column_stack(columns).astype(np.int64)


def snap(streets: StreetQuery, coordinates: Floats, within_m: float) -> Waypoint | None:
    """Return the nearest point on a connected street that may be used, if there is one so near."""
    snapshot, point = streets.snapshot, Point(lat=coordinates[LAT], lon=coordinates[LON])
    snaps = snapshot.snapper.snap(snapshot.network, point, streets.unusable)
    if not snaps or snaps[0].distance_m > within_m:
        return None
    return waypoint_at(snapshot.network, snaps)


class StreetEndpoints(NamedTuple):
    """The ways by which paths leave some waypoints, or else arrive at them."""

    first: Integers
    """The ways of a waypoint are those from its entry up to the next."""
    node: Indices
    cost: Integers
    arc: Indices
    fraction: Floats
    """These two say where the way's snap lies. The arc is `NONE` if it has none."""
    snaps: Sequence[Snap | None]


def kerbs_of(
    streets: StreetQuery, waypoints: Sequence[Waypoint | None]
) -> tuple[StreetEndpoints, StreetEndpoints]:
    """Return the ways to leave each waypoint, and the ways to arrive there."""
    legs = [each and replace(streets, waypoints=(each, each)).legs for each in waypoints]
    sides = []
    for ways_name, ends_name in ("departures", "sources"), ("arrivals", "targets"):
        ways: list[Sequence[Endpoint]] = [getattr(own[0], ways_name) if own else [] for own in legs]
        snaps = [way.snap for own in ways for way in own]
        costs = [getattr(own[0], ends_name).cost for own in legs if own]
        sides.append(
            StreetEndpoints(
                first=offsets([len(own) for own in ways]),
                node=np.array([way.node for own in ways for way in own], np.int32),
                cost=np.concatenate([np.empty((0, 2), np.int64), *costs]),
                arc=np.array([each.arc if each else NONE for each in snaps], np.int32),
                fraction=np.array([each.fraction if each else 0.0 for each in snaps]),
                snaps=snaps,
            )
        )
    return sides[0], sides[1]


def paths_around(
    streets: StreetQuery,
    waypoint: Waypoint,
    kerbs: StreetEndpoints,
    others: Integers,
    *,
    backward: bool,
    cut_off_s: int,
) -> tuple[Integers, Callable[[int], RouteLeg]]:
    """Search from a waypoint to the `others` of `kerbs`, or `backward` from them to it.

    Return the cost for each of the others, which is `INFINITY` past the cut-off, and a function
    from a place among them to its path.
    """
    found = np.full((len(others), 2), INFINITY)
    sizes = kerbs.first[others + 1] - kerbs.first[others]
    rows, owner = ranges(kerbs.first[others], sizes), np.arange(len(others)).repeat(sizes)
    usable = (kerbs.arc[rows] == NONE) | ~streets.unusable[kerbs.arc[rows]]
    rows, owner = rows[usable], owner[usable]
    (leg,) = replace(streets, waypoints=(waypoint, waypoint)).legs
    own_ways, far = (
        leg.arrivals if backward else leg.departures,
        Endpoints(kerbs.node[rows], kerbs.cost[rows]),
    )
    sources, targets = (far, leg.targets) if backward else (leg.sources, far)
    with Workspace() as space:
        problem = Problem(
            metric=streets.metric,
            sources=sources,
            targets=targets,
            columns=_COLUMNS,
            objective_count=1,
            limits=_NO_LIMITS,
        )
        search = Dijkstra(problem, space, weights=(1, 0), backward=backward)
        search.aim(cut_off=cut_off_s, until=ALL_TARGETS)
        search.run(UNLIMITED)
        costs = np.full((len(rows), 2), INFINITY)
        settled = np.flatnonzero(search.distances(far.node) < INFINITY)
        costs[settled] = search.costs()[search.number[far.node[settled]]] + far.cost[settled]

        # No search finds the way that stays on the arc which both ends lie on.
        along: dict[int, Snap] = {}
        for own in filter(None, (way.snap for way in own_ways)):
            for entry in np.flatnonzero(kerbs.arc[rows] == own.arc).tolist():
                share = (kerbs.fraction[rows[entry]] - own.fraction) * (-1 if backward else 1)
                cost = np.rint(streets.snapshot.network.arcs.units[own.arc] * share)
                if share >= 0 and cost[SECONDS] <= costs[entry, SECONDS]:
                    costs[entry], along[entry] = cost, own
        slowest_first, best = costs[:, SECONDS].argsort()[::-1], np.zeros(len(others), np.int64)
        best[owner[slowest_first]], found[owner[slowest_first]] = (
            slowest_first,
            costs[slowest_first],
        )

        def path_to(place: int) -> RouteLeg:
            entry = int(best[place])
            near, other = along.get(entry), kerbs.snaps[rows[entry]]
            if near:
                arcs = [near.arc]
            else:
                path, _ = search.path(entry)
                near = own_ways[path.target if backward else path.source].snap
                arcs = streets.snapshot.mapping.stored_arc[path.arcs].tolist()
            start, end = (other, near) if backward else (near, other)
            if entry not in along:
                arcs = [*([start.arc] if start else []), *arcs, *([end.arc] if end else [])]
            return RouteLeg(np.array(arcs, np.int32), start, end)

        return found, space.retain(path_to)


def route_between(
    streets: StreetQuery, start: Waypoint, end: Waypoint, cut_off_s: int
) -> Route | None:
    """Return the quickest route from one waypoint to another, if it takes no longer than this."""
    resolved = replace(streets, waypoints=(start, end))
    (leg,) = resolved.legs
    ways = list(leg.direct)
    if found := shortest_path(resolved.problem(leg, [SECONDS]), cut_off=cut_off_s):
        ways.append(leg.route_leg(found.path))
    routes = [resolved.route([way]) for way in ways]
    return min(routes, key=lambda route: route.cost[SECONDS], default=None)
