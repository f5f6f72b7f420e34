import math

import pytest

from manyways.errors import InvalidInputError
from manyways.network.criteria import INFINITY, Criterion
from manyways.network.graph import build_graph
from manyways.planning.rates import integer_weights
from tests.networks import network_of

CRITERIA = (
    Criterion("time", decimals=1),
    Criterion("stress", decimals=0),
    Criterion("quality", aggregate="min"),
)
GRAPH, _ = build_graph(network_of(CRITERIA, [("a", "b", 1e9, 1e9, 1), ("b", "c", 5, 7, 2)]))


def test_rates_become_the_least_whole_numbers_in_their_ratio_by_unit():
    rates = {"time": 1, "stress": 0.05, "quality": 0}
    assert integer_weights(CRITERIA, GRAPH, rates) == {0: 2, 1: 1}
    assert integer_weights(CRITERIA, GRAPH, {"stress": 1e300}) == {1: 1}


def test_rates_that_could_overflow_are_rounded():
    weights = integer_weights(CRITERIA, GRAPH, {"time": math.pi, "stress": math.e})
    assert weights[0] / weights[1] == pytest.approx(math.pi / math.e / 10)
    assert sum(by * int(GRAPH.cost[:, at].sum()) for at, by in weights.items()) <= INFINITY // 8


@pytest.mark.parametrize(
    ("rates", "field"),
    [
        ({"time": -1}, "rates.time"),
        ({"time": math.nan}, "rates.time"),
        ({"time": 0}, "rates"),
        ({}, "rates"),
        ({"speed": 1}, "rates.speed"),
        ({"quality": 1}, "rates.quality"),
    ],
)
def test_a_bad_rate_names_its_field(rates, field):
    with pytest.raises(InvalidInputError) as caught:
        integer_weights(CRITERIA, GRAPH, rates)
    assert list(caught.value.errors) == [field]
