"""A watch against a fresh search, after every step of long random sequences of changes."""

import random
from collections import Counter
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest

from manyways.network.criteria import Criterion
from manyways.network.geometry import Point
from manyways.network.turn_costs import TurnCosts
from manyways.planning.pareto import plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from manyways.planning.watches.plan import Watch, WatchQuery
from tests.changes import Changing, living, random_batch
from tests.networks import front_of, keeps, network_of, random_network, simple_paths, values_of

VALUES = [[0, 0, 1, 2], range(1, 11), range(100), [0, 1, 7, 10**6]]


def random_town(rng, values):
    """Make a grid of streets with coordinates, turn rules and arcs for access only."""
    side = rng.randint(3, 8)
    points = {f"{x},{y}": (x / 1000, y / 1000) for x, y in product(range(side), repeat=2)}
    aggregates = rng.choice([["sum"], ["sum"], ["sum", "sum", "max", "min"]])
    count = rng.choice([1, 2, 2, 2, 3, 3, 4])
    criteria = [Criterion(f"c{n}", aggregate=rng.choice(aggregates)) for n in range(count)]
    pairs = [
        (tail, head)
        for (tail, start), (head, end) in product(points.items(), repeat=2)
        if round(np.abs(np.subtract(start, end)).sum() * 1000) == 1
    ]
    turns = [
        (first, second)
        for (first, into), (second, out) in product(enumerate(pairs), repeat=2)
        if into[1] == out[0]
    ]
    return network_of(
        criteria,
        [(*pair, *(rng.choice(values) for _ in criteria)) for pair in pairs],
        points=points,
        rules=rng.sample(turns, rng.choice([0, 4])),
        local=rng.sample(range(len(pairs)), rng.choice([0, 3])),
    )


def random_place(rng, network):
    if network.bbox and rng.random() < 0.5:
        return Point(lat=rng.uniform(0, network.bbox[3]), lon=rng.uniform(0, network.bbox[2]))
    return rng.choice(living(network.locations))


def random_query(rng, network, values):
    names, places = [each.name for each in network.criteria], living(network.locations)
    limits = {
        each.name: Limit(min=rng.choice(values))
        if each.aggregate == "min"
        else Limit(max=rng.choice(values) * (6 if each.aggregate == "sum" else 1))
        for each in network.criteria
        if rng.random() < 0.1
    }
    return WatchQuery(
        origin=places[0],
        destination=places[-1] if rng.random() < 0.7 else random_place(rng, network),
        via=[random_place(rng, network)] if rng.random() < 0.15 else [],
        criteria=rng.sample(names, rng.choice([len(names), rng.randint(1, len(names))])),
        limits=limits,
        avoid=Avoid(arcs=["0"] if rng.random() < 0.15 else []),
        max_routes=1000,
        timeout_ms=float("inf"),
    )


def change(rng, world, query, values):
    """Make one version, and return the query, whose traveller may have moved."""
    chance, places = rng.random(), living(world.network.locations)
    if chance < 0.1:
        return replace(query, origin=random_place(rng, world.network))
    if chance < 0.13:
        world.locations({"id": rng.choice(places), "closed": rng.random() < 0.4})
    elif chance < 0.14:
        world.locations(add=[{"id": f"new {world.snapshot.version}"}])
    else:
        batch = random_batch(rng, world.network, values)
        remove = [arc for arc in batch.get("remove", ()) if arc not in query.avoid.arcs]
        world.arcs(*batch["updates"], add=batch.get("add", ()), remove=remove)
    return query


def check_routes(world, query, answer):
    """Each route is a real one, and has the values of its row of the front."""
    arcs = world.network.arcs
    for route, vector in zip(answer.routes, answer.front.tolist(), strict=True):
        assert [route.costs[name] for name in query.criteria] == vector
        assert keeps(route.costs, query.limits) or not len(route.stored_arcs)
        assert not world.snapshot.unusable[route.stored_arcs].any()
        for section in route.legs:
            assert all(arcs.head[one] == arcs.tail[other] for one, other in pairwise(section.arcs))


def test_a_watch_equals_a_fresh_search_after_every_step():
    modes, sizes = Counter(), []
    for seed in range(30):
        rng = random.Random(seed)
        values = rng.choice(VALUES)
        world, watch = Changing(random_town(rng, values)), Watch()
        query = random_query(rng, world.network, values)
        for step in range(50):
            answer, fresh = watch.answer(world.history, query), plan_pareto(world.snapshot, query)
            assert answer.front.tolist() == fresh.front.tolist(), (seed, step)
            assert (answer.complete, answer.reason) == (True, fresh.reason), (seed, step)
            check_routes(world, query, answer)
            modes[answer.mode] += 1
            sizes.append(len(answer.front))
            for _ in range(rng.choice([1, 1, 1, 4])):
                query = change(rng, world, query, values)
        anew = plan_pareto(Snapshot.prepare(world.network), query)
        assert watch.answer(world.history, query).front.tolist() == anew.front.tolist(), seed
    assert min(modes["incremental"], modes["unchanged"]) > 2 * modes["fresh"], modes
    assert sum(size > 5 for size in sizes) > 100, "the cases are too easy to prove anything"


