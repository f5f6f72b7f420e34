"""Routes that a person would see as real choices: not much dearer, different, and sensible.

The candidates are the meetings of the searches from both ends, taken cheapest first. One is kept if
it shares little enough with each route before it and makes no needless detour. When those run out,
detours from the best route that lie well apart are joined into one route, as a trip with several
via points needs.
"""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices, offsets
from manyways.network.criteria import INFINITY
from manyways.planning.alternatives.detours import Detours
from manyways.planning.alternatives.shortest import Shortest
from manyways.planning.alternatives.subgraph import Area, SubgraphBuilder
from manyways.planning.alternatives.via_paths import ROUNDING, Candidates, meetings_under_limits
from manyways.planning.alternatives.wanted import AlternativeOptions
from manyways.planning.route import Route
from manyways.search.alternatives.hairpins import hairpin_share
from manyways.search.budget import Budget

LOCALLY_BEST = 0.15
"""Any part of a route that is shorter than this share of an average leg is a best route itself."""
DEAREST_DETOUR = 2
"""A detour should cost at most `max_stretch` times what it replaces. Failing that, this many."""

_NODES_A_ROUTE = 1000
_GROWTH = 1.5
_MAX_EXAMINED = 256


class Way(NamedTuple):
    """A route and its price, and by step of its path the stored arc and the length."""

    route: Route
    price: int
    stored_arc: Indices
    length: Floats

    @classmethod
    def of(cls, area: Area, path: Indices) -> "Way":
        """Make the way that a path stands for."""
        price = int(area.price[path].sum())
        return cls(area.route(path), price, area.stored_arc[path], area.length[path])


class _OutOfTimeError(Exception):
    pass


