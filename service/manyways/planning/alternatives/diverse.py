"""Routes that a person would see as real choices: not much dearer, different, and sensible.

The candidates are the meetings of the searches from both ends, taken cheapest first. One is kept if
it shares little enough with each route before it and makes no needless detour. When those run out,
detours from the best route that lie well apart are joined into one route, as a trip with several
via points needs. Under limits, more candidates come from prices that charge for what is limited.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from manyways.arrays import NONE, Flags, Floats, Indices, Integers
from manyways.network.criteria import INFINITY
from manyways.planning.alternatives.area import Area, Survey
from manyways.planning.alternatives.detours import Detours
from manyways.planning.alternatives.shortest import Priced, Shortest
from manyways.planning.alternatives.wanted import Wanted
from manyways.planning.route import Route
from manyways.search.alternatives.plateaus import Meetings
from manyways.search.budget import Budget

LOCALLY_BEST = 0.15
"""Any part of a route that is shorter than this share of an average leg is a best route itself."""
DEAREST_DETOUR = 2
"""A detour may cost this many times what it replaces, or `max_stretch` times if that is more."""

_FIRST_SLACK = 0.1
_CHARGES = (0.25, 1, 4, 64)
_BLEND_UNITS = 2**30
_ROUNDING = 1e-9
_MOST_DETOURS = 256


class Way(NamedTuple):
    """A route, and by step of its path the stored arc and the length."""

    route: Route
    price: int
    stored_arc: Indices
    length: Floats


@dataclass(eq=False)
class _Candidates:
    """The meetings under one metric, or some of them, and the totals of their paths."""

    meetings: Meetings
    steps: Indices
    price: Floats
    length: Floats
    shared: list[Floats]
    """The length that each has in common with each route held."""


class Diverse:
    """Chooses the routes of a trip in ever wider areas, until it has enough or may go no wider."""

    def __init__(self, survey: Survey, wanted: Wanted, known: list[Indices]) -> None:
        self._survey, self._wanted, self._known = survey, wanted, known
        self._limited = survey.trip.judged_columns([])
        self._marks = np.zeros(len(survey.trip.snapshot.network.arcs) + 1, np.bool_)
        self._shortest = Shortest(survey, bidirectional=True)
        self.ways: list[Way] = []
        self.complete = True
        self.stopped_by: list[str] = []
        """If there are too few routes: the fields of the request that kept others out."""

    @property
    def expansions(self) -> int:
        """How many labels were closed, besides the nodes of the survey."""
        return self._shortest.expansions

    def choose(self, budget: Budget) -> int | None:
        """Fill `ways`, cheapest first. Return the price of the best route, if there is one."""
        best = next(self._shortest.paths(budget, 1), None)
        self.complete = self._shortest.complete
        if best is None:
            return None
        self.best = self._way(best)
        self._highest = self._survey.objective.stretched(best.price, self._wanted.max_stretch)
        self._least_span = LOCALLY_BEST * self.best.length.sum() / len(self.best.route.sections)
        self._begin()
        slack = int(best.price * _FIRST_SLACK) + 1
        while len(self.ways) < self._wanted.k:
            reach = min(best.price + slack, self._highest)
            area = None if budget.spent else self._survey.area(budget, reach=reach)
            if area is None or not self._choose_in(area, budget):
                self.complete = False
                break
            if area.frontier > self._highest:
                break
            slack *= 2
        return best.price

    def overlaps(self) -> list[float]:
        """Return the most that each way shares with one before it. Known ones follow the best."""
        before, overlaps = list(self._known), []
        for way in self.ways:
            others = [] if way is self.best else before
            overlaps.append(max((self._overlap(way, other) for other in others), default=0.0))
            before.append(way.stored_arc)
        return overlaps

    def _begin(self) -> None:
        self._seen = {route.tobytes() for route in self._known}
        self.ways = [self.best] if self._is_new(self.best.route) else []

    def _choose_in(self, area: Area, budget: Budget) -> bool:
        """Choose afresh among all that an area offers. Return false if the budget ends first."""
        earlier, highest = self.ways, min(area.frontier - 1, self._highest)
        self._begin()
        everything = [Meetings(area.region, cost, area.length) for cost in self._metrics(area)]
        pools = [
            self._pool(area, each, each.steps[each.spans >= self._least_span], highest)
            for each in everything
        ]
        rows = [
            (price, number, row)
            for number, pool in enumerate(pools)
            for row, price in enumerate(pool.price.tolist())
        ]
        fits = [self._fit(pool) for pool in pools]
        for _, number, row in sorted(rows):
            if fits[number][row]:
                if budget.spent:
                    self.ways = max(self.ways, earlier, key=len)
                    return False
                if self._offer(area, pools[number].meetings.path(pools[number].steps[row])):
                    if len(self.ways) == self._wanted.k:
                        return True
                    for pool in pools:
                        pool.shared.append(self._shared(area, pool, self.ways[-1].stored_arc))
                    fits = [
                        fit & self._fit(pool, -1) for fit, pool in zip(fits, pools, strict=True)
                    ]
        if area.frontier > self._highest:
            self._join_detours(area, pools[0], budget)
            if len(self.ways) < self._wanted.k:
                self.stopped_by = self._obstacles(area, everything[0])
                return not budget.spent
        return True

    def _metrics(self, area: Area) -> Iterator[Integers]:
        yield area.price
        limits, price = area.trip.limits, area.price / max(self.best.price, 1)
        limited = [at for at in self._limited if at != self._survey.objective.column]
        used = sum(area.cost(column) / max(limits[column], 1) for column in limited)
        for charge in _CHARGES if limited else ():
            blend = np.minimum(price + charge * used, 1000)
            yield np.ceil(blend * _BLEND_UNITS).astype(np.int64)

    def _pool(self, area: Area, meetings: Meetings, steps: Indices, highest: int) -> _Candidates:
        """Return those of some meetings that keep the limits and are priced up to `highest`."""
        price = meetings.totals(area.price.astype(float), steps)
        allowed = price <= highest * (1 + _ROUNDING)
        for column in self._limited:
            total = meetings.totals(area.cost(column).astype(float), steps)
            allowed &= total <= area.trip.limits[column]
        steps = steps[allowed]
        pool = _Candidates(meetings, steps, price[allowed], meetings.totals(area.length, steps), [])
        held = [*self._known, *(way.stored_arc for way in self.ways)]
        pool.shared = [self._shared(area, pool, arcs) for arcs in held]
        return pool

    def _shared(self, area: Area, pool: _Candidates, arcs: Indices) -> Floats:
        return pool.meetings.totals(area.length * self._among(area.stored_arc, arcs), pool.steps)

    def _fit(self, pool: _Candidates, first: int = 0) -> Flags:
        most = (self._wanted.max_overlap + _ROUNDING) * pool.length
        return np.asarray((np.array(pool.shared[first:]) <= most).all(axis=0))

    def _offer(self, area: Area, path: Indices) -> bool:
        """Keep a path if it passes every test, in exact numbers."""
        price = area.price[path]
        way = self._way(Priced(int(price.sum()), area, path))
        if way.price > self._highest or area.needless_loop(path) != NONE:
            return False
        detour = int(price[~self._among(way.stored_arc, self.best.stored_arc)].sum())
        replaced = detour - (way.price - self.best.price)
        if detour > max(DEAREST_DETOUR, self._wanted.max_stretch) * replaced:
            return False
        if self._limited and (way.route.cost > area.trip.limits).any():
            return False
        if not self._is_new(way.route):
            return False
        # A route that comes before dearer ones must not push their overlap past the bound.
        dearer = [other for other in self.ways if other.price > way.price]
        if any(self._overlap(other, way.stored_arc) > self._wanted.max_overlap for other in dearer):
            return False
        self.ways.insert(len(self.ways) - len(dearer), way)
        return True

    def _join_detours(self, area: Area, pool: _Candidates, budget: Budget) -> None:
        order = np.argsort(pool.price, kind="stable")[:_MOST_DETOURS]
        if len(order) < 3:
            return
        paths = [pool.meetings.path(step) for step in pool.steps[order].tolist()]
        base = area.length[paths[0]], area.stops(paths[0])
        detours = Detours(paths, pool.price[order], *base, apart=self._least_span)
        while len(self.ways) < self._wanted.k and not budget.spent:
            most = self._wanted.max_overlap * pool.length
            path = detours.join((np.array(pool.shared) - most)[:, order], self._highest)
            if path is None:
                return
            if self._offer(area, path):
                pool.shared.append(self._shared(area, pool, area.stored_arc[path]))

    def _obstacles(self, area: Area, meetings: Meetings) -> list[str]:
        """Return the bounds that shut out some loopless meeting."""

        def any_route(steps: Indices) -> bool:
            paths = map(meetings.path, islice(steps.tolist(), _MOST_DETOURS))
            return any(
                area.needless_loop(path) == NONE
                and area.route(path).stored_arcs.tobytes() not in self._seen
                for path in paths
            )

        steps = meetings.steps[np.argsort(-meetings.spans, kind="stable")]
        pool = self._pool(area, meetings, steps, self._highest)
        too_dear = meetings.totals(area.price.astype(float), steps) > self._highest
        shut_out = {
            "max_overlap": any_route(pool.steps[~self._fit(pool)]),
            "max_stretch": area.frontier < INFINITY or any_route(steps[too_dear]),
            "limits": bool(self._limited)
            and any_route(steps[~too_dear & ~np.isin(steps, pool.steps)]),
        }
        return [field for field, shut in shut_out.items() if shut]

    def _way(self, found: Priced) -> Way:
        price, area, path = found
        return Way(area.route(path), price, area.stored_arc[path], area.length[path])

    def _is_new(self, route: Route) -> bool:
        count = len(self._seen)
        self._seen.add(route.stored_arcs.tobytes())
        return len(self._seen) > count

    def _overlap(self, way: Way, other: Indices) -> float:
        whole = way.length.sum()
        return float(way.length[self._among(way.stored_arc, other)].sum() / whole) if whole else 0.0

    def _among(self, arcs: Indices, others: Indices) -> Flags:
        self._marks[others] = True
        found = self._marks.take(arcs)
        self._marks[others] = False
        return found
