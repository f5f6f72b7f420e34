import pytest

from manyways.network.criteria import Criterion
from manyways.network.geometry import Point
from manyways.planning.query import Limit
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from tests.networks import network_of

# The only bridge lies upstream, away from the house across the river.
RIVER = {"home": (0, 0), "bridge": (-0.01, -0.001), "bank": (-0.01, 0.002), "house": (0.001, 0.002)}
BANKS = [("home", "bridge", 5), ("bridge", "bank", 1), ("bank", "house", 5)]


def ask(network, origin, destination, *order, **options):
    preferences = Preferences(order=order) if order else None
    query = RankedQuery(origin=origin, destination=destination, preferences=preferences, **options)
    return plan_ranked(Snapshot.prepare(network), query)


def arcs_of(answer):
    return [" ".join(route.arcs) for route in answer.routes]


@pytest.mark.parametrize("algorithm", ["beam", "greedy"])
def test_the_direction_rule_fails_at_a_river_where_auto_arrives(algorithm):
    river = network_of(["time"], BANKS, points=RIVER)
    lost = ask(river, "home", "house", algorithm=algorithm)
    assert (lost.routes, lost.reason, lost.complete) == ([], "heuristic", False)
    assert arcs_of(ask(river, "home", "house")) == ["0 1 2"]


def test_without_coordinates_lower_bounds_give_the_direction():
    river = network_of(["time"], [*BANKS, ("home", "field", 1), ("field", "home", 1)])
    assert arcs_of(ask(river, "home", "house", algorithm="greedy")) == ["0 1 2"]


def test_the_direction_rule_holds_across_the_antimeridian():
    points = {"a": (179.8, 0), "b": (179.9, 0), "c": (-179.95, 0), "d": (-179.9, 0)}
    islands = network_of(["time"], [("a", "b", 1), ("b", "c", 1), ("c", "d", 1)], points=points)
    assert arcs_of(ask(islands, "a", "d", algorithm="beam")) == ["0 1 2"]


def test_greedy_takes_the_most_promising_and_a_wider_beam_the_promising_too():
    points = {"a": (0, 0), "diagonal": (1, 1), "aside": (1, -1), "z": (2, 2)}
    arcs = [("a", "diagonal", 9), ("diagonal", "z", 9), ("a", "aside", 1), ("aside", "z", 1)]
    network = network_of(["time"], arcs, points=points)
    assert arcs_of(ask(network, "a", "z", algorithm="greedy")) == ["0 1"]
    assert arcs_of(ask(network, "a", "z", algorithm="beam", beam_width=2)) == ["2 3", "0 1"]


@pytest.mark.parametrize("algorithm", ["auto", "beam"])
@pytest.mark.parametrize(("name", "expected"), [("time", "120"), ("quality", "021")])
def test_parallel_arcs_are_runners_up_however_much_worse(algorithm, name, expected):
    criteria = ["time", Criterion("quality", aggregate="min")]
    arcs = [("a", "b", 9000, 5), ("a", "b", 300, 1), ("a", "b", 900, 2)]
    answer = ask(network_of(criteria, arcs), "a", "b", name, algorithm=algorithm)
    assert arcs_of(answer) == list(expected)


@pytest.mark.parametrize(("fare", "expected"), [(9, ["0 1", "3"]), (1, ["0 1", "0 2", "3"])])
def test_a_near_copy_is_shown_only_if_it_is_decisively_better_at_something(fare, expected):
    arcs = [("a", "b", 95, 0), ("b", "c", 5, 10), ("b", "c", 6, fare), ("a", "c", 900, 0.5)]
    preferences = Preferences(weights={"time": 1, "fare": 0})
    query = RankedQuery(origin="a", destination="c", preferences=preferences)
    answer = plan_ranked(Snapshot.prepare(network_of(["time", "fare"], arcs)), query)
    assert arcs_of(answer) == expected


def test_a_closure_ends_routes_at_the_nearest_locations():
    river = network_of(["time"], BANKS, points=RIVER, closed=[2])
    answer = ask(river, Point(lat=-0.0005, lon=-0.005), "house")
    assert answer.reason == "unreachable"
    assert [(each.ends_at, each.gap_m) for each in answer.routes] == [
        ("bank", 1223.1),
        ("bridge", 1267.8),
    ]
    assert answer.routes[0].coordinates[-1].tolist() == [-0.01, 0.002]


def test_without_coordinates_the_nearest_have_least_left_to_go():
    answer = ask(network_of(["time"], BANKS), "home", "house", limits={"time": Limit(max=10)})
    ends = [(each.ends_at, each.gap_m) for each in answer.routes]
    assert ends == [("bank", None), ("bridge", None), ("house", 0)]
    violations = answer.document()["routes"][-1]["violations"]
    assert violations == [{"criterion": "time", "limit": 10, "value": 11}]


@pytest.mark.parametrize("algorithm", ["auto", "beam"])
def test_a_timeout_is_never_reported_as_unreachable(algorithm):
    """Only a few of the 2**30 routes split the sum so evenly as to keep both limits."""
    sizes = [2**stage + 3**stage % 1000 for stage in range(30)]
    arcs = [
        (str(stage), str(stage + 1), *costs)
        for stage, size in enumerate(sizes)
        for costs in ((size, 0), (0, size))
    ]
    criteria = [Criterion(name, decimals=0) for name in "xy"]
    limits = {"x": Limit(max=sum(sizes[::2])), "y": Limit(max=sum(sizes[1::2]))}
    network = network_of(criteria, arcs)
    answer = ask(network, "0", "30", limits=limits, timeout_ms=5, algorithm=algorithm)
    assert (answer.routes, answer.reason, answer.complete) == ([], "timeout", False)