def test_a_watch_honours_turn_costs_as_the_network_changes():
    for seed in range(8):
        rng = random.Random(seed)
        town = random_town(rng, range(1, 11))
        criteria = (Criterion("time"), *town.criteria[1:])
        costs = TurnCosts(turn_s=3, across_s=4, u_turn_s=9)
        world, watch = Changing(replace(town, criteria=criteria, turn_costs=costs)), Watch()
        query = replace(
            random_query(rng, world.network, range(1, 11)), u_turns_at_via=seed % 2 == 0
        )
        for step in range(30):
            answer = watch.answer(world.history, query)
            anew = Snapshot.prepare(replace(world.network, turn_table=None))
            assert answer.front.tolist() == plan_pareto(anew, query).front.tolist(), (seed, step)
            check_routes(world, query, answer)
            query = change(rng, world, query, range(1, 11))


def test_a_watch_equals_brute_force_on_multigraphs():
    for seed in range(60):
        rng = random.Random(seed)
        values = rng.choice(VALUES)
        world, watch = Changing(random_network(seed)), Watch()
        query = replace(random_query(rng, world.network, values), via=[], avoid=Avoid())
        for step in range(8):
            paths = simple_paths(world.network, query.origin, query.destination)
            routes = [values_of(world.network, path) for path in paths]
            allowed = [each for each in routes if keeps(each, query.limits)]
            expected = front_of(world.network, query.criteria, allowed)
            assert watch.answer(world.history, query).front.tolist() == expected, (seed, step)
            query = change(rng, world, query, values)


@pytest.mark.parametrize("criteria", [["a", "b"], ["a", "b", "c"]])
def test_falling_costs_far_and_near_are_all_noticed(criteria):
    """On a wide grid most falls are cleared by the table of detours, which must stay sound."""
    rng, side = random.Random(1), 16
    cells = list(product(range(side), repeat=2))
    arcs = [
        (f"{x},{y}", f"{x + right},{y + up}", *(rng.randint(50, 100) for _ in criteria))
        for x, y in cells
        for right, up in ((0, 1), (1, 0), (0, -1), (-1, 0))
        if (x + right, y + up) in cells
    ]
    world, watch, modes = Changing(network_of(criteria, arcs)), Watch(), Counter()
    query = WatchQuery(
        origin="4,4", destination="11,10", criteria=criteria, timeout_ms=float("inf")
    )
    for step in range(300):
        answer = watch.answer(world.history, query)
        assert answer.front.tolist() == plan_pareto(world.snapshot, query).front.tolist(), step
        modes[answer.mode] += 1
        chosen = rng.sample(range(len(arcs)), 60 if step % 50 == 49 else 3)
        costs = [{name: rng.randint(0, 60) for name in criteria} for _ in chosen]
        world.arcs(
            *({"id": str(arc), "costs": new} for arc, new in zip(chosen, costs, strict=True))
        )
    assert min(modes["incremental"], modes["unchanged"]) > 30, modes


def test_closures_and_rises_on_the_routes_of_two_sums_pile_up():
    repairs = Counter()
    for seed in range(60):
        rng = random.Random(seed)
        values = rng.choice(VALUES)
        town = random_town(rng, values)
        while [each.aggregate for each in town.criteria] != ["sum", "sum"]:
            town = random_town(rng, values)
        world, watch = Changing(town), Watch()
        query = replace(random_query(rng, town, values), criteria=["c0", "c1"])
        for step in range(12):
            answer, fresh = watch.answer(world.history, query), plan_pareto(world.snapshot, query)
            assert answer.front.tolist() == fresh.front.tolist(), (seed, step)
            check_routes(world, query, answer)
            repairs[answer.stats.algorithm, answer.mode] += 1
            arcs = world.network.arcs
            for leg in (leg for route in answer.routes for leg in route.legs):
                passed = arcs.head[leg.arcs[:-1]].tolist()
                may_loop = town.turn_rules or arcs.local.any()
                assert may_loop or len(set(passed)) == len(passed), (seed, step)
            used = [arc for route in answer.routes for arc in route.stored_arcs.tolist()]
            if not used or rng.random() < 0.15:
                query = change(rng, world, query, values)
                continue
            arc, column = rng.choice(used), rng.randrange(2)
            dearer = arcs.units[arc, column] / 10 ** town.criteria[column].decimals + max(values)
            update = rng.choice([{"closed": True}, {"costs": {f"c{column}": float(dearer)}}])
            world.arcs({"id": arcs.ids[arc], **update})
    assert repairs["molpa", "incremental"] > 150, repairs
