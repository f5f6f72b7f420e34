"""Matching one trace: from the places near its points to the subtraces that were travelled."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Indices, Integers, offsets, ranges
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.network.geometry import Point, distance_m
from manyways.network.graph import GraphMapping
from manyways.network.model import lengths_m
from manyways.network.snapping import SAME_PLACE_M, Snapper, snap_at_end
from manyways.planning.matching.subtrace import (
    ARC,
    DISTANCE,
    FRACTION,
    LENGTH,
    LON_LAT,
    MatchedPoints,
    Subtrace,
)
from manyways.planning.matching.trace import Trace, upper_median
from manyways.planning.places import check_near
from manyways.planning.resolve import StreetQuery
from manyways.planning.snapshot import Snapshot
from manyways.planning.weighted import weighted_problem
from manyways.search import viterbi
from manyways.search.budget import Budget, in_slices
from manyways.search.dijkstra import shortest_path
from manyways.search.problem import Endpoints
from manyways.search.viterbi import MILLIMETRES, Chains, States, Streets, Viterbi

MAX_CANDIDATES = 32
SPARSE_M = 200
"""Between points that are further apart, the route is the one that the query's rates choose."""
_SAMPLED_POINTS = 50
_PLAUSIBLE_COST = 3
_SHORT_M = 50
"""This is added to two lengths before they are compared, since short ones are mostly noise."""


class Matching(NamedTuple):
    """A subtrace, and how well it fits its points, from 0 to 1."""

    subtrace: Subtrace
    confidence: float


class _Lengths(NamedTuple):
    snapper: Snapper
    """The lengths hold for as long as the spatial index does."""
    metres: Floats
    costs: Integers
    """The length of each search arc in millimetres, as the only column of a graph's costs."""


_lengths: WeakKeyDictionary[GraphMapping, _Lengths] = WeakKeyDictionary()


