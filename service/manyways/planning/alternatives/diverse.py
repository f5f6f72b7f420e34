"""Routes that a person would see as real choices: not much dearer, different, and sensible.

The candidates are via paths, taken cheapest first. One is kept if it shares little enough with each
route before it and makes no needless detour. When those run out, detours from the best route that
lie well apart are joined into one route, as a trip with several via points needs.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import NONE, Flags, Floats, Indices
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import INFINITY
from manyways.planning.alternatives.shortest import ShortestRoutes
from manyways.planning.alternatives.subgraph import (
    Pricing,
    RouteSubgraph,
    SubgraphBuilder,
    front_of,
)
from manyways.planning.overlap import ArcSet, MeasuredArcs, shared_lengths
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.search.alternatives.plateaus import DetourJoiner, ViaPaths
from manyways.search.budget import Budget, checkpoint, paced
from manyways.search.result import Front, SearchStats

DEFAULT_OVERLAP, DEFAULT_STRETCH = 0.7, 1.4
LOCALLY_BEST = 0.15
"""Any part of a route that is shorter than this share of an average leg is a best route itself."""
MAX_DETOUR_STRETCH = 2
"""A detour should cost at most `max_stretch` times what it replaces. Failing that, this many."""
ROUNDING = 1e-12

_NODES_PER_ROUTE = 750
_GROWTH = 1.25
_MAX_EXAMINED = 256
_CHARGES = (0.25, 1, 4, 64)
"""Using up a whole limit adds this many times the best route's price to a price."""
_BLEND_UNITS, _MAX_BLEND = 2**30, 1000


class PricedRoute(NamedTuple):
    """A route and its price, with the stored arc and the length of each step of its path."""

    route: Route
    price: int
    steps: MeasuredArcs
    arc_set: ArcSet

    @classmethod
    def of(cls, subgraph: RouteSubgraph, path: Indices) -> "PricedRoute":
        """Make the route that a path stands for."""
        steps = MeasuredArcs.of(subgraph.stored_arc.take(path), subgraph.length.take(path))
        price = int(np.add.reduce(subgraph.price.take(path)))
        return cls(subgraph.route(path), price, steps, ArcSet(steps.stored_arc))


class BudgetSpentError(Exception):
    """The budget ended in the middle of a choice."""


class ViaPathTable:
    """A row for each via path that spans at least `min_span`, cheapest first.

    Their totals are in floating point, so a path that passes here still needs an exact test.
    """

    def __init__(self, subgraph: RouteSubgraph, via_paths: ViaPaths, min_span: float) -> None:
        self._subgraph, self._via_paths = subgraph, via_paths
        checkpoint()
        rows = np.flatnonzero(via_paths.spans >= min_span)
        price = via_paths.totals(subgraph.price.astype(float), via_paths.steps[rows])
        order = price.argsort(kind="stable")
        self._steps, self.span = via_paths.steps[rows[order]], via_paths.spans[rows[order]]
        self.price, self.length = price[order], self._totals(subgraph.length)
        self.keeps_limits = np.ones(len(rows), np.bool_)
        for column in subgraph.resolved.objective_columns([]):
            total = self._totals(subgraph.cost(column).astype(float))
            self.keeps_limits &= total <= subgraph.resolved.limits[column]
        self.differs = np.ones(len(rows), np.bool_)
        """This says whether a row's overlap with each route held is within the bound."""

    def path(self, row: int) -> Indices:
        """Return the path of a row."""
        return self._via_paths.path(self._steps[row])

    def priced_within(self, highest: int) -> Flags:
        """Say whether each row's price is at most `highest`."""
        return self.price <= highest * (1 + ROUNDING)

    def surplus(self, on_route: Flags, max_overlap: float) -> Floats:
        """Return how much more of its length each row has on a route than is allowed."""
        return self._totals(self._subgraph.length * on_route) - max_overlap * self.length

    def hold(self, on_route: Flags, max_overlap: float) -> None:
        """Compare the rows with a route, given as a flag for each step of the subgraph."""
        self.differs &= self.surplus(on_route, max_overlap) <= ROUNDING * self.length

    def _totals(self, amount: Floats) -> Floats:
        checkpoint()
        return self._via_paths.totals(amount, self._steps)


