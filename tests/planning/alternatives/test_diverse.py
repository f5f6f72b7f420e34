"""Diverse routes keep their bounds, make no needless detour, and say why there are no more."""

import math
import random
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from manyways.demo import DEMO_FILE, DEMO_TRIP
from manyways.formats.osm import read_osm
from manyways.network.texts import CodedTexts
from manyways.planning.alternatives.diverse import LOCALLY_BEST
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Limit
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap
from tests.networks import keeps, network_of, random_network

FORMS = ["asp_bidirectional", "asp_unidirectional"]
every_algorithm = pytest.mark.parametrize("algorithm", ["auto", *FORMS])


def ask(network, origin="a", destination="b", **fields):
    snapshot = network if isinstance(network, Snapshot) else Snapshot.prepare(network)
    fields = {"origin": origin, "destination": destination, "timeout_ms": math.inf} | fields
    return plan_alternatives(snapshot, AlternativesQuery(**fields))


def arcs_of(answer):
    return ["".join(route.arcs) for route in answer.routes]


def bounds_named(answer):
    [warning] = answer.warnings
    return [name for name in ("max_overlap", "max_stretch", "limits") if name in warning]


def city(seed, side=12):
    """Make a grid of one-way and two-way streets of different speeds, some of them tolled."""
    rng, rows = random.Random(seed), []
    for x, y in product(range(side), repeat=2):
        for near in ((x + 1, y), (x, y + 1)):
            for ends in ((x, y), near), (near, (x, y)):
                if max(near) < side and rng.random() < 0.9:
                    time = rng.randint(5, 15) if seed % 4 else 10
                    rows.append((*map(str, ends), time, rng.randint(50, 150), rng.random() < 0.1))
    return network_of(["time", "distance", "toll"], rows)


def check_bounds(snapshot, fields, answer, length):
    """The answer starts with the best route, and each other is within the bounds that it states."""
    trip = {name: fields[name] for name in ("origin", "destination", "via", "limits")}
    criterion = fields["criterion"]
    exact = plan_pareto(snapshot, ParetoQuery(**trip, criteria=[criterion], timeout_ms=math.inf))
    costs = [route.costs[criterion] for route in answer.routes]
    assert costs[:1] == [route.costs[criterion] for route in exact.routes]
    assert costs == sorted(costs)
    assert len(set(arcs_of(answer))) == len(costs) <= fields["k"]
    assert (len(costs) < fields["k"]) == bool(answer.warnings)
    for number, route in enumerate(answer.routes):
        own = length[route.stored_arcs]
        shares = [
            own[np.isin(route.stored_arcs, other.stored_arcs)].sum() / max(own.sum(), 1)
            for other in answer.routes[:number]
        ]
        assert route.overlap == pytest.approx(max(shares, default=0))
        assert route.overlap <= fields["max_overlap"] + 1e-9
        assert route.stretch * costs[0] == pytest.approx(costs[number])
        assert route.stretch <= fields["max_stretch"]
        assert keeps(route.costs, fields["limits"])
        for section in route.legs:
            tails, heads = (ends[section.arcs].tolist() for ends in ends_of(snapshot.network))
            assert tails[1:] == heads[:-1]
            assert len({*tails, *heads}) == len(tails) + bool(tails)


def ends_of(network):
    return network.arcs.tail, network.arcs.head


def random_fields(rng, stops, criterion):
    return {
        "origin": stops[0],
        "via": stops[1:-1],
        "destination": stops[-1],
        "criterion": criterion,
        "k": rng.choice([1, 3, 3, 6]),
        "max_overlap": rng.choice([0, 0.5, 0.7, 0.7, 1]),
        "max_stretch": rng.choice([1, 1.2, 1.4, 1.4, 3]),
        "limits": {},
    }


def test_routes_in_random_cities_keep_the_bounds_and_are_locally_best():
    counts = []
    for seed in range(16):
        network, rng = city(seed), random.Random(seed)
        snapshot, (time, length, _) = Snapshot.prepare(network), network.arcs.units.T
        least = dijkstra(csr_array((time, ends_of(network)), [len(network.locations)] * 2))
        for _ in range(10):
            stops = rng.sample(network.locations.ids.tolist(), rng.choice([2, 2, 3, 5]))
            fields = random_fields(rng, stops, "time")
            if rng.random() < 0.3:
                fields["limits"] = {"toll": Limit(max=rng.choice([0, 1]))}
            answer = ask(snapshot, **fields)
            check_bounds(snapshot, fields, answer, length)
            counts.append(len(answer.routes))
            if fields["limits"] or not answer.routes:
                continue
            short = LOCALLY_BEST * length[answer.routes[0].stored_arcs].sum() / (len(stops) - 1)
            for arcs, _, _ in (part for route in answer.routes for part in route.legs):
                for start, end in product(range(len(arcs) + 1), repeat=2):
                    if start < end and length[part := arcs[start:end]].sum() < short:
                        ends = network.arcs.tail[part[0]], network.arcs.head[part[-1]]
                        assert time[part].sum() == least[ends], seed
    assert sum(count >= 3 for count in counts) > 40, "the cases are too easy to prove anything"


