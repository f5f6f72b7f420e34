import math
import random
from dataclasses import replace

import numpy as np
import pytest

from manyways.demo import DEMO_FILE
from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.osm import read_osm
from manyways.network.geometry import Point, bearings, distance_m, turn_angle
from manyways.network.model import polylines
from manyways.network.snapping import Heading, SnapRequest
from manyways.planning.matrix import plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.places import nearest
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot
from manyways.search.budget import Budget
from tests.networks import network_of, simple_paths, values_of


@pytest.fixture(scope="module")
def helsinki():
    return Snapshot.prepare(read_osm(DEMO_FILE, profile="car").network)


def scattered(snapshot, rng, count):
    west, south, east, north = snapshot.network.bbox
    return [Point(lat=rng.uniform(south, north), lon=rng.uniform(west, east)) for _ in range(count)]


def both_ways(snapshot):
    assert snapshot.hierarchy is not None
    return snapshot, replace(snapshot, hierarchy=None)


@pytest.mark.parametrize("seed", range(60))
def test_a_cell_is_the_fastest_path_and_the_shortest_of_those(seed):
    rng = random.Random(seed)
    places = list("abcdefg")[: rng.randint(2, 7)]
    arcs = [
        (*rng.choices(places, k=2), rng.choice([0, 0, 1, 2]), rng.randrange(9))
        for _ in range(rng.randint(2, 3 * len(places)))
    ]
    closed = [arc for arc in range(len(arcs)) if rng.random() < 0.1]
    network = network_of(["time", "distance"], arcs, points=dict.fromkeys(places), closed=closed)
    sources, destinations, avoided = (
        rng.choices(places, k=4),
        rng.choices(places, k=5),
        [0][: seed % 2],
    )

    def least(*pair):
        values = (values_of(network, path) for path in simple_paths(network, *pair, avoided))
        return min(((each["time"], each["distance"]) for each in values), default=(np.nan, np.nan))

    expected = [[least(source, end) for end in destinations] for source in sources]
    for snapshot in both_ways(Snapshot.prepare(network)):
        table = plan_matrix(snapshot, sources, destinations, Avoid(arcs=list(map(str, avoided))))
        np.testing.assert_allclose(np.stack([table.seconds, table.metres], -1), expected)


def test_cells_agree_with_single_routes_on_real_streets(helsinki):
    rng = random.Random(3)
    points = scattered(helsinki, rng, 14)
    points += [replace(points[0], lat=points[0].lat + 1e-4, lon=points[0].lon + 1e-4)]
    points += [
        SnapRequest(**vars(point), heading=Heading(rng.randrange(360), 40)) for point in points[:3]
    ]
    arcs = helsinki.network.arcs
    for stub in rng.sample(np.flatnonzero(helsinki.snapper.small_component).tolist(), 4):
        lon, lat = helsinki.network.locations.coordinates[[arcs.tail[stub], arcs.head[stub]]].mean(
            0
        )
        points.append(Point(lat=lat, lon=lon))

    def single(origin, destination):
        query = ParetoQuery(
            origin=origin, destination=destination, criteria=["time"], timeout_ms=math.inf
        )
        routes = plan_pareto(helsinki, query).routes
        return (routes[0].costs["time"], routes[0].costs["distance"]) if routes else (np.nan,) * 2

    expected = np.array([[single(origin, end) for end in points] for origin in points])
    assert np.isfinite(expected).mean() > 0.8
    for snapshot in both_ways(helsinki):
        table = plan_matrix(snapshot, points, points)
        np.testing.assert_allclose(table.seconds, expected[..., 0])
        # A single route may be any of those that are equally fast.
        assert not (table.metres > expected[..., 1] + 1e-6).any()
        assert np.isclose(table.metres, expected[..., 1], equal_nan=True).mean() > 0.97


def test_a_table_follows_an_update():
    network = network_of(
        ["time"], [("a", "b", 5), ("a", "b", 7)], points={"a": (0, 0), "b": (0, 1)}
    )
    before = Snapshot.prepare(network)
    table = plan_matrix(before, ["a"], ["b"])
    assert (table.seconds[0, 0], table.metres[0, 0]) == pytest.approx((5, 111_195.08))
    closed = replace(network, arcs=replace(network.arcs, closed=np.array([True, False])))
    after = before.updated(closed, 2, np.array([0], np.int32))
    assert plan_matrix(after, ["a"], ["b"]).seconds[0, 0] == 7


def test_what_a_table_cannot_do_is_refused():
    with pytest.raises(InvalidInputError, match="needs a criterion 'time'"):
        plan_matrix(Snapshot.prepare(network_of(["fare"], [("a", "b", 1)])), ["a"], ["b"])
    flat = replace(Snapshot.prepare(network_of(["time"], [("a", "b", 1)])), hierarchy=None)
    with pytest.raises(TooLargeError, match="fewer sources"):
        plan_matrix(flat, ["a"], ["b"], budget=Budget(deadline=0))


def test_a_point_snaps_to_the_nearest_segment_that_has_its_heading(helsinki):
    network, rng = helsinki.network, random.Random(5)
    first, line = polylines(network, np.arange(len(network.arcs), dtype=np.int32))
    pieces = np.delete(np.arange(len(line) - 1), first[1:-1] - 1)
    start, end = line[pieces], line[pieces + 1]
    for point in scattered(helsinki, rng, 25):
        heading = Heading(rng.randrange(360), rng.choice([2, 20, 90]))
        fitting = (
            abs(turn_angle(heading.bearing, bearings(start, end).round())) <= heading.tolerance
        )
        samples = np.linspace(start[fitting], end[fitting], 100)
        expected_m = distance_m(samples, np.array([point.lon, point.lat])).min()
        (found,) = nearest(helsinki, SnapRequest(**vars(point), heading=heading))
        assert found.distance_m == pytest.approx(expected_m, abs=0.5)
        again = nearest(helsinki, found.point, 8)
        snap, twin = (
            found.snaps[0],
            next(at for at in again if at.snaps[0].arc == found.snaps[0].arc),
        )
        assert snap.fraction == pytest.approx(twin.snaps[0].fraction, abs=1e-3)
        assert not nearest(
            helsinki, SnapRequest(**vars(point), heading=heading, radius_m=expected_m - 1)
        )
