import math

import numpy as np
import pytest

from manyways.demo import DEMO_FILE
from manyways.errors import DeadlineError, InvalidInputError
from manyways.formats.osm import read_osm
from manyways.network.criteria import Criterion
from manyways.network.geometry import Point
from manyways.planning.learning.plan import PreferencesQuery, plan_preferences
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from tests.networks import network_of
from tests.traces import trace_along

# Three ways from a to b, one way back, and two ways on to c.
ARCS = [
    ("a", "b", 10, 8, 0, 1),
    ("a", "b", 20, 3, 0, 1),
    ("a", "b", 50, 0, 0, 1),
    ("b", "a", 10, 1, 0, 1),
    ("b", "c", 10, 0, 2, 1),
    ("b", "c", 16, 0, 0, 1),
]
CRITERIA = ["time", "stress", "toll", Criterion("slope", aggregate="max")]


def learn(snapshot, criteria, **asked):
    query = PreferencesQuery(criteria=criteria, **{"timeout_ms": math.inf} | asked)
    return plan_preferences(snapshot, query)


@pytest.fixture(scope="module")
def small():
    return Snapshot.prepare(network_of(CRITERIA, ARCS))


def test_the_ranges_are_those_in_which_the_choices_are_best(small):
    learned = learn(small, ["time", "stress", "toll"], routes=[["1"], ["5"]])
    assert learned.ranges["time"] == (1, 1)
    assert learned.ranges["stress"] == pytest.approx((2, 10), rel=1e-3)
    assert learned.ranges["toll"] == (pytest.approx(3, rel=1e-3), None)
    assert 2 < learned.rates["stress"] < 10
    assert learned.rates["toll"] > 3.1
    assert (learned.explained, learned.undetermined) == (1, ["stress", "toll"])


def test_choices_that_conflict_are_explained_in_part(small):
    learned = learn(small, ["time", "stress"], routes=[["0"], ["0"], ["0"], ["2"], ["0", "3"]])
    assert learned.stretches[:3] == pytest.approx([1, 1, 1], abs=0.005)
    assert learned.stretches[3] > 1.5
    assert (learned.stretches[4], learned.explained) == (None, 0.6)
    assert learned.warnings == [
        "`routes.4` is left out, since it is a round trip or fits no route."
    ]


@pytest.mark.parametrize("as_traces", [False, True])
def test_hidden_rates_are_recovered_from_twenty_routes(as_traces):
    snapshot = Snapshot.prepare(read_osm(DEMO_FILE, profile="bike").network)
    rng, hidden = np.random.default_rng(2), {"time": 1, "stress": 0.15, "turns": 12}
    network = snapshot.network
    places = network.locations.coordinates[network.arcs.tail[~snapshot.snapper.small_component]]
    trips = rng.choice(places, (70, 2)) + rng.normal(0, 1e-4, (70, 2, 2))

    def best(trip, rates):
        origin, destination = (Point(lat=lat, lon=lon) for lon, lat in trip.tolist())
        asked = {"preferences": Preferences(rates=rates), "max_routes": 1, "timeout_ms": math.inf}
        route = plan_ranked(
            snapshot, RankedQuery(origin=origin, destination=destination, **asked)
        ).routes[0]
        return route, sum(rate * route.costs[name] for name, rate in hidden.items())

    rides = [best(trip, hidden)[0] for trip in trips[:20]]
    if as_traces:
        learned = learn(
            snapshot,
            list(hidden),
            traces=[trace_along(each.coordinates, rng, 10, 2) for each in rides],
        )
    else:
        learned = learn(snapshot, list(hidden), routes=[each.arcs for each in rides])
        assert learned.explained == 1
        for name, (low, high) in learned.ranges.items():
            assert low <= hidden[name] <= high
    near = [best(trip, learned.rates)[1] <= 1.02 * best(trip, hidden)[1] for trip in trips[20:]]
    assert np.mean(near) >= 0.9


@pytest.mark.parametrize(
    ("asked", "field", "message"),
    [
        ({"routes": []}, "routes", "1 to 100 trips"),
        ({"routes": [["0"], ["0", "9"]]}, "routes.1.1", "no arc '9'"),
        ({"routes": [["0", "1"]]}, "routes.0.1", "does not begin where '0' ends"),
        ({"routes": [[]]}, "routes.0", "arc ids"),
        ({"routes": [["0", "3"]]}, "routes.0", "shows a choice"),
        ({"routes": [["0"]], "criteria": ["time", "slope"]}, "criteria", "needs a sum"),
    ],
)
def test_bad_trips_are_refused(small, asked, field, message):
    with pytest.raises(InvalidInputError, match=message) as refusal:
        learn(small, **{"criteria": ["time", "stress"]} | asked)
    assert list(refusal.value.errors) == [field]


def test_learning_gives_up_at_its_deadline(small):
    with pytest.raises(DeadlineError):
        learn(small, ["time", "stress"], routes=[["0"]], timeout_ms=1e-3)
