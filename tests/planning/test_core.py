"""Label setting on a core gives the same fronts as label correcting on the whole graph.

`test_pareto_properties` compares it with brute force too. The grids here are too large for that,
and large enough for weighted bounds to prune.
"""

import gc
from dataclasses import replace

import numpy as np
import pytest

from manyways.errors import DeadlineError
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from manyways.search.pareto import corners, overlay, preparation, two_stages
from tests.networks import approximates, network_of, values_of

pytestmark = pytest.mark.usefixtures("early_core")
COSTS = [{}, {"highest": 4}, {"units": (1, 10**7, 1)}, {"highest": 20, "base": 10**9}]


def conflicting_grid(seed, side, *, highest=1000, units=(1, 1, 1), base=0):
    """Make a grid with gaps, one-way streets and parallel arcs, often free in `b` or `c`."""
    rng, cells = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    pairs = [*zip(cells[:-1].flat, cells[1:].flat, strict=True)]
    pairs += zip(cells[:, :-1].flat, cells[:, 1:].flat, strict=True)
    arcs = []
    for pair in pairs:
        is_inside = all(0 < each % side < side - 1 for each in pair) and pair[0] > side
        for way in [1, -1, 1][: rng.choice([0 if is_inside else 2, 1, 2, 2, 3])]:
            first = rng.integers(highest)
            second = max(0, highest - first - rng.integers(highest // 2))
            third = rng.integers(highest) if rng.random() < 0.3 else 0
            values = np.array([first, second, third]) * units + [base, 0, 0]
            arcs.append((*map(str, pair[::way]), *values))
    return Snapshot.prepare(network_of(["a", "b", "c"], arcs))


def search(snapshot, criteria="ab", **options):
    trip = {"origin": "0", "destination": str(len(snapshot.network.locations) - 1)}
    fields = trip | {"timeout_ms": float("inf")} | options
    answer = plan_pareto(snapshot, ParetoQuery(**fields, criteria=list(criteria)))
    for route in answer.routes:
        values = values_of(snapshot.network, route.stored_arcs)
        assert [values[name] for name in criteria] in answer.front.tolist()
    return answer


def variants(snapshot, criteria):
    """Yield the options of some requests, each with its exact front."""
    whole = search(snapshot, criteria)
    limits = zip(criteria, np.median(whole.front, axis=0), strict=True)
    avoid = Avoid(arcs=whole.routes[0].arcs[2:3])
    for options in (
        {},
        {"avoid": avoid},
        *({"limits": {name: Limit(max=at)}} for name, at in limits),
    ):
        yield options, search(snapshot, criteria, algorithm="label_correcting", **options).front


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize("seed", range(6))
def test_a_staircase_loses_no_solution(seed, costs):
    grid = conflicting_grid(seed, 4 + 2 * seed, **costs)
    for options, exact in variants(grid, "ab"):
        assert np.array_equal(search(grid, **options).front, exact)


@pytest.mark.parametrize("costs", COSTS)
@pytest.mark.parametrize(("seed", "criteria"), [(0, "abc"), (1, "cb"), (2, "cab"), (3, "ab")])
def test_corners_keep_the_guarantee_even_if_they_overflow(monkeypatch, seed, criteria, costs):
    grid = conflicting_grid(seed, 9, **costs)
    for options, exact in variants(grid, criteria):
        for epsilon, room in (0.03, 12), (0.1, 1000), (0.01, 10_000):
            monkeypatch.setattr(corners, "MAX_CORNERS", room)
            front = search(grid, criteria, epsilon=epsilon, **options).front
            assert approximates(grid.network, criteria, front, exact, epsilon)


@pytest.mark.parametrize(("criteria", "epsilon"), [("ab", 0), ("abc", 0.05)])
def test_a_core_saves_expansions(monkeypatch, criteria, epsilon):
    grid = conflicting_grid(0, 24)
    on_core = search(grid, criteria, epsilon=epsilon)
    monkeypatch.setattr(two_stages, "FIRST_PAUSE", 10**9)
    without = search(grid, criteria, epsilon=epsilon)
    assert on_core.stats.expansions < 0.4 * without.stats.expansions


@pytest.mark.parametrize(("criteria", "epsilon"), [("ab", 0), ("abc", 0), ("ba", 0.02)])
def test_a_short_trip_gets_a_small_core(monkeypatch, criteria, epsilon):
    def note_size(graph, *arguments):
        sizes.append(len(graph.nodes))
        return make_core(graph, *arguments)

    grid, sizes, make_core = conflicting_grid(1, 24), [], preparation.make_core
    monkeypatch.setattr(preparation, "make_core", note_size)
    for origin in 100, 250, 400:
        trip = {"origin": str(origin), "destination": str(origin + 2 * 24 + 3)}
        exact = search(grid, criteria, algorithm="label_correcting", **trip).front
        front = search(grid, criteria, epsilon=epsilon, **trip).front
        assert len(exact) > 1
        assert approximates(grid.network, criteria, front, exact, epsilon)
    (made,) = overlay._kept[id(grid.graph.head)]
    assert min(sizes) < made.node_count / 2


@pytest.mark.parametrize("seed", range(4))
def test_one_overlay_serves_later_versions_and_other_trips(seed):
    rng, snapshot = np.random.default_rng(seed), conflicting_grid(seed, 10, highest=30)
    search(snapshot)
    (made,) = overlay._kept[id(snapshot.graph.head)]
    for version in range(2, 14):
        arcs = snapshot.network.arcs
        changed = rng.choice(len(arcs), 3, replace=False).astype(np.int32)
        units, closed = arcs.units.copy(), arcs.closed.copy()
        units[changed[:2]] = units[changed[:2]] * [[0], [3]]
        closed[changed[2]] = True
        closed[np.flatnonzero(arcs.closed)[: version % 2]] = False
        network = replace(snapshot.network, arcs=replace(arcs, units=units, closed=closed))
        snapshot = snapshot.updated(network, version, np.arange(len(arcs), dtype=np.int32))
        for origin, destination in rng.integers(100, size=(3, 2)).astype(str).tolist():
            trip = {"origin": origin, "destination": destination}
            exact = search(snapshot, algorithm="label_correcting", **trip).front
            assert np.array_equal(search(snapshot, **trip).front, exact)
    assert overlay._kept[id(snapshot.graph.head)] == [made]


def test_overlays_are_few_and_go_with_their_graph(monkeypatch):
    monkeypatch.setattr(overlay, "ARCS_FOR_CHANGE", 10**6)
    grid = conflicting_grid(0, 6)
    key = id(grid.graph.head)
    for arc in range(10, 20):
        search(grid, avoid=Avoid(arcs=[str(arc)]))
    assert len(overlay._kept[key]) == overlay.MAX_KEPT
    del grid
    gc.collect()
    assert key not in overlay._kept


def test_no_overlay_is_begun_without_the_time_or_the_memory_for_it(monkeypatch):
    grid = conflicting_grid(0, 8)
    exact = search(grid, algorithm="label_correcting").front
    assert np.array_equal(search(grid, memory_bytes=1000).front, exact)
    monkeypatch.setattr(preparation, "_SECONDS_FOR_ARC", 1)
    assert np.array_equal(search(grid, timeout_ms=60_000).front, exact)
    assert id(grid.graph.head) not in overlay._kept


@pytest.mark.parametrize("part", ["make_core", "weighted_bounds"])
def test_a_deadline_while_the_core_is_made_still_gives_routes(monkeypatch, part):
    def out_of_time(*arguments):
        monkeypatch.setattr(two_stages.Budget, "spent", True)
        raise DeadlineError

    monkeypatch.setattr(preparation, part, out_of_time)
    answer = search(conflicting_grid(0, 8))
    assert not answer.complete
    assert len(answer.routes) >= 2
