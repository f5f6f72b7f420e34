import math

import pytest

from manyways.demo import DEMO_FILE, DEMO_NETWORKS, DEMO_TRIP
from manyways.demo.timetable import demo_timetable
from manyways.formats.osm import read_osm
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from tests.feeds import at


def demo_answer(profile, criteria):
    network = read_osm(DEMO_FILE, profile=profile).network
    assert "OpenStreetMap" in network.attribution
    origin, destination = DEMO_TRIP
    query = ParetoQuery(
        origin=origin, destination=destination, criteria=criteria, timeout_ms=math.inf
    )
    return plan_pareto(Snapshot.prepare(network), query)


def test_the_map_is_small():
    assert DEMO_FILE.stat().st_size < 500_000


@pytest.mark.parametrize("profile", DEMO_NETWORKS.values())
def test_every_network_routes_the_trip(profile):
    [route] = demo_answer(profile, ["time"]).routes
    assert 1400 < route.costs["distance"] < 3500


def test_the_trip_offers_a_cyclist_many_trade_offs():
    front = demo_answer("bike", ["time", "stress"]).front
    assert len(front) >= 20
    assert front[-1, 1] < front[0, 1] / 2


def test_the_timetable_says_that_it_is_generated_and_trades_time_for_fare():
    network = demo_timetable()
    assert "generated, not real" in network.attribution
    origin, destination = DEMO_TRIP
    query = ParetoQuery(
        origin=origin,
        destination=destination,
        criteria=["time", "fare"],
        depart_at=at("08:00"),
        timeout_ms=math.inf,
    )
    assert plan_pareto(Snapshot.prepare(network), query).front[:, 1].tolist() == [3.2, 1.8, 0]
