"""Matching one trace: from the places near its points to the stretches that were travelled."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Integers, offsets, ranges
from manyways.kernels.workspace import Workspace
from manyways.network.geometry import Point, distance_m
from manyways.network.graph import GraphMapping
from manyways.network.model import lengths_m
from manyways.network.snapping import SAME_PLACE_M, Snap, Snapper, snap_at_end
from manyways.planning.matching.stretch import Mark, Stretch
from manyways.planning.matching.trace import Trace
from manyways.planning.places import check_near
from manyways.planning.resolve import StreetQuery
from manyways.planning.snapshot import Snapshot
from manyways.search import viterbi
from manyways.search.budget import Budget
from manyways.search.dijkstra import shortest_path
from manyways.search.problem import NO_LIMIT, Endpoints, Problem
from manyways.search.viterbi import MILLIMETRES, States, Streets, Viterbi

MAX_CANDIDATES = 16
SPARSE_M = 200
"""Between points that are further apart, the route is the one that the query's rates choose."""
_POINTS_PER_SLICE = 200
_PLAUSIBLE_COST = 3
_SHORT_M = 50
"""This is added to two lengths before they are compared, since short ones are mostly noise."""
_ARC, _, _FRACTION, _LENGTH, _DISTANCE = range(5)
"""The first columns of a candidate, which are the fields of a `Snap`."""

_lengths: WeakKeyDictionary[GraphMapping, tuple[Snapper, Integers]] = WeakKeyDictionary()
"""The length of each search arc. It holds for as long as the spatial index does."""


