"""From changing one arc to holding a route that reflects it, in one process and by CPU time.

Porto by car is compared with several copies of it, joined by a few roads. Each round slows an arc
of the current route, or closes it. The first rounds are left out: they copy whole arrays, until
there are retired versions whose memory can be used again. Ten copies take minutes to import.
"""

import argparse
import random
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from statistics import median

from benchmarks import scale
from benchmarks.common import extract, print_table
from manyways.api.services.changes import arc_batch
from manyways.formats.osm import read_osm
from manyways.network.geometry import Point
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.updates.in_memory import ChangingNetwork

TRIP = ParetoQuery(
    origin=Point(lat=41.1496, lon=-8.6109),
    destination=Point(lat=41.1780, lon=-8.5980),
    criteria=["time"],
)
WARM_UP, ROUNDS = 4, 30


def rounds(network: ChangingNetwork, *, closing: bool) -> Iterator[float]:
    """Yield the milliseconds of each round. The change is undone after it."""
    rng, query = random.Random(0), replace(TRIP, timeout_ms=60_000)
    for _ in range(WARM_UP + ROUNDS):
        route = plan_pareto(network.history.snapshot, query).routes[0]
        arc = route.network.arcs.ids[rng.choice(route.stored_arcs[1:-1].tolist())]
        before = route.costs
        del route  # It would keep its version from retiring.
        change = {"closed": True} if closing else {"costs": {"time": 600}}
        started = time.process_time()
        network.change(arc_batch({"updates": [{"id": arc, **change}], "add": [], "remove": []}))
        after = [each.costs for each in plan_pareto(network.history.snapshot, query).routes]
        yield (time.process_time() - started) * 1000
        assert after != [before]
        network.change(
            arc_batch({"updates": [{"id": arc, "reset": True}], "add": [], "remove": []})
        )


def rows(small: ChangingNetwork, large: ChangingNetwork) -> Iterator[tuple[object, ...]]:
    """Yield the medians on both networks, which take turns, and their ratio."""
    for name, closing in ("Slower", False), ("Closed", True):
        pairs = list(
            zip(rounds(small, closing=closing), rounds(large, closing=closing), strict=True)
        )
        one, many = map(median, zip(*pairs[WARM_UP:], strict=True))
        yield name, one, many, many / one


def networks(copies: int) -> list[ChangingNetwork]:
    """Import Porto, and a map of some copies of it."""
    with tempfile.TemporaryDirectory() as folder:
        scale.write_copies(generated := Path(folder) / "generated.osm.pbf", copies)
        paths = extract("porto"), generated
        return [ChangingNetwork(read_osm(path, profile="car").network) for path in paths]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=2)
    copies = parser.parse_args().copies
    header = ["One arc is", "Porto, median ms", f"{copies} times Porto", "Ratio"]
    print_table("Time until an update shows in a route", header, rows(*networks(copies)))