@pytest.mark.parametrize("algorithm", FORMS)
def test_asp_keeps_the_bounds_and_finds_about_as_many_routes_as_plateaus(algorithm):
    by_plateaus = by_asp = 0
    for seed in range(8):
        network, rng = city(seed), random.Random(seed)
        snapshot = Snapshot.prepare(network)
        for _ in range(8):
            stops = rng.sample(network.locations.ids.tolist(), rng.choice([2, 2, 3, 5]))
            fields = random_fields(rng, stops, "time")
            if algorithm == "asp_unidirectional" and rng.random() < 0.4:
                fields["limits"] = {"toll": Limit(max=rng.choice([0, 1]))}
            answer = ask(snapshot, **fields, algorithm=algorithm)
            check_bounds(snapshot, fields, answer, network.arcs.units[:, 1])
            assert answer.stats.algorithm == algorithm
            by_asp += len(answer.routes[1:])
            by_plateaus += len(ask(snapshot, **fields).routes[1:])
    assert by_asp > 0.8 * by_plateaus > 40


@pytest.mark.parametrize(
    ("mode", "algorithm", "limited", "ran"),
    [
        ("diverse", "auto", None, "plateau"),
        ("diverse", "auto", "time", "plateau+asp_bidirectional"),
        ("diverse", "auto", "toll", "plateau+asp_unidirectional"),
        ("diverse", "asp_bidirectional", "time", "asp_bidirectional"),
        ("diverse", "asp_bidirectional", "toll", "asp_unidirectional"),
        ("shortest", "auto", None, "asp_bidirectional"),
        ("shortest", "auto", "toll", "asp_unidirectional"),
        ("shortest", "asp_bidirectional", "toll", "asp_unidirectional"),
    ],
)
def test_the_answer_says_what_ran_and_warns_if_another_was_named(mode, algorithm, limited, ran):
    network = network_of(["time", "toll"], [("a", "b", 10, 1), ("a", "b", 11, 1)])
    limits = {limited: Limit(max=50)} if limited else {}
    answer = ask(network, k=2, mode=mode, algorithm=algorithm, limits=limits)
    assert (arcs_of(answer), answer.stats.algorithm) == (["0", "1"], ran)
    warning = f"The algorithm used is {ran}, because of the limit on another sum."
    assert answer.warnings == ([] if algorithm in ("auto", ran) else [warning])


@every_algorithm
def test_routes_in_random_multigraphs_keep_the_bounds(algorithm):
    for seed in range(250):
        network, rng = random_network(seed, aggregates=["sum"]), random.Random(seed)
        places, column = network.locations.ids.tolist(), rng.randrange(len(network.criteria))
        stops = [places[0], *rng.choices(places, k=rng.choice([0, 0, 1])), places[-1]]
        snapshot, fields = Snapshot.prepare(network), random_fields(rng, stops, f"c{column}")
        answer = ask(snapshot, **fields, algorithm=algorithm)
        check_bounds(snapshot, fields, answer, network.arcs.units[:, column])


def test_the_warning_names_the_bound_that_stopped_it():
    stem = [("a", "m", 80, 0), ("m", "b", 20, 0), ("m", "b", 22, 0)]
    answer = ask(network_of(["time", "toll"], stem))
    assert (arcs_of(answer), bounds_named(answer)) == (["01"], ["max_overlap"])
    assert arcs_of(ask(network_of(["time", "toll"], stem), max_overlap=0.8)) == ["01", "02"]

    apart = network_of(["time", "toll"], [("a", "b", 100, 0), ("a", "b", 141, 1)])
    assert (arcs_of(answer := ask(apart)), bounds_named(answer)) == (["0"], ["max_stretch"])
    assert arcs_of(ask(apart, max_stretch=1.41)) == ["0", "1"]
    answer = ask(apart, max_stretch=2, limits={"toll": Limit(max=0)})
    assert (arcs_of(answer), bounds_named(answer)) == (["0"], ["limits"])


def test_overlap_is_by_the_line_where_no_criterion_is_a_length():
    rows = [("a", "m", 80), ("m", "b", 20), ("m", "b", 22)]
    points = {"a": (0, 0), "m": (0.001, 0), "b": (0.004, 0)}
    routes = ask(network_of(["time"], rows, points=points)).routes
    assert [route.overlap for route in routes] == pytest.approx([0, 0.25])


def test_known_routes_are_not_returned_nor_copied_closely():
    rows = [("a", "b", 100), ("a", "m", 85), ("m", "b", 20), ("m", "b", 22), ("a", "b", 120)]
    network = network_of(["time"], rows)
    answer = ask(network, known=[["0"]])
    assert arcs_of(answer) == ["12", "4"]
    assert answer.routes[0].stretch == 1.05
    assert arcs_of(ask(network, known=[["1", "2"]])) == ["0", "4"]
    nothing = ask(network, known=[["0"], ["1", "2"], ["4"]])
    assert (nothing.routes, nothing.reason) == ([], "no_alternative")


