"""The kernels that measure and describe routes, against plain Python."""

import json
import pickle
from collections import Counter
from dataclasses import replace

import numpy as np

from manyways.network.criteria import Criterion
from manyways.network.graph import costs_of
from manyways.network.junction_index import junction_index_of
from manyways.network.snapping import Snap
from manyways.network.texts import CodedTexts
from manyways.network.turn_costs import TurnCosts
from manyways.planning.alternatives.summary import summaries
from manyways.planning.guidance.intersections import intersections_of
from manyways.planning.overlap import ArcSet, MeasuredArcs, shared_lengths
from manyways.planning.places import Waypoint
from manyways.planning.route import Route, RouteLeg
from tests.networks import network_of

CRITERIA = ["time", "distance", Criterion("quality", aggregate="min")]


def random_town(rng):
    """Make a grid of named streets that lies across the equator and the prime meridian."""
    cells = [(column, row) for row in range(4) for column in range(4)]
    pairs = [(a, b) for a in cells for b in cells if abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1]
    arcs = [(str(a), str(b), *rng.integers(1, 9, 3)) for a, b in pairs]
    network = network_of(CRITERIA, arcs)
    names = CodedTexts.of(rng.choice(["", "Ash", "Elm", "Fir", "Oak"], len(arcs)).tolist())
    places = np.array([json.loads(f"[{cell[1:-1]}]") for cell in network.locations.ids.tolist()])
    coordinates = (places - 1.5 + rng.random(places.shape) / 3) / 1000
    return replace(
        network,
        arcs=replace(network.arcs, names=names),
        locations=replace(network.locations, coordinates=coordinates),
        turn_costs=TurnCosts(turn_s=5, u_turn_s=40),
    )


def random_route(network, rng, *, whole_arcs=True):
    tail, head, arcs = network.arcs.tail, network.arcs.head, [int(rng.integers(8))]
    for _ in range(rng.integers(0, 12)):
        arcs.append(rng.choice(np.flatnonzero(tail == head[arcs[-1]])))
    ends = (tail[arcs[0]], head[arcs[-1]])
    snaps = [
        None if whole_arcs else Snap(arc, 0, fraction, 1, 0, 0, 0)
        for arc, fraction in zip((arcs[0], arcs[-1]), sorted(rng.random(2)), strict=True)
    ]
    return Route(
        network=network,
        waypoints=tuple(Waypoint(network=network, location=int(end)) for end in ends),
        legs=(RouteLeg(np.array(arcs, np.int32), *snaps),),
    )


def test_a_route_costs_its_arcs_and_turns_less_the_parts_beyond_its_ends():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        route = random_route(network := random_town(rng), rng, whole_arcs=False)
        ((arcs, start, end),), units = route.legs, network.arcs.units
        rows = costs_of(network, arcs, np.array([-1, *arcs[:-1]]))
        for column in 0, 1:
            rows[0, column] -= start.share(int(units[arcs[0], column]))
            rows[-1, column] -= end.share(int(units[arcs[-1], column]), after=True)
        running = np.column_stack([rows[:, :2].cumsum(axis=0), np.maximum.accumulate(rows[:, 2])])
        assert route.cost.tolist() == running[-1].tolist()
        assert route.leg_geometries[0].costs.tolist() == [[0, 0, 0], *running.tolist()]


def test_overlap_is_the_length_on_the_arcs_of_another_route():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        spread = rng.choice([1, 4096, 1 << 24])
        own, other = (
            (rng.integers(-1, 60, rng.integers(0, 50)) * spread).astype(np.int32) for _ in range(2)
        )
        length, shared = rng.integers(0, 9, len(own)).astype(float), np.isin(own, other)
        assert ArcSet(other).marks(own).tolist() == shared.tolist()
        assert shared_lengths([MeasuredArcs.of(own, length)], ArcSet(other)) == [length @ shared]


def test_a_summary_names_what_a_route_follows_for_longer_than_the_others():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        network = random_town(rng)
        routes = [random_route(network, rng) for _ in range(rng.choice([1, 2, 3, 5]))]
        lengths, vocabulary = [Counter() for _ in routes], network.arcs.names.vocabulary.tolist()
        for own, route in zip(lengths, routes, strict=True):
            for arc in route.stored_arcs:
                if name := network.arcs.names[arc]:
                    own[name] += network.arcs.units[arc, 1] + 1
        for own, summary in zip(lengths, summaries(routes), strict=True):
            others = [each for each in lengths if each is not own] or [Counter()]
            beyond = {name: own[name] - np.mean([each[name] for each in others]) for name in own}
            best = sorted(own, key=lambda name: (-beyond[name], -own[name], vocabulary.index(name)))
            chosen = best[:1] + [name for name in best[1:2] if beyond[name] > 0]
            assert summary == ", ".join(name for name in own if name in chosen)


def test_intersections_are_json_with_the_place_and_the_arms_of_each_junction():
    signs = set()
    for seed in range(30):
        rng = np.random.default_rng(seed)
        route = random_route(network := random_town(rng), rng)
        (leg,), (steps,) = route.leg_geometries, route.steps
        text, first_byte = intersections_of(leg, steps)
        for index, arc in enumerate(route.stored_arcs[1:], start=1):
            place = network.arcs.tail[arc]
            arm_count = np.count_nonzero(network.arcs.tail == place)
            written = json.loads(b"[%s]" % text[first_byte[index] : first_byte[index + 1]][:-1])
            is_told = any(step.arc_index == index for step in steps)
            assert len(written) == (1 if arm_count > 2 or is_told else 0)
            for junction in written:
                location = network.locations.coordinates[place].round(6).tolist()
                assert junction["location"] == location
                assert junction["bearings"] == sorted(junction["bearings"])
                barred = {junction["in"]} - {junction["out"]}
                assert junction["entry"] == [arm not in barred for arm in range(arm_count)]
                signs.update(np.sign(location))
    assert signs == {-1, 1}


def test_versions_share_their_junctions_until_a_location_moves():
    network = random_town(np.random.default_rng(0))
    index = junction_index_of(network)
    closed = replace(network, arcs=replace(network.arcs, closed=~network.arcs.closed))
    assert junction_index_of(closed) is index
    turned = replace(network.locations, coordinates=-network.locations.coordinates)
    bearings = junction_index_of(replace(network, locations=turned)).ends["bearing"]
    assert np.allclose((bearings - index.ends["bearing"]) % 360, 180)


def test_a_pickled_network_keeps_its_junctions_and_nothing_that_requests_have_cached():
    rng = np.random.default_rng(0)
    junction_index_of(network := random_town(rng))
    unused = pickle.dumps(network)
    assert random_route(network, rng).steps
    assert len(pickle.dumps(network)) == len(unused)
    loaded = pickle.loads(unused)
    kept = loaded.junction_index
    assert junction_index_of(loaded) is kept
