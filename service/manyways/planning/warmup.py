"""Compiling every kernel ahead of the first request, by planning small trips on a toy network."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from manyways.kernels.compiled import cache_directory, source_key
from manyways.kernels.sharing import in_turn, other_compilers, rare_collections
from manyways.kernels.workspace import Workspace
from manyways.network.criteria import Criterion
from manyways.network.geometry import Point
from manyways.network.model import Arcs, Locations, Network
from manyways.network.polyline import encode_polyline
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.rules import FareOffer, FareScheme, FeedRules
from manyways.network.transit.timetable import Calendar, Timetable
from manyways.network.transit.walking import WALK
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import MODES, AlternativesQuery
from manyways.planning.answer import Answer
from manyways.planning.guidance.intersections import intersections_of
from manyways.planning.isochrones.polygons import grid_around
from manyways.planning.isochrones.streets import Pieces
from manyways.planning.matching.plan import MatchQuery, plan_match
from manyways.planning.matrix import MatrixQuery, plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.resolve import StreetQuery
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.history import SnapshotHistory
from manyways.planning.watches.plan import Watch, WatchQuery
from manyways.search.budget import UNLIMITED, Budget
from manyways.search.dijkstra import shortest_path_tree
from manyways.search.molpa.change_filter import SMALL_BATCH
from manyways.search.pareto.preparation import Preparation
from manyways.search.potentials import lower_bounds
from manyways.search.tour import MAX_EXACT_STOPS, best_order

_SIDE = 4
_ORIGIN, _DESTINATION = Point(lat=0, lon=0.0005), Point(lat=0.003, lon=0.0025)


def compile_kernels(progress: Callable[[str, float | None], None]) -> None:
    """Compile the kernels, or load them from their cache, telling `progress` of each stage."""
    with compiling_meanwhile(progress):
        pass


@contextmanager
def compiling_meanwhile(progress: Callable[[str, float | None], None]) -> Iterator[None]:
    """Do as `compile_kernels` after the block. Other cores make a start while that runs."""
    filled = cache_directory() / f"filled-{source_key(__name__)}"
    is_filled = filled.exists()
    with nullcontext() if is_filled else other_compilers(__name__), rare_collections():
        yield
        progress("Compiling network preparation", 0)
        snapshot = Snapshot.prepare(_toy_network())
        names = _EXERCISES if is_filled else in_turn(_EXERCISES, wait=True)
        for done, name in enumerate(names, start=1):
            progress(f"Compiling {name}", done / (len(_EXERCISES) + 1))
            _EXERCISES[name](snapshot)
    filled.touch()


def _toy_network() -> Network:
    """Make a grid of two-way streets whose first two criteria conflict."""
    cells = [(column, row) for row in range(_SIDE) for column in range(_SIDE)]
    tail, head = np.nonzero(np.abs(np.array(cells)[:, None] - cells).sum(axis=2) == 1)
    time = np.random.default_rng(0).integers(1, 100, len(tail))
    return Network(
        criteria=(Criterion("time"), Criterion("fare"), Criterion("quality", aggregate="min")),
        locations=Locations.of(
            Texts.of([str(cell) for cell in range(len(cells))]), coordinates=np.array(cells) / 1000
        ),
        arcs=Arcs.of(
            Texts.of([str(arc) for arc in range(len(tail))]),
            tail.astype(np.int32),
            head.astype(np.int32),
            np.stack([time, 100 - time, time % 5], axis=1),
        ),
    )


def _pareto(snapshot: Snapshot, **options: Any) -> None:
    for limits in {}, {"quality": Limit(min=0)}, {"fare": Limit(max=0)}:
        query = ParetoQuery(
            origin=_ORIGIN,
            destination=_DESTINATION,
            via=["0"],
            criteria=["time", "fare"],
            limits=limits,
            max_routes=1,
            timeout_ms=float("inf"),
            **options,
        )
        _read(plan_pareto(snapshot, query))


def _core(snapshot: Snapshot) -> None:
    """Make a core and its weighted bounds, which only a far longer search would ask for."""
    query = ParetoQuery(origin="0", destination="1", criteria=["time", "fare"])
    resolved, space = StreetQuery.of(snapshot, query), Workspace()
    problem = resolved.problem(resolved.legs[0], [0, 1])
    shared = Preparation(problem, lower_bounds(problem, space), UNLIMITED, space)
    if core := shared.make_core(always_narrow=True):
        shared.weighted_bounds(core, [0, 1])


def _read(answer: Answer[Route]) -> None:
    """Read what a route works out on demand, which compiles the kernels behind it."""
    for route in answer.routes:
        _ = route.arcs, route.costs, route.steps
        if route.coordinates is not None:
            encode_polyline(route.coordinates, decimals=5)
            intersections_of(route.leg_geometries[0], route.steps[0])


def _one_criterion(snapshot: Snapshot) -> None:
    query = ParetoQuery(origin=_ORIGIN, destination=_DESTINATION, criteria=["time"])
    plan_pareto(snapshot, replace(query, avoid=Avoid(arcs=["0"])))
    resolved = StreetQuery.of(snapshot, query)
    shortest_path_tree(resolved.problem(resolved.legs[0], [0]))
    _read(plan_pareto(snapshot, query))


def _alternatives(snapshot: Snapshot) -> None:
    for mode in MODES:
        query = AlternativesQuery(
            origin=_ORIGIN, destination=_DESTINATION, mode=mode, timeout_ms=float("inf")
        )
        _read(plan_alternatives(snapshot, query))


def _ranked(snapshot: Snapshot) -> None:
    query = RankedQuery(origin=_ORIGIN, destination=_DESTINATION, timeout_ms=float("inf"))
    for algorithm in "auto", "beam":
        _read(plan_ranked(snapshot, replace(query, algorithm=algorithm)))


def _timetable(snapshot: Snapshot) -> None:
    count = len(snapshot.network.arcs)
    zeros, everywhere = np.zeros(count, np.int32), np.ones(count, np.bool_)
    timetable = Timetable(
        timezone="UTC",
        clock="wall",
        min_transfer_s=0,
        calendars=(Calendar(),),
        departs=zeros,
        duration_s=zeros + 60,
        calendar=zeros,
        trip=CodedTexts.blank(count),
        can_board=everywhere,
        can_alight=everywhere,
    )
    timed = Snapshot.prepare(replace(snapshot.network, timetable=timetable))
    _read(plan_ranked(timed, RankedQuery(origin="0", destination="1", timeout_ms=np.inf)))


def _watch(snapshot: Snapshot) -> None:
    """Follow both kinds of repair through a fall that no quick proof clears, and a new graph."""
    for criteria in ["time", "fare"], ["time", "quality"]:
        watch, timeline = Watch(), SnapshotHistory(snapshot)
        query = WatchQuery(origin="0", destination="1", criteria=criteria, timeout_ms=np.inf)
        routes = watch.answer(timeline, query).routes
        arcs = snapshot.network.arcs
        on_routes = np.concatenate([route.stored_arcs for route in routes])
        others = np.setdiff1d(np.arange(len(arcs), dtype=np.int32), on_routes)[:SMALL_BATCH]
        units = arcs.units.copy()
        units[others] = 0
        network = replace(snapshot.network, arcs=replace(arcs, units=units))
        for later in (snapshot.updated(network, 2, others), Snapshot.prepare(network, 3)):
            timeline = timeline.then(later, others)
            watch.answer(timeline, query)


def _matrix(snapshot: Snapshot) -> None:
    for each in snapshot, replace(snapshot, hierarchy=None):
        plan_matrix(each, MatrixQuery(sources=[_ORIGIN, _DESTINATION], timeout_ms=np.inf))


def _isochrones(snapshot: Snapshot) -> None:
    """Draw on a grid without tracing it, which would load libraries that few servers need."""
    arcs = np.zeros(1, np.int32)
    grid_around(snapshot, [Pieces(arcs, np.zeros(1), np.ones(1))], UNLIMITED)


def _match(snapshot: Snapshot) -> None:
    _read(plan_match(snapshot, MatchQuery(points=[_ORIGIN, _DESTINATION], timeout_ms=np.inf)))


def _stop_order(snapshot: Snapshot) -> None:
    count = MAX_EXACT_STOPS + 3
    best_order(
        np.random.default_rng(0).random((count, count)), np.arange(count), Budget(deadline=0)
    )


def _feed(snapshot: Snapshot) -> None:
    """Ride the arcs of the toy network as a feed with one fare."""
    arcs, count = snapshot.network.arcs, len(snapshot.network.arcs)
    rules = FeedRules(fare_schemes=(FareScheme(("",), True),), fare_offers=(FareOffer(0, "", 1.0),))
    timetable = Timetable(
        timezone="UTC",
        clock="elapsed",
        min_transfer_s=0,
        calendars=(Calendar(),),
        departs=np.zeros(count, np.int32),
        duration_s=np.ones(count, np.int32),
        calendar=np.zeros(count, np.int32),
        trip=CodedTexts.blank(count),
        can_board=np.ones(count, np.bool_),
        can_alight=np.ones(count, np.bool_),
        rules=rules,
    )
    arcs = replace(arcs, units=np.zeros((count, 1), np.int64))
    feed = replace(snapshot.network, criteria=(WALK,), arcs=arcs, timetable=timetable)
    query = RankedQuery(origin="0", destination="1", timeout_ms=float("inf"))
    _read(plan_ranked(Snapshot.prepare(feed), query))


_EXERCISES: dict[str, Callable[[Snapshot], None]] = {
    "label setting": _pareto,
    "cores": _core,
    "convex fronts": partial(_pareto, convex=True),
    "single routes": _one_criterion,
    "ε-fronts": partial(_pareto, epsilon=0.01),
    "label correcting": partial(_pareto, algorithm="label_correcting"),
    "RIPS": partial(_pareto, algorithm="rips"),
    "isochrones": _isochrones,
    "stop order": _stop_order,
    "map matching": _match,
    "matrices": _matrix,
    "alternatives": _alternatives,
    "beam search": _ranked,
    "incremental search": _watch,
    "timetable search": _timetable,
    "RAPTOR": _feed,
}


if __name__ == "__main__":
    # Neighbours in the list share helpers, so the other compilers begin at its far end.
    with rare_collections():
        toy = Snapshot.prepare(_toy_network())
        for from_the_end in in_turn(reversed(_EXERCISES), wait=False):
            _EXERCISES[from_the_end](toy)
