import numpy as np
import pytest

from manyways.network.criteria import Criterion
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.selection import rank_routes, rank_values
from manyways.planning.route import Route, RouteLeg
from tests.networks import network_of

CRITERIA = ("time", "fare", Criterion("quality", aggregate="min"))
NETWORK = network_of(CRITERIA, [("a", "b", 999, 4, 1), ("a", "b", 1000, 2, 1)])


def merits(name, values, scoring):
    weighting = weigh(NETWORK.criteria, Preferences(order=[name]))
    return rank_values(NETWORK, np.array(values, float)[:, None], weighting, scoring).merit[:, 0]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([7], [5]),
        ([9, 7], [1 / 3, 5]),
        ([7, 8, 9], [5, 3, 1 / 3]),
        ([4, 3, 2, 1], [1 / 5, 1 / 3, 3, 5]),
        ([1, 2, 3, 4, 5, 6, 7, 8], [5, 5, 3, 3, 1 / 3, 1 / 3, 1 / 5, 1 / 5]),
        ([2, 2, 2], [5, 5, 5]),
        ([1, 2, 2, 9], [5, 3, 3, 1 / 5]),
    ],
)
def test_quartiles_are_shared_by_equal_values(values, expected):
    assert merits("time", values, "quartiles").tolist() == expected
    assert merits("quality", [10 - value for value in values], "quartiles").tolist() == expected


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("fare", [2, 4, 8], [1, 0.5, 0.25]),
        ("fare", [0, 0], [1, 1]),
        ("fare", [0, 1, 10], [1, 0.5, 1 / 11]),
        ("quality", [4, 2, 0], [1, 0.5, 0]),
        ("quality", [0, 0], [1, 1]),
    ],
)
def test_proportional_merit_copes_with_zeros(name, values, expected):
    assert merits(name, values, "proportional") == pytest.approx(expected)


def test_a_second_saved_outweighs_a_doubled_fare_only_by_quartiles():
    sections = [RouteLeg(np.array([arc], np.int32)) for arc in (0, 1)]
    routes = [Route(network=NETWORK, waypoints=(), legs=(each,)) for each in sections]
    weighting = weigh(NETWORK.criteria, Preferences(order=["time", "fare"]))
    ranking = rank_routes(routes, weighting, "proportional")
    assert ranking.order[0] == 1
    assert ranking.score(1).by_criterion == pytest.approx({"time": 0.75 * 0.999, "fare": 0.25})
    assert rank_routes(routes, weighting, "quartiles").order[0] == 0
