"""Each request about more than one trip agrees with single routes, whatever they must keep to."""

import math
from datetime import datetime

import pytest
from shapely.geometry import Point as Place
from shapely.geometry import shape

from manyways import Avoid, Router, Vehicle
from tests.ascii_map import AsciiMap

# From a to d it is quickest by b and c, and next by the ring through e and f.
TOWN = AsciiMap(
    """
    a-----b-----m-----c-----d
          |           |
          |           |
          e-----n-----f
    """,
    ways={
        "ab": "highway=primary",
        "bmc": {
            "highway": "primary",
            "maxheight": "3",
            "tunnel": "yes",
            "motor_vehicle:conditional": "no @ (07:00-09:00)",
        },
        "cd": "highway=primary",
        "benfc": "highway=primary",
    },
    cell_m=40,
)
NOON, RUSH_HOUR = datetime(2027, 1, 5, 12), datetime(2027, 1, 5, 8)  # noqa: DTZ001
OPTIONS = {
    "nothing": {},
    "vehicle": {"vehicle": Vehicle(height_m=4)},
    "features": {"avoid": Avoid(features=["tunnel"])},
    "depart_at": {"depart_at": RUSH_HOUR},
}
A, B, C, D, M, N = map(TOWN.points.get, "abcdmn")


@pytest.fixture(scope="module")
def router():
    return Router(TOWN.load("car").network)


@pytest.mark.parametrize("kind", OPTIONS)
def test_each_request_keeps_to_it(router, kind):
    asked, rates = (
        {"depart_at": NOON, "timeout_ms": math.inf} | OPTIONS[kind],
        {"time": 1, "turns": 3},
    )
    route = router.ranked(A, D, rates=rates, max_routes=1, **asked).routes[0]
    assert route.costs["turns"] == (0 if kind == "nothing" else 2)

    matrix = router.matrix([A], [D], rates=rates, **asked)
    assert {name: cells[0, 0] for name, cells in matrix.costs.items()} == route.costs

    cost = sum(rate * route.costs[name] for name, rate in rates.items())
    found = router.isochrones(A, [cost - 2, cost + 0.1], rates=rates, **asked).isochrones
    assert [shape(each.geometry).contains(Place(D.lon, D.lat)) for each in found] == [False, True]

    ordered = router.ranked(A, D, via=[C, B], optimize_via=True, rates=rates, **asked)
    assert (ordered.via_order, ordered.routes[0].costs) == ([1, 0], route.costs)

    (matched,) = router.match([A, D], rates=rates, **asked).routes
    assert (matched.arcs, matched.costs) == (route.arcs, route.costs)

    ring = router.ranked(A, D, via=[N], **asked).routes[0]
    learned = router.preferences(["time", "distance"], routes=[ring.arcs], **asked)
    assert learned.explained == (kind != "nothing")