class DiverseRoutes:
    """Chooses routes in ever wider subgraphs, until it has `k` or may go no wider."""

    def __init__(
        self,
        builder: SubgraphBuilder,
        budget: Budget,
        *,
        k: int,
        max_overlap: float = DEFAULT_OVERLAP,
        max_stretch: float = DEFAULT_STRETCH,
        known: Sequence[Indices] = (),
        algorithm: str = "auto",
    ) -> None:
        self._builder, self._budget, self._known = builder, budget, known
        self._known_sets = [ArcSet(arcs) for arcs in paced(known)]
        self._k, self._max_overlap, self._max_stretch = k, max_overlap, max_stretch
        self._asked, self._methods = algorithm, ["plateau"]
        self.chosen: list[PricedRoute] = []
        self._complete, self._expansions = True, 0
        self.stopped_by: list[str] = []
        """If there are too few routes, these fields of the request shut others out."""

    @property
    def stats(self) -> SearchStats:
        """The work so far, with that of building the subgraphs."""
        algorithm, expansions = "+".join(self._methods), self._builder.expansions + self._expansions
        return SearchStats(algorithm=algorithm, expansions=expansions, complete=self._complete)

    def choose(self) -> PricedRoute | None:
        """Fill `chosen`, cheapest first. Return the best route, known or not, if there is one."""
        subgraph, best = self._find_best()
        if best is None:
            return None
        self._best = best
        self._highest = self._builder.pricing.stretched(best.price, self._max_stretch)
        self._min_span = LOCALLY_BEST * best.steps.total / len(best.route.legs)
        self._begin()
        earlier = self.chosen
        try:
            while len(self.chosen) < self._k:
                earlier, subgraph = self.chosen, subgraph or self._wider_subgraph()
                self._begin()
                self._choose_in(subgraph)
                if subgraph.frontier > self._highest:
                    if len(self.chosen) < self._k:
                        self.stopped_by = self._obstacles(subgraph)
                    break
                subgraph = None
        except BudgetSpentError:
            self.chosen, self._complete = max(self.chosen, earlier, key=len), False
        return best

    def overlaps(self) -> list[float]:
        """Return the most that each route shares with one before it. Known ones follow the best."""
        shared, routes = [0.0] * len(self.chosen), [each.steps for each in self.chosen]
        after_best = 1 if self.chosen and self.chosen[0] is self._best else 0
        before = [(after_best, arcs) for arcs in self._known_sets]
        before += [(number + 1, each.arc_set) for number, each in enumerate(self.chosen)]
        for later, arcs in paced(before):
            shared[later:] = map(max, shared[later:], shared_lengths(routes[later:], arcs))
        return [length / (each.total or 1) for length, each in zip(shared, routes, strict=True)]

    def _find_best(self) -> tuple[RouteSubgraph | None, PricedRoute | None]:
        """Return the best route, and the first subgraph to choose in if it was found there."""
        builder, others = self._builder, self._k if self._known else self._k - 1
        if builder.least >= INFINITY:
            return None, None
        if not builder.resolved.objective_columns([]):
            highest = builder.pricing.stretched(builder.least, self._max_stretch)
            subgraph = builder.widen(self._budget, _NODES_PER_ROUTE * min(others, 4), highest)
            path = subgraph.via_paths.best_path() if subgraph else None
            if subgraph and path is not None and subgraph.needless_loop(path) == NONE:
                return subgraph, PricedRoute.of(subgraph, path)
        return None, self._best_by_asp()

    def _best_by_asp(self) -> PricedRoute | None:
        asp = ShortestRoutes(self._builder, self._asked)
        subgraph, path = next(asp.paths(self._budget, 1), (None, None))
        self._methods.append(asp.algorithm)
        self._complete, self._expansions = asp.complete, asp.expansions
        return PricedRoute.of(subgraph, path) if subgraph and path is not None else None

    def _wider_subgraph(self) -> RouteSubgraph:
        self._check_deadline()
        growth = max(_NODES_PER_ROUTE, int(_GROWTH * self._builder.expansions))
        if subgraph := self._builder.widen(self._budget, growth, self._highest):
            return subgraph
        raise BudgetSpentError

    def _begin(self) -> None:
        self._seen = {route.tobytes() for route in self._known}
        self.chosen = []
        self._keep(self._best)

    def _detour_stretches(self, subgraph: RouteSubgraph) -> list[float]:
        """Return the bounds on a detour to try in turn. The looser is for the widest subgraph."""
        if subgraph.frontier > self._highest:
            return [self._max_stretch, max(MAX_DETOUR_STRETCH, self._max_stretch)]
        return [self._max_stretch]

    def _choose_in(self, subgraph: RouteSubgraph) -> None:
        """Choose among all the via paths of a subgraph."""
        via_paths = [subgraph.via_paths, *self._via_paths_under_limits(subgraph)]
        tables = [ViaPathTable(subgraph, each, self._min_span) for each in via_paths]
        self._hold(subgraph, tables, self._held())
        highest = min(subgraph.frontier - 1, self._highest)
        rows = sorted(
            (table.price[row], number, row)
            for number, table in enumerate(tables)
            for row in np.flatnonzero(table.priced_within(highest) & table.keeps_limits).tolist()
        )
        for detour_stretch in self._detour_stretches(subgraph):
            for _, number, row in rows:
                if not tables[number].differs[row]:
                    continue
                path, span = tables[number].path(row), tables[number].span[row]
                is_sensible = self._is_sensible(subgraph, path, span, detour_stretch)
                if is_sensible and self._keep(choice := PricedRoute.of(subgraph, path)):
                    if len(self.chosen) == self._k:
                        return
                    self._hold(subgraph, tables, [choice.arc_set])
            if subgraph.frontier > self._highest or len(self._best.route.legs) > 1:
                self._join_detours(subgraph, tables, detour_stretch)
                if len(self.chosen) == self._k:
                    return

    def _via_paths_under_limits(self, subgraph: RouteSubgraph) -> Iterator[ViaPaths]:
        """Yield the via paths at ever higher charges for the sums that have a limit.

        Where a limit bars the cheapest routes, the via paths by price alone nearly all break it.
        """
        limited, limits = self._builder.limited, subgraph.resolved.limits
        if not limited:
            return
        price = subgraph.price / max(self._best.price, 1)
        used = sum(subgraph.cost(column) / max(limits[column], 1) for column in limited)
        for charge in _CHARGES:
            blend = np.ceil(np.minimum(price + charge * used, _MAX_BLEND) * _BLEND_UNITS)
            yield ViaPaths(subgraph.graph, blend.astype(np.int64), subgraph.length)

    def _is_sensible(
        self, subgraph: RouteSubgraph, path: Indices, span: float, detour_stretch: float
    ) -> bool:
        """Say whether a path has no loop, no hairpin, and no detour dearer than it may be."""
        self._check_deadline()
        if subgraph.needless_loop(path) != NONE:
            return False
        price = subgraph.price.take(path)
        (new,) = np.logical_not(self._best.arc_set.marks(subgraph.stored_arc.take(path))).nonzero()
        detour = int(np.add.reduce(price.take(new)))
        replaced = detour - (int(np.add.reduce(price)) - self._best.price)
        if detour > detour_stretch * replaced * (1 + ROUNDING):
            return False
        # Driving out along one carriageway and back along the other makes a plateau of nothing.
        steps = path[max(new.item(0) - 1, 0) : new.item(-1) + 1] if len(new) else path[:0]
        return bool(span - subgraph.hairpin_length(steps) >= self._min_span)

    def _keep(self, choice: PricedRoute) -> bool:
        """Add a route to those chosen, if it is new and keeps the bounds in exact numbers."""
        limits, arcs = self._builder.resolved.limits, choice.route.stored_arcs.tobytes()
        if choice.price > self._highest or arcs in self._seen:
            return False
        if self._builder.resolved.limited and (choice.route.cost > limits).any():
            return False
        dearer = [other for other in self.chosen if other.price > choice.price]
        if not all(self._differs(other, choice.arc_set) for other in dearer):
            return False
        self._seen.add(arcs)
        self.chosen.insert(len(self.chosen) - len(dearer), choice)
        return True

    def _differs(self, route: PricedRoute, other: ArcSet) -> bool:
        """Say whether a route has no more than `max_overlap` of its length on an `other`."""
        return shared_lengths([route.steps], other)[0] <= self._max_overlap * route.steps.total

    def _join_detours(
        self, subgraph: RouteSubgraph, tables: list[ViaPathTable], detour_stretch: float
    ) -> None:
        table = tables[0]
        allowed = np.flatnonzero(
            table.priced_within(min(subgraph.frontier - 1, self._highest)) & table.keeps_limits
        )
        tried = {row: table.path(row) for row in paced(allowed[:_MAX_EXAMINED])}
        paths = {
            row: path
            for row, path in tried.items()
            if self._is_sensible(subgraph, path, table.span[row], detour_stretch)
        }
        if len(paths) < 3:
            return
        rows, base = list(paths), next(iter(paths.values()))
        detours = DetourJoiner(
            paths=list(paths.values()),
            prices=table.price[rows],
            lengths=subgraph.length[base],
            stops=subgraph.stops(base),
            apart=self._min_span,
        )

        def surplus(route: ArcSet) -> Floats:
            self._check_deadline()
            return table.surplus(route.marks(subgraph.stored_arc), self._max_overlap)[rows]

        held = [surplus(route) for route in self._held()]
        while len(self.chosen) < self._k:
            self._check_deadline()
            if (path := detours.join(np.array(held), self._highest)) is None:
                return
            choice = PricedRoute.of(subgraph, path)
            if subgraph.needless_loop(path) == NONE and self._keep(choice):
                held.append(surplus(choice.arc_set))
                self._hold(subgraph, tables, [choice.arc_set])

    def _obstacles(self, subgraph: RouteSubgraph) -> list[str]:
        """Return the bounds that shut out some loopless via path."""
        table = ViaPathTable(subgraph, subgraph.via_paths, 0)
        self._hold(subgraph, [table], self._held())

        def any_route(flags: Flags) -> bool:
            rows = np.flatnonzero(flags)
            likeliest = rows[np.argsort(-table.span[rows])[:_MAX_EXAMINED]]
            return any(
                subgraph.needless_loop(path) == NONE
                and subgraph.route(path).stored_arcs.tobytes() not in self._seen
                for path in map(table.path, paced(likeliest))
            )

        cheap = table.priced_within(self._highest)
        shut_out = {
            "max_overlap": any_route(cheap & table.keeps_limits & ~table.differs),
            "max_stretch": subgraph.frontier < INFINITY or any_route(~cheap),
            "limits": any_route(cheap & ~table.keeps_limits),
        }
        return [field for field, shut in shut_out.items() if shut]

    def _held(self) -> list[ArcSet]:
        return [*self._known_sets, *(choice.arc_set for choice in self.chosen)]

    def _hold(
        self, subgraph: RouteSubgraph, tables: list[ViaPathTable], routes: list[ArcSet]
    ) -> None:
        for route in routes:
            self._check_deadline()
            on_route = route.marks(subgraph.stored_arc)
            for table in tables:
                table.hold(on_route, self._max_overlap)

    def _check_deadline(self) -> None:
        checkpoint()
        if self._budget.spent:
            raise BudgetSpentError


def diverse_routes(resolved: StreetQuery, column: int, k: int, budget: Budget) -> Front[Route]:
    """Return up to `k` diverse routes by the sum at `column`, with a cost for each criterion."""
    with Workspace() as space:
        builder = SubgraphBuilder(resolved, Pricing(resolved, {column: 1}), space)
        search = DiverseRoutes(builder, budget, k=k)
        search.choose()
        return front_of(resolved, [each.route for each in search.chosen], search.stats)
