import math
import random
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from manyways.demo import DEMO_FILE
from manyways.errors import DeadlineError, InvalidInputError
from manyways.formats.osm import read_osm
from manyways.network.criteria import Criterion
from manyways.network.geometry import Point, bearings, distance_m, turn_angle
from manyways.network.model import polylines
from manyways.planning.matrix import MatrixQuery, plan_matrix
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.places import nearest
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from tests.networks import keeps, network_of, simple_paths, values_of


@pytest.fixture(scope="module")
def helsinki():
    return Snapshot.prepare(read_osm(DEMO_FILE, profile="car").network)


def scattered(snapshot, rng, count):
    west, south, east, north = snapshot.network.bbox
    return [Point(lat=rng.uniform(south, north), lon=rng.uniform(west, east)) for _ in range(count)]


def both_ways(snapshot):
    assert snapshot.hierarchy is not None
    return snapshot, replace(snapshot, hierarchy=None)


def matrix_of(snapshot, sources, targets=None, **options):
    query = MatrixQuery(sources=sources, targets=targets, **{"timeout_ms": math.inf} | options)
    return plan_matrix(snapshot, query)


@pytest.mark.parametrize("seed", range(60))
def test_a_cell_has_every_cost_of_a_best_path(seed):
    rng = random.Random(seed)
    places = list("abcdefg")[: rng.randint(2, 7)]
    arcs = [
        (*rng.choices(places, k=2), rng.choice([0, 0, 1, 2]), *rng.choices(range(9), k=3))
        for _ in range(rng.randint(2, 3 * len(places)))
    ]
    closed = [arc for arc in range(len(arcs)) if rng.random() < 0.1]
    criteria = ["time", "distance", "toll", Criterion("quality", aggregate="min")]
    network = network_of(criteria, arcs, points=dict.fromkeys(places), closed=closed)
    sources, targets = rng.choices(places, k=4), rng.choices(places, k=5)
    snapshots = both_ways(Snapshot.prepare(network))
    # Each request changes the customization that an earlier one has left.
    for avoided, limits in ([], {}), ([0], {}), ([1], {"quality": Limit(min=3)}), ([], {}):
        for rates, tie in ({"time": 1}, "distance"), ({"time": 2, "toll": 0.5}, "time"):
            asked = {"rates": rates, "limits": limits, "avoid": Avoid(arcs=list(map(str, avoided)))}
            found = [matrix_of(each, sources, targets, **asked).costs for each in snapshots]
            for (row, source), (column, target) in product(enumerate(sources), enumerate(targets)):
                paths = simple_paths(network, source, target, avoided)
                values = (
                    values_of(network, path) for path in paths if keeps_all(network, path, limits)
                )
                best = best_of(list(values), rates, tie)
                for costs in found:
                    cell = {name: matrix[row, column] for name, matrix in costs.items()}
                    assert cell in best if best else np.isnan(list(cell.values())).all()


def keeps_all(network, path, limits):
    return not path or keeps(values_of(network, path), limits)


def best_of(all_values, rates, tie):
    keys = [(sum(rates[name] * each[name] for name in rates), each[tie]) for each in all_values]
    return [each for each, key in zip(all_values, keys, strict=True) if key == min(keys)]


def test_cells_agree_with_single_routes_on_real_streets(helsinki):
    rng = random.Random(3)
    points = scattered(helsinki, rng, 14)
    points += [replace(points[0], lat=points[0].lat + 1e-4, lon=points[0].lon + 1e-4)]
    points += [
        replace(point, heading=rng.randrange(360), heading_tolerance=40) for point in points[:3]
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
        table = matrix_of(snapshot, points).costs
        np.testing.assert_allclose(table["time"], expected[..., 0])
        # A single route may be any of those that are equally fast.
        assert not (table["distance"] > expected[..., 1] + 1e-6).any()
        assert np.isclose(table["distance"], expected[..., 1], equal_nan=True).mean() > 0.97


def test_a_matrix_follows_updates():
    network = network_of(["time"], [("a", "b", 5), ("a", "b", 7)])
    snapshot = Snapshot.prepare(network)
    assert matrix_of(snapshot, ["a"], ["b"]).costs["time"] == [[5]]
    changes = {"closed": np.array([True, False])}, {"units": np.array([[6000], [7000]])}
    for change, expected in zip(changes, [7, 6], strict=True):
        changed = replace(network, arcs=replace(network.arcs, **change))
        snapshot = snapshot.updated(changed, 2, np.array([0], np.int32))
        assert matrix_of(snapshot, ["a"], ["b"]).costs["time"] == [[expected]]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"sources": []}, "1 to 2,000 sources"),
        ({"sources": ["a"] * 501}, "at most 250,000 cells"),
        ({"targets": ["a", "z"]}, "no location 'z'"),
        ({"criterion": "slope"}, "'slope' is a max"),
        ({"criterion": "time", "rates": {"time": 1}}, "not both"),
        ({"limits": {"time": Limit(max=9)}}, "'time' is a sum"),
    ],
)
def test_what_a_matrix_cannot_do_is_refused(asked, message):
    network = network_of(["time", Criterion("slope", aggregate="max")], [("a", "b", 1, 1)])
    with pytest.raises(InvalidInputError, match=message):
        matrix_of(Snapshot.prepare(network), **{"sources": ["a"]} | asked)


def test_a_matrix_gives_up_at_its_deadline(helsinki):
    points = scattered(helsinki, random.Random(0), 50)
    for snapshot in both_ways(helsinki):
        with pytest.raises(DeadlineError, match="timeout_ms"):
            matrix_of(snapshot, points, timeout_ms=0.5)


def test_a_point_snaps_to_the_nearest_segment_that_has_its_heading(helsinki):
    network, rng = helsinki.network, random.Random(5)
    first, line = polylines(network, np.arange(len(network.arcs), dtype=np.int32))
    pieces = np.delete(np.arange(len(line) - 1), first[1:-1] - 1)
    start, end = line[pieces], line[pieces + 1]
    for point in scattered(helsinki, rng, 25):
        point = replace(
            point, heading=rng.randrange(360), heading_tolerance=rng.choice([2, 20, 90])
        )
        fitting = (
            abs(turn_angle(point.heading, bearings(start, end).round())) <= point.heading_tolerance
        )
        samples = np.linspace(start[fitting], end[fitting], 100)
        expected_m = distance_m(samples, np.array([point.lon, point.lat])).min()
        (found,) = nearest(helsinki, point)
        assert found.distance_m == pytest.approx(expected_m, abs=0.5)
        again = nearest(helsinki, found.point, 8)
        snap, twin = (
            found.snaps[0],
            next(at for at in again if at.snaps[0].arc == found.snaps[0].arc),
        )
        assert snap.fraction == pytest.approx(twin.snaps[0].fraction, abs=1e-3)
        assert not nearest(helsinki, replace(point, radius_m=expected_m - 1))
