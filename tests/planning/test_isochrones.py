import math
import random
from itertools import pairwise

import numpy as np
import pytest
import shapely
from shapely.geometry import shape

from manyways.demo import DEMO_FILE, DEMO_TRIP
from manyways.errors import DeadlineError, InvalidInputError
from manyways.formats.osm import read_osm
from manyways.network.geometry import METRES_PER_DEGREE, Point
from manyways.network.model import polylines
from manyways.planning.isochrones.plan import IsochroneQuery, plan_isochrones
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Limit
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap
from tests.networks import network_of


@pytest.fixture(scope="module")
def helsinki():
    return Snapshot.prepare(read_osm(DEMO_FILE, profile="bike").network)


def isochrones(snapshot, contours, **options):
    query = IsochroneQuery(contours=contours, **{"timeout_ms": math.inf} | options)
    return plan_isochrones(snapshot, query).isochrones


def in_metres(geometry):
    return shapely.transform(geometry, lambda at: at * (METRES_PER_DEGREE * np.array([0.4975, 1])))


def points_on_streets(snapshot, rng, count):
    arcs = rng.sample(np.flatnonzero(~snapshot.snapper.small_component).tolist(), count)
    first, line = polylines(snapshot.network, np.array(arcs, np.int32))
    for start, end in pairwise(first):
        at = shapely.linestrings(line[start:end]).interpolate(
            rng.uniform(0.1, 0.9), normalized=True
        )
        yield Point(lat=at.y, lon=at.x, snap_to="any")


@pytest.mark.parametrize("side", ["origin", "destination"])
@pytest.mark.parametrize(
    ("rates", "limits"),
    [
        ({"time": 1}, {}),
        ({"time": 1}, {"stress": Limit(max=400)}),
        ({"time": 0.8, "stress": 0.1}, {}),
    ],
)
def test_a_place_is_inside_if_a_route_reaches_it_within_the_contour(helsinki, side, rates, limits):
    contours, place = [150, 260], {side: DEMO_TRIP[0]}
    asked = {"rates": rates, "limits": limits, **place}
    found = isochrones(helsinki, contours, **asked)
    areas = [in_metres(shape(each.geometry)) for each in found]
    lines = [
        in_metres(shape(each.geometry))
        for each in isochrones(helsinki, contours, shape="lines", **asked)
    ]
    assert all(area.is_valid for area in areas)
    assert areas[1].contains(areas[0])
    inside = 0
    for point in points_on_streets(helsinki, random.Random(1), 120):
        trip = {"origin": point, "destination": point} | place
        query = ParetoQuery(criteria=list(rates), limits=limits, timeout_ms=math.inf, **trip)
        cost = min(plan_pareto(helsinki, query).front @ list(rates.values()), default=math.inf)
        at = in_metres(shapely.Point(point.lon, point.lat))
        for contour, area, streets in zip(contours, areas, lines, strict=True):
            # Costs are rounded to 0.1 s, in which a bicycle covers half a metre.
            assert streets.distance(at) < 0.5 if cost <= contour else streets.distance(at) > 0.02
            if cost <= contour:
                assert area.distance(at) <= found[0].margin_m
                inside += 1
            elif area.contains(at):
                assert streets.distance(at) <= found[0].margin_m
    assert 10 < inside < 200


def test_an_area_ends_in_mid_street_and_stays_on_its_own_bank():
    town = AsciiMap(
        """
        a-------------------b-------------------c
                                                |
        d-------------------e-------------------f
        """,
        ways=dict.fromkeys(["abc", "cf", "def"], "highway=residential"),
    )
    loaded = town.load("foot")
    (found,) = isochrones(loaded.snapshot, [400], origin=loaded.place("a"), criterion="distance")
    area, (b, e) = shape(found.geometry), (town.points[letter] for letter in "be")
    assert (area.bounds[2] - b.lon) * METRES_PER_DEGREE == pytest.approx(0, abs=found.margin_m)
    assert (area.bounds[1] - e.lat) * METRES_PER_DEGREE == pytest.approx(20, abs=found.margin_m)


def test_a_block_is_filled_and_a_lake_is_not():
    for side_m, holes in (300, 0), (1500, 1):
        side = side_m / METRES_PER_DEGREE
        points = {"a": (179.999, 0), "b": (side - 180.001, 0), "c": (side - 180.001, side)}
        points["d"] = 179.999, side
        ring = network_of(["time"], [(*ends, 1) for ends in pairwise("abcda")], points=points)
        (found,) = isochrones(Snapshot.prepare(ring), [9], origin="a")
        (area,) = shape(found.geometry).geoms
        assert len(area.interiors) == holes
        assert area.envelope.area**0.5 * METRES_PER_DEGREE == pytest.approx(side_m + 100, abs=15)


def test_contours_keep_their_order_and_may_be_empty():
    street = network_of(["time"], [("a", "b", 10)], points={"a": (0, 0), "b": (0.01, 0)})
    snapshot = Snapshot.prepare(street)
    found = isochrones(snapshot, [8, 2.5], destination="b", shape="lines")
    assert [each.geometry["coordinates"][0].tolist() for each in found] == [
        [[0.002, 0], [0.01, 0]],
        [[0.0075, 0], [0.01, 0]],
    ]
    for form in "lines", "polygons":
        assert isochrones(snapshot, [5], origin="b", shape=form)[0].geometry["coordinates"] == []


def test_bad_requests_are_refused(helsinki):
    for contours, options, message in [
        ([], {}, "1 to 20 contours"),
        ([60, -1], {}, "above 0, not -1"),
        ([60], {"destination": DEMO_TRIP[1]}, "exactly one of"),
        ([60], {"shape": "circle"}, "polygons, lines"),
    ]:
        with pytest.raises(InvalidInputError, match=message):
            isochrones(helsinki, contours, origin=DEMO_TRIP[0], **options)
    with pytest.raises(InvalidInputError, match="need coordinates"):
        isochrones(Snapshot.prepare(network_of(["time"], [("a", "b", 1)])), [1], origin="a")
    with pytest.raises(DeadlineError):
        isochrones(helsinki, [900], origin=DEMO_TRIP[0], timeout_ms=0.01)