class Matcher:
    """Matches a trace under one query. A *candidate* is the place on an arc nearest to a point."""

    def __init__(
        self, resolved: StreetQuery, weights: Integers, trace: Trace, budget: Budget, field: str
    ) -> None:
        self._resolved, self._weights, self._trace, self._budget = resolved, weights, trace, budget
        self._first_candidate, self._candidates = self._find_candidates(trace)
        if not len(self._candidates):
            self._refuse(field)
        nearest = self._first_candidate[:-1][np.diff(self._first_candidate) > 0]
        self._trace = trace.with_noise_from(self._candidates[nearest, _DISTANCE])
        self.expansions = 0

    def stretches(self, *, split_at_gaps: bool = True) -> list[Stretch]:
        """Return each unbroken stretch that has at least two points."""
        states, self._candidate = self._states()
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
        self._rivals = _rivals(chains.cost, chain, self._point)
        starts = np.flatnonzero(chains.link[chain] == viterbi.BREAK)
        ends = [*self._point[chain[starts[1:]]].tolist(), len(self._trace.seconds)]
        found = (
            self._stretch(states, chains, part.tolist(), end)
            for part, end in zip(np.split(chain, starts[1:]), ends, strict=True)
            if len(part) > 1
        )
        return [stretch for stretch in found if stretch]

    def _find_candidates(self, trace: Trace) -> tuple[Integers, Floats]:
        network, snapper = self._resolved.snapshot.network, self._resolved.snapshot.snapper
        requests = np.column_stack([trace.coordinates, trace.radius_m, trace.headings])
        found = [
            snapper.nearest_to_each(
                network, requests[first:end], self._resolved.unusable, MAX_CANDIDATES
            )
            for first, end in self._budget.slices(len(requests), _POINTS_PER_SLICE)
        ]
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
        stored = self._candidates[candidate, _ARC].astype(np.int32)
        copy_count = mapping.first_copy[stored + 1] - mapping.first_copy[stored]
        entry = mapping.copies[ranges(mapping.first_copy[stored], copy_count)]
        candidate, entry = (
            candidate.repeat(copy_count)[~graph.blocked[entry]],
            entry[~graph.blocked[entry]],
        )
        # Whoever was seen on a local street had business there, and may leave it again.
        is_local, head = snapshot.network.arcs.local[mapping.stored_arc[entry]], graph.head[entry]
        keys = candidate * graph.node_count + np.where(is_local, mapping.departure_node[head], head)
        order = keys.argsort(kind="stable")
        keys, first_entry = np.unique(keys[order], return_index=True)
        candidate, onward = np.divmod(keys, graph.node_count)
        rows = self._candidates[candidate]
        states = States(
            stored_arc=rows[:, _ARC].astype(np.int32),
            before_m=rows[:, _FRACTION] * rows[:, _LENGTH],
            after_m=(1 - rows[:, _FRACTION]) * rows[:, _LENGTH],
            onward=onward.astype(np.int32),
            cost=(rows[:, _DISTANCE] / trace.accuracy_m.repeat(sizes)[candidate]) ** 2 / 2,
            first_entry=np.append(first_entry, len(entry)),
            entry=entry[order],
        )
        return states, candidate

    def _streets(self) -> Streets:
        snapshot = self._resolved.snapshot
        return Streets(
            graph=self._resolved.graph._replace(
                cost=_lengths_of(snapshot), bottleneck=np.zeros(1, np.bool_)
            ),
            stored_arc=snapshot.mapping.stored_arc,
            stored_tail=snapshot.network.arcs.tail,
            stored_head=snapshot.network.arcs.head,
        )

    def _stretch(
        self, states: States, chains: viterbi.Chains, chain: Sequence[int], end: int
    ) -> Stretch | None:
        """Follow a chain without a break. Its points are those before the point `end`."""
        arcs, marks = [int(states.stored_arc[chain[0]])], [self._mark(chain[0], 0)]
        at = self._trace.coordinates[self._point[chain]]
        straight_m = distance_m(at[:-1], at[1:])
        for (before, state), metres in zip(pairwise(chain), straight_m.tolist(), strict=True):
            self._budget.check()
            if chains.link[state] == viterbi.TURN_ROUND:
                arcs.append(int(states.stored_arc[state]))
            elif chains.arc_count[state] and metres > SPARSE_M:
                arcs += self._best_route(states, before, state)
            else:
                first = chains.first_arc[state]
                arcs += chains.arcs[first : first + chains.arc_count[state]][::-1].tolist()
            mark = self._mark(state, len(arcs) - 1)
            if mark.along < marks[-1].along:  # The traveller stands still.
                mark = self._moved(mark.point, marks[-1])
            marks.append(mark)
        marks = list(self._with_the_points_between(arcs, self._trimmed(arcs, marks), end))
        stretch = Stretch(
            network=self._resolved.snapshot.network,
            arcs=np.array(arcs, np.int32),
            marks=[
                mark for mark in marks if mark.snap.distance_m <= self._trace.radius_m[mark.point]
            ],
            confidence=0,
        )
        if len(stretch.marks) < 2:
            return None
        return replace(stretch, confidence=self._confidence(stretch, float(straight_m.sum())))

    def _mark(self, state: int, position: int) -> Mark:
        snap = self._snap(self._candidate[state])
        return Mark(int(self._point[state]), position, snap, self._rivals[state])

    def _snap(self, candidate: int) -> Snap:
        arc, segment, *others = self._candidates[candidate].tolist()
        return Snap(int(arc), int(segment), *others)

    def _moved(self, point: int, to: Mark) -> Mark:
        """Return the mark of a point that is put at the place of another."""
        metres = distance_m(self._trace.coordinates[point], np.array([to.snap.lon, to.snap.lat]))
        return to._replace(point=point, snap=to.snap._replace(distance_m=float(metres)))

    def _best_route(self, states: States, source: int, target: int) -> list[int]:
        """Return the stored arcs after one state's, up to and with another's."""
        graph, count = self._resolved.graph, len(self._weights)
        entries = states.entry[states.first_entry[target] : states.first_entry[target + 1]]
        problem = Problem(
            metric=self._resolved.metric,
            sources=Endpoints.at(graph, [states.onward[source]]),
            targets=Endpoints(graph.tail[entries], graph.cost[entries]),
            columns=np.arange(count),
            objective_count=count,
            limits=np.full(count, NO_LIMIT),
        )
        best = shortest_path(problem, self._weights, budget=self._budget)
        self._budget.check()
        assert best is not None  # The model has found a route between them.
        arcs = np.append(best.path.arcs, entries[best.path.target])
        return list(self._resolved.snapshot.mapping.stored_arc[arcs].tolist())

    def _trimmed(self, arcs: Sequence[int], marks: list[Mark]) -> list[Mark]:
        """Move an end to the junction if it lies past one by no more than the trace's noise."""
        network, first, last = self._resolved.snapshot.network, marks[0], marks[-1]
        noise_m = 2 * float(np.median([mark.snap.distance_m for mark in marks])) + SAME_PLACE_M
        noise_m = min(noise_m, self._trace.accuracy_m[first.point])
        if (1 - first.snap.fraction) * first.snap.length_m <= noise_m and marks[1].position > 0:
            junction = snap_at_end(network, arcs[1], at_head=False)
            marks[0] = self._moved(first.point, first._replace(position=1, snap=junction))
        is_past = max(marks[-2].position, marks[0].position) < last.position
        if last.snap.fraction * last.snap.length_m <= noise_m and is_past:
            junction = snap_at_end(network, arcs[-2], at_head=True)
            marks[-1] = self._moved(
                last.point, last._replace(position=len(arcs) - 2, snap=junction)
            )
        return marks

    def _with_the_points_between(
        self, arcs: Sequence[int], marks: Sequence[Mark], end: int
    ) -> Iterator[Mark]:
        """Add the points that were no steps, each at its nearest place between two marks."""
        for mark, following in zip(marks, [*marks[1:], marks[-1]._replace(point=end)], strict=True):
            yield mark
            between = arcs[mark.position : following.position + 1]
            position_of = {arc: at for at, arc in enumerate(between, mark.position)}
            for point in range(mark.point + 1, following.point):
                if self._trace.moving[point]:
                    continue  # It is an outlier.
                self._budget.check()
                first, last = self._first_candidate[point : point + 2].tolist()
                own = mark
                for candidate, arc in enumerate(self._candidates[first:last, _ARC].tolist(), first):
                    if arc in position_of:
                        own = Mark(point, position_of[arc], self._snap(candidate), mark.rivals)
                        break
                if own.along <= mark.along:
                    own = self._moved(point, mark)
                elif own.along > following.along:
                    own = self._moved(point, following)
                yield (mark := own)

    def _confidence(self, stretch: Stretch, straight_m: float) -> float:
        """Multiply the share of points that lie near the route by how alike the two lengths are."""
        accuracy_m, marks = self._trace.accuracy_m.tolist(), stretch.marks
        near = {mark.point for mark in marks if mark.snap.distance_m <= 3 * accuracy_m[mark.point]}
        shorter, longer = sorted([straight_m + _SHORT_M, stretch.length_m + _SHORT_M])
        return round(len(near) / (marks[-1].point - marks[0].point + 1) * shorter / longer, 3)


def _rivals(cost: Floats, chain: Integers, point: Integers) -> dict[int, int]:
    """Return, for each state of a chain, how many others of its step were about as likely."""
    own_cost = np.full(point[-1] + 1, -np.inf)
    own_cost[point[chain]] = cost[chain]
    counts = np.bincount(point, cost <= own_cost[point] + _PLAUSIBLE_COST).astype(int)
    return dict(zip(chain.tolist(), (counts[point[chain]] - 1).tolist(), strict=True))


def _lengths_of(snapshot: Snapshot) -> Integers:
    """Return a column of the search arcs' lengths. One without coordinates is too long to take."""
    known = _lengths.get(snapshot.mapping)
    if known is None or known[0] is not snapshot.snapper:
        metres = lengths_m(snapshot.network, np.arange(len(snapshot.network.arcs), dtype=np.int32))
        whole = np.rint(np.nan_to_num(metres, nan=1e9) * MILLIMETRES).astype(np.int64)
        known = snapshot.snapper, whole[snapshot.mapping.stored_arc, None].copy()
        _lengths[snapshot.mapping] = known
    return known[1]
