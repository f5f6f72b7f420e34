import random

from manyways.planning.one_to_all import plan_one_to_all
from manyways.planning.query import Limit, Query
from manyways.planning.snapshot import Snapshot
from tests.networks import front_of, keeps, random_network, simple_paths, values_of


def test_one_to_all_equals_brute_force():
    for seed in range(150):
        network, rng = random_network(seed), random.Random(seed)
        names = [criterion.name for criterion in network.criteria]
        criteria = rng.sample(names, rng.randint(1, len(names)))
        limited = network.criteria[0]
        limits = {limited.name: Limit(max=2)} if seed % 2 and limited.aggregate != "min" else {}
        query = Query(origin="n0", destination="n0", limits=limits, timeout_ms=float("inf"))
        reach = plan_one_to_all(Snapshot.prepare(network), query, criteria)
        expected = {}
        for place in network.locations.ids.tolist():
            routes = [values_of(network, path) for path in simple_paths(network, "n0", place)]
            if allowed := [values for values in routes if keeps(values, limits)]:
                expected[place] = front_of(network, criteria, allowed)
        assert {place: front.tolist() for place, front in reach.fronts.items()} == expected, seed
        assert reach.complete