class TraceMatcher:
    """Matches a trace under one query. A *candidate* is the place on an arc nearest to a point."""

    def __init__(
        self, resolved: StreetQuery, weights: Integers, trace: Trace, budget: Budget, field: str
    ) -> None:
        self._resolved, self._weights, self._trace, self._budget = resolved, weights, trace, budget
        if np.isnan(trace.accuracy_m).any():
            sample = trace.snap_requests[:: 1 + len(trace.seconds) // _SAMPLED_POINTS]
            first, snaps = self._nearest(sample, count=1)
            self._trace = trace.with_noise_from(snaps[first[:-1][np.diff(first) > 0], DISTANCE])
        self._first_candidate, self._candidates = self._nearest(
            self._trace.snap_requests, MAX_CANDIDATES
        )
        if not len(self._candidates):
            self._refuse(field)
        self.expansions = 0

    def matchings(self, *, split_at_gaps: bool = True) -> list[Matching]:
        """Return each subtrace that has at least two points."""
        states, self._candidate = self._states()
        self._budget.check()
        self._point = self._first_candidate.searchsorted(self._candidate, "right") - 1
        points, first_state = np.unique(self._point, return_index=True)
        if not len(points):
            return []
        first_state = np.append(first_state, len(self._point))
        steps = self._trace.steps(points, first_state, split_at_gaps=split_at_gaps)
        with Workspace() as space:
            search = Viterbi(self._streets(), steps, states, space)
            search.finish(self._budget)
        self.expansions = search.expansions
        chain, chains = np.array(search.best_chain()), search.chains
        self._alternatives = _alternatives(chains.cost, chain, self._point)
        starts = np.flatnonzero(chains.link[chain] == viterbi.BREAK)
        ends = [*self._point[chain[starts[1:]]].tolist(), len(self._trace.seconds)]
        found = (
            self._subtrace(states, chains, part, end)
            for part, end in zip(np.split(chain, starts[1:]), ends, strict=True)
            if len(part) > 1
        )
        return [matching for matching in found if matching]

    def _nearest(self, requests: Floats, count: int) -> tuple[Integers, Floats]:
        network, snapper = self._resolved.snapshot.network, self._resolved.snapshot.snapper
        found, unusable = [], self._resolved.unusable
        for part in in_slices(len(requests)):
            self._budget.check()
            found.append(snapper.nearest_to_each(network, requests[part].copy(), unusable, count))
        sizes, rows = map(np.concatenate, zip(*found, strict=True))
        return offsets(sizes), rows

    def _refuse(self, field: str) -> None:
        snapshot, (lon, lat) = self._resolved.snapshot, self._trace.coordinates[0].tolist()
        point = Point(lat=lat, lon=lon)
        snaps = snapshot.snapper.nearest(snapshot.network, point, self._resolved.unusable)
        check_near(snapshot, point, snaps[0].distance_m if snaps else None, field=f"{field}.0")
        detail = (
            f"No point of the trace is near a usable arc: point 0, at lat {lat}, lon {lon}, is "
            f"{snaps[0].distance_m:,.0f} m from one. Choose another network, or raise `accuracy_m`."
        )
        raise InvalidInputError(detail, code="point_too_far", field=f"{field}.0")

    def _states(self) -> tuple[States, Integers]:
        """Return a state for each node that a candidate's arc leads to, and its candidate."""
        snapshot, graph, trace = self._resolved.snapshot, self._resolved.graph, self._trace
        mapping, sizes = snapshot.mapping, np.diff(self._first_candidate)
        candidate = np.flatnonzero(trace.moving.repeat(sizes))
        stored = self._candidates[candidate, ARC].astype(np.int32)
        copy_count = mapping.first_copy[stored + 1] - mapping.first_copy[stored]
        entry = mapping.copies[ranges(mapping.first_copy[stored], copy_count)]
        candidate, entry = (
            candidate.repeat(copy_count)[~graph.blocked[entry]],
            entry[~graph.blocked[entry]],
        )
        self._budget.check()
        # Whoever was seen on a local street had business there, and may leave it again.
        is_local, head = snapshot.network.arcs.local[mapping.stored_arc[entry]], graph.head[entry]
        keys = candidate * graph.node_count + np.where(is_local, mapping.departure_node[head], head)
        order = keys.argsort(kind="stable")
        keys, first_entry = np.unique(keys[order], return_index=True)
        self._budget.check()
        candidate, onward = np.divmod(keys, graph.node_count)
        rows = self._candidates[candidate]
        stored = rows[:, ARC].astype(np.int32)
        states = States(
            stored_arc=stored,
            before_m=rows[:, FRACTION] * rows[:, LENGTH],
            after_m=(1 - rows[:, FRACTION]) * rows[:, LENGTH],
            onward=onward.astype(np.int32),
            cost=(rows[:, DISTANCE] / trace.accuracy_m.repeat(sizes)[candidate]) ** 2 / 2,
            pace=snapshot.network.arcs.units[stored]
            @ self._weights
            / (rows[:, LENGTH] + SAME_PLACE_M),
            first_entry=np.append(first_entry, len(entry)),
            entry=entry[order],
        )
        return states, candidate

    def _streets(self) -> Streets:
        snapshot = self._resolved.snapshot
        return Streets(
            graph=self._resolved.graph._replace(
                cost=_lengths_of(snapshot).costs, bottleneck=np.zeros(1, np.bool_)
            ),
            cost=self._resolved.graph.cost,
            weights=self._weights,
            stored_arc=snapshot.mapping.stored_arc,
            stored_tail=snapshot.network.arcs.tail,
            stored_head=snapshot.network.arcs.head,
        )

    def _subtrace(
        self, states: States, chains: Chains, chain: Integers, end: int
    ) -> Matching | None:
        """Follow a chain without a break. Its points are those before the point `end`."""
        trace, point = self._trace, self._point[chain]
        straight_m = distance_m(trace.coordinates[point[:-1]], trace.coordinates[point[1:]])
        arcs, position = self._arcs_along(states, chains, chain, straight_m)
        marks = MatchedPoints(
            point, position, self._candidates[self._candidate[chain]], self._alternatives[point]
        )
        self._trim(arcs, marks)
        marks = self._with_the_points_between(arcs, marks, end)
        # A point that lies behind an earlier one was taken while standing still.
        along = marks.along
        is_ahead = along >= np.maximum.accumulate(along)
        place = np.maximum.accumulate(np.where(is_ahead, np.arange(len(along)), 0))
        marks = marks._replace(position=marks.position[place], snap=marks.snap[place])
        marks.snap[:, DISTANCE] = distance_m(trace.coordinates[marks.point], marks.snap[:, LON_LAT])
        marks = marks.take(marks.snap[:, DISTANCE] <= (trace.radius_m + trace.still_m)[marks.point])
        if not len(marks.point) or marks.point[0] == marks.point[-1]:
            return None
        subtrace = Subtrace(network=self._resolved.snapshot.network, arcs=arcs, marks=marks)
        return Matching(subtrace, self._confidence(subtrace, float(straight_m.sum())))

    def _arcs_along(
        self, states: States, chains: Chains, chain: Integers, straight_m: Floats
    ) -> tuple[Indices, Integers]:
        """Return the stored arcs of a chain, and the position among them of each of its states."""
        is_route = chains.link[chain] == viterbi.ROUTE
        count = np.where(is_route, chains.arc_count[chain], 1)
        first = np.where(is_route, chains.first_arc[chain], 0)
        arcs = chains.arcs[ranges(first[::-1], count[::-1])][::-1].copy()
        arcs[count.cumsum() - 1] = states.stored_arc[chain]
        if len(sparse := np.flatnonzero((straight_m > SPARSE_M) & (count[1:] > 0)) + 1):
            parts = np.split(arcs, count.cumsum()[:-1])
            for link in sparse.tolist():
                parts[link] = self._best_route(states, chain[link - 1], chain[link])
            arcs, count = np.concatenate(parts), np.array([len(part) for part in parts])
        return arcs, count.cumsum() - 1

    def _best_route(self, states: States, source: int, target: int) -> Indices:
        """Return the stored arcs after one state's, up to and with another's."""
        graph = self._resolved.graph
        entries = states.entry[states.first_entry[target] : states.first_entry[target + 1]]
        problem = weighted_problem(
            metric=self._resolved.metric,
            sources=Endpoints.at(graph, [states.onward[source]]),
            targets=Endpoints(graph.tail[entries], graph.cost[entries]),
        )
        best = shortest_path(problem, self._weights, budget=self._budget)
        self._budget.check()
        assert best is not None  # The model has found a route between them.
        arcs = np.append(best.path.arcs, entries[best.path.target])
        return self._resolved.snapshot.mapping.stored_arc[arcs]

    def _trim(self, arcs: Indices, marks: MatchedPoints) -> None:
        """Move an end to the junction if it lies past one by no more than the trace's noise."""
        network, position, snap = self._resolved.snapshot.network, marks.position, marks.snap
        noise_m = 2 * upper_median(snap[:, DISTANCE]) + SAME_PLACE_M
        noise_m = min(noise_m, self._trace.accuracy_m[marks.point[0]])
        if (1 - snap[0, FRACTION]) * snap[0, LENGTH] <= noise_m and position[1] > 0:
            position[0], snap[0] = 1, snap_at_end(network, arcs[1], at_head=False)[: snap.shape[1]]
        if snap[-1, FRACTION] * snap[-1, LENGTH] <= noise_m and position[-2] < position[-1]:
            position[-1] -= 1
            snap[-1] = snap_at_end(network, arcs[-2], at_head=True)[: snap.shape[1]]

    def _with_the_points_between(
        self, arcs: Indices, marks: MatchedPoints, end: int
    ) -> MatchedPoints:
        """Add the points that were no steps, each at its nearest place between two marks."""
        points = np.flatnonzero(~self._trace.moving[marks.point[0] : end]) + marks.point[0]
        if not len(points):
            return marks
        before = marks.point.searchsorted(points, "right") - 1
        own, after = marks.take(before), marks.take(np.minimum(before + 1, len(marks.point) - 1))
        sizes = np.diff(self._first_candidate)[points]
        snaps = self._candidates[ranges(self._first_candidate[points], sizes)]
        owner = np.arange(len(points)).repeat(sizes)
        # Each arc of the subtrace has a key, which sorts by arc and then by position.
        keys = np.append(np.sort(arcs * np.int64(len(arcs)) + np.arange(len(arcs))), INFINITY)
        first_key = snaps[:, ARC].astype(np.int64) * len(arcs)
        position = keys[keys.searchsorted(first_key + own.position[owner])] - first_key
        fitting = np.flatnonzero(position <= after.position[owner])
        placed, nearest = np.unique(owner[fitting], return_index=True)
        own.position[placed], own.snap[placed] = position[fitting[nearest]], snaps[fitting[nearest]]
        is_past = own.along > after.along
        own.position[is_past], own.snap[is_past] = after.position[is_past], after.snap[is_past]
        both = MatchedPoints._make(
            map(np.concatenate, zip(marks, own._replace(point=points), strict=True))
        )
        return both.take(both.point.argsort(kind="stable"))

    def _confidence(self, subtrace: Subtrace, straight_m: float) -> float:
        """Multiply the share of points that lie near the route by how alike the two lengths are."""
        marks = subtrace.marks
        is_near = (
            marks.snap[:, DISTANCE]
            <= (3 * self._trace.accuracy_m + self._trace.still_m)[marks.point]
        )
        share = is_near[subtrace.arrivals].sum() / (marks.point[-1] - marks.point[0] + 1)
        route_m = subtrace.totals(_lengths_of(self._resolved.snapshot).metres[subtrace.arcs])[-1]
        shorter, longer = sorted([straight_m + _SHORT_M, route_m + _SHORT_M])
        return round(float(share * shorter / longer), 3)


def _alternatives(cost: Floats, chain: Integers, point: Integers) -> Integers:
    """Return, for each point of a chain, how many other states were about as likely as its own."""
    own_cost = np.full(point[-1] + 1, -np.inf)
    own_cost[point[chain]] = cost[chain]
    return np.bincount(point, cost <= own_cost[point] + _PLAUSIBLE_COST).astype(np.int64) - 1


def _lengths_of(snapshot: Snapshot) -> _Lengths:
    """Return the lengths of the arcs. One that has no coordinates is too long to be taken."""
    known = _lengths.get(snapshot.mapping)
    if known is None or known.snapper is not snapshot.snapper:
        every_arc = np.arange(len(snapshot.network.arcs), dtype=np.int32)
        metres = np.nan_to_num(lengths_m(snapshot.network, every_arc), nan=1e9)
        costs = np.rint(metres * MILLIMETRES).astype(np.int64)[snapshot.mapping.stored_arc]
        known = _Lengths(snapshot.snapper, metres, costs.reshape(-1, 1))
        _lengths[snapshot.mapping] = known
    return known