class Diverse:
    """Chooses the routes of a trip in ever wider areas, until it has enough or may go no wider."""

    def __init__(
        self,
        survey: SubgraphBuilder,
        wanted: AlternativeOptions,
        known: list[Indices],
        budget: Budget,
    ) -> None:
        self._survey, self._wanted, self._known, self._budget = survey, wanted, known, budget
        self._marks = np.zeros(len(survey.trip.snapshot.network.arcs) + 1, np.bool_)
        self._exact = Shortest(survey, bidirectional=False)
        self._dearest = max(DEAREST_DETOUR, wanted.max_stretch)
        self.ways: list[Way] = []
        self.complete = True
        self.stopped_by: list[str] = []
        """If there are too few routes: the fields of the request that shut others out."""

    @property
    def expansions(self) -> int:
        """How many labels were closed, besides the nodes of the survey."""
        return self._exact.expansions

    def choose(self) -> Way | None:
        """Fill `ways`, cheapest first. Return the best route, known or not, if there is one."""
        area, best = self._find_best()
        if best is None:
            return None
        self._best, self._highest = best, self._stretched(best.price)
        self._least_span = LOCALLY_BEST * best.length.sum() / len(best.route.legs)
        self._begin()
        earlier = self.ways
        try:
            while len(self.ways) < self._wanted.k:
                earlier, area = self.ways, area or self._wider_area()
                self._choose_in(area)
                if area.frontier > self._highest:
                    break
                area = None
        except _OutOfTimeError:
            self.ways, self.complete = max(self.ways, earlier, key=len), False
        return best

    def overlaps(self) -> list[float]:
        """Return the most that each way shares with one before it. Known ones follow the best."""
        if not self.ways:
            return []
        arcs = np.concatenate([way.stored_arc for way in self.ways])
        length = np.concatenate([way.length for way in self.ways])
        first = offsets([len(way.length) for way in self.ways])[:-1]
        shared = np.zeros(len(self.ways))
        after_best = int(self.ways[0] is self._best)
        before = [(after_best, route) for route in self._known]
        before += [(number + 1, way.stored_arc) for number, way in enumerate(self.ways[:-1])]
        for later, route in before:
            more = np.add.reduceat(length * self._among(arcs, route), first)
            shared[later:] = np.maximum(shared, more)[later:]
        whole = np.add.reduceat(length, first)
        return list((shared / np.where(whole, whole, 1)).tolist())

    def _find_best(self) -> tuple[Area | None, Way | None]:
        """Return the best route, and the first area to choose in if it was found there."""
        survey, others = self._survey, self._wanted.k - 1 + bool(self._known)
        if survey.least < INFINITY and not survey.trip.judged_columns([]):
            growth = _NODES_A_ROUTE * min(others, 4)
            area = survey.area(self._budget, growth, self._stretched(survey.least))
            path = area.meetings.best_path() if area else None
            if area and path is not None and area.needless_loop(path) == NONE:
                return area, Way.of(area, path)
        found = next(self._exact.paths(self._budget, 1), None)
        self.complete = self._exact.complete
        return None, Way.of(*found) if found else None

    def _wider_area(self) -> Area:
        self._mind_the_time()
        growth = max(_NODES_A_ROUTE, int(_GROWTH * self._survey.expansions))
        if area := self._survey.area(self._budget, growth, self._highest):
            return area
        raise _OutOfTimeError

    def _begin(self) -> None:
        self._seen = {route.tobytes() for route in self._known}
        self.ways = []
        self._keep(self._best)

    def _choose_in(self, area: Area) -> None:
        """Choose afresh among all that an area offers."""
        self._begin()
        charged = meetings_under_limits(area, self._exact.limited, self._best.price)
        pools = [Candidates(area, each, self._least_span) for each in (area.meetings, *charged)]
        self._hold(area, pools, self._held())
        highest = min(area.frontier - 1, self._highest)
        rows = sorted(
            (pool.price[row], number, row)
            for number, pool in enumerate(pools)
            for row in np.flatnonzero(pool.priced_within(highest) & pool.keeps_limits).tolist()
        )
        is_widest = area.frontier > self._highest
        for dearest in (self._wanted.max_stretch, self._dearest)[: 1 + is_widest]:
            for _, number, row in rows:
                pool = pools[number]
                path = self._sensible_path(area, pool, row, dearest) if pool.differs[row] else None
                if path is not None and self._keep(Way.of(area, path)):
                    if len(self.ways) == self._wanted.k:
                        return
                    self._hold(area, pools, [area.stored_arc[path]])
            if is_widest or len(self._best.route.legs) > 1:
                self._join_detours(area, pools, dearest)
                if len(self.ways) == self._wanted.k:
                    return
        if is_widest:
            self.stopped_by = self._obstacles(area)

    def _sensible_path(
        self, area: Area, pool: Candidates, row: int, dearest: float
    ) -> Indices | None:
        """Return a row's path, unless its detour is needless or over `dearest` times as dear."""
        self._mind_the_time()
        path = pool.path(row)
        if area.needless_loop(path) != NONE:
            return None
        price = area.price[path]
        new = np.flatnonzero(~self._among(area.stored_arc[path], self._best.stored_arc))
        detour = int(price[new].sum())
        replaced = detour - (int(price.sum()) - self._best.price)
        if detour > dearest * replaced * (1 + ROUNDING):
            return None
        # Driving out along one carriageway and back along the other makes a plateau of nothing.
        steps = path[max(new[0] - 1, 0) : new[-1] + 1] if len(new) else path[:0]
        wasted = hairpin_share(area.junctions(steps)) * area.length[steps[1:]].sum()
        return path if pool.span[row] - wasted >= self._least_span else None

    def _keep(self, way: Way) -> bool:
        """Add a way to those chosen, if it is new and keeps the bounds in exact numbers."""
        limits, arcs = self._survey.trip.limits, way.route.stored_arcs.tobytes()
        if way.price > self._highest or arcs in self._seen:
            return False
        if self._survey.trip.limited and (way.route.cost > limits).any():
            return False
        dearer = [other for other in self.ways if other.price > way.price]
        for other in dearer:
            shared = other.length[self._among(other.stored_arc, way.stored_arc)].sum()
            if shared > self._wanted.max_overlap * other.length.sum():
                return False
        self._seen.add(arcs)
        self.ways.insert(len(self.ways) - len(dearer), way)
        return True

    def _join_detours(self, area: Area, pools: list[Candidates], dearest: float) -> None:
        pool = pools[0]
        allowed = np.flatnonzero(
            pool.priced_within(min(area.frontier - 1, self._highest)) & pool.keeps_limits
        )
        tried = {
            row: self._sensible_path(area, pool, row, dearest) for row in allowed[:_MAX_EXAMINED]
        }
        paths = {row: path for row, path in tried.items() if path is not None}
        if len(paths) < 3:
            return
        rows, base = list(paths), next(iter(paths.values()))
        apart = self._least_span
        detours = Detours(
            list(paths.values()), pool.price[rows], area.length[base], area.stops(base), apart
        )

        def surplus(route: Indices) -> Floats:
            self._mind_the_time()
            return pool.surplus(self._among(area.stored_arc, route), self._wanted.max_overlap)[rows]

        held = [surplus(route) for route in self._held()]
        while len(self.ways) < self._wanted.k:
            self._mind_the_time()
            if (path := detours.join(np.array(held), self._highest)) is None:
                return
            if area.needless_loop(path) == NONE and self._keep(Way.of(area, path)):
                held.append(surplus(area.stored_arc[path]))
                self._hold(area, pools, [area.stored_arc[path]])

    def _obstacles(self, area: Area) -> list[str]:
        """Return the bounds that shut out some loopless meeting."""
        pool = Candidates(area, area.meetings, 0)
        self._hold(area, [pool], self._held())

        def any_route(flags: Flags) -> bool:
            rows = np.flatnonzero(flags)
            likeliest = rows[np.argsort(-pool.span[rows])[:_MAX_EXAMINED]]
            return any(
                area.needless_loop(path) == NONE
                and area.route(path).stored_arcs.tobytes() not in self._seen
                for path in map(pool.path, likeliest)
            )

        cheap = pool.priced_within(self._highest)
        shut_out = {
            "max_overlap": any_route(cheap & pool.keeps_limits & ~pool.differs),
            "max_stretch": area.frontier < INFINITY or any_route(~cheap),
            "limits": any_route(cheap & ~pool.keeps_limits),
        }
        return [field for field, shut in shut_out.items() if shut]

    def _held(self) -> list[Indices]:
        return [*self._known, *(way.stored_arc for way in self.ways)]

    def _hold(self, area: Area, pools: list[Candidates], routes: list[Indices]) -> None:
        for route in routes:
            self._mind_the_time()
            on_route = self._among(area.stored_arc, route)
            for pool in pools:
                pool.hold(on_route, self._wanted.max_overlap)

    def _stretched(self, price: int) -> int:
        return self._survey.objective.stretched(price, self._wanted.max_stretch)

    def _among(self, arcs: Indices, others: Indices) -> Flags:
        self._marks[others] = True
        found = self._marks.take(arcs)
        self._marks[others] = False
        return found

    def _mind_the_time(self) -> None:
        if self._budget.spent:
            raise _OutOfTimeError