@every_algorithm
def test_detours_in_several_legs_are_joined_when_one_is_not_enough(algorithm):
    legs = [(*ends, time) for ends in pairwise("apqrb") for time in (100, 110)]
    answer = ask(network_of(["time"], legs), via=list("pqr"), algorithm=algorithm)
    assert [route.costs["time"] for route in answer.routes] == [400, 420, 420]


@every_algorithm
def test_ways_are_found_when_a_limit_bars_all_the_quick_ones(algorithm):
    def through(name, time):
        """A slow free street beside a quick tolled one, at both ends of a shared middle."""
        ends = [("a", f"{name}1"), (f"{name}2", "b")]
        pairs = [(*pair, *costs) for pair in ends for costs in ((10, 1), (40, 0))]
        return [*pairs, (f"{name}1", f"{name}2", time, 0)]

    network = network_of(["time", "toll"], through("x", 50) + through("y", 55) + through("z", 60))
    answer = ask(network, limits={"toll": Limit(max=0)}, algorithm=algorithm)
    assert [route.costs["time"] for route in answer.routes] == [130, 135, 140]


def test_a_car_park_is_no_alternative_but_another_road_is():
    town = AsciiMap(
        """
           g------------------------------------------------h
           |                                                |
        a--b--------------------c-d-------------------------e--f
                                p-q
        """,
        ways={
            "abcdef": "highway=primary, name=High Street",
            "bghe": "highway=primary, name=Ring Road",
            "cpqd": "highway=tertiary",
        },
    ).load()
    answer = ask(town.snapshot, town.place("a"), town.place("f"), max_overlap=1)
    assert [town.letters(route) for route in answer.routes] == ["abcdef", "abghef"]
    assert [route.summary for route in answer.routes] == ["High Street", "Ring Road"]
    assert "needless detour" in answer.warnings[0]
    every = ask(town.snapshot, town.place("a"), town.place("f"), mode="shortest")
    assert "abcpqdef" in map(town.letters, every.routes)


@pytest.mark.parametrize(("gap", "offered"), [(0.0002, False), (0.004, True)])
@every_algorithm
def test_out_along_one_carriageway_and_back_along_the_other_is_no_alternative(
    gap, offered, algorithm
):
    points = {"a": (0, 0), "c": (0.01, 0), "d": (0.01 + gap, 0), "b": (0.02, 0)}
    points |= {"u": (0.01, 0.01), "v": (0.01 + gap, 0.01)}
    rows = [("a", "c", 50), ("c", "d", 50), ("d", "b", 50), ("c", "u", 30), ("u", "v", 5)]
    answer = ask(network_of(["time"], [*rows, ("v", "d", 30)], points=points), algorithm=algorithm)
    assert arcs_of(answer) == ["012", "03452"][: 1 + offered]


def test_without_street_names_the_summary_names_places():
    network = network_of(["time"], [("a", "x", 5), ("x", "b", 5), ("a", "y", 6), ("y", "b", 6)])
    assert [route.summary for route in ask(network).routes] == ["", ""]
    names = CodedTexts.of(["Home", "Harbour", "Work", "Hill"])
    named = replace(network, locations=replace(network.locations, names=names))
    assert [route.summary for route in ask(named).routes] == ["Harbour", "Hill"]


@every_algorithm
def test_the_demo_trip_has_three_ways_with_names_of_their_own(algorithm):
    answer = ask(read_osm(DEMO_FILE, profile="bike").network, *DEMO_TRIP, algorithm=algorithm)
    assert len({route.summary for route in answer.routes} - {""}) == 3


@every_algorithm
def test_the_best_route_is_given_however_short_the_time(algorithm):
    answer = ask(city(1, side=50), "(0, 1)", "(48, 48)", timeout_ms=1e-6, algorithm=algorithm)
    assert (len(answer.routes), answer.complete) == (1, False)


def test_no_wider_subgraph_is_searched_that_would_overrun_the_deadline(monkeypatch):
    trip = {"network": city(1, side=50), "origin": "(0, 1)", "destination": "(48, 48)", "k": 20}
    in_time = ask(**trip, max_overlap=0.1, timeout_ms=600_000)
    monkeypatch.setattr("manyways.planning.alternatives.subgraph._TREES_OVER_BUILDING", 1e12)
    monkeypatch.setattr("manyways.planning.alternatives.diverse._NODES_PER_ROUTE", 1)
    answer = ask(**trip, max_overlap=0.1, timeout_ms=600_000)
    assert (in_time.complete, answer.complete) == (True, False)
    assert answer.routes[0].costs == in_time.routes[0].costs
