"""What `depart_at` costs on a network with 1,000 scheduled changes: Milan by car.

Each request is the default one, three routes, answered and written out in this process. The two
sides take turns, and are compared by the medians of their CPU times.
"""

import random
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from statistics import median
from typing import Any

from benchmarks.common import Comparison, extract, print_comparisons, random_trips
from manyways.api.schemas import serializers  # noqa: F401 (It makes `document()` work.)
from manyways.api.services.changes import arc_batch
from manyways.formats.read import read_network
from manyways.network.geometry import Point
from manyways.network.model import Network
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.in_memory import ChangingNetwork

CHANGES, TRIPS, DAYS = 1000, 60, 28
RECURRING = ("Mo-Fr 07:30-08:30", "Mo-Fr 07:00-10:00,16:00-19:00", "22:00-06:00", "Sa 06:00-15:00")


def scheduled(network: Network, first_day: datetime, rng: random.Random) -> list[dict[str, Any]]:
    """Return closures and slowdowns. Half recur, and each of the others has its own hours."""
    updates = []
    for arc_id in rng.sample(network.arcs.ids.tolist(), CHANGES):
        starts = first_day + timedelta(hours=rng.randrange(DAYS * 24))
        once = {"starts_at": starts, "expires_at": starts + timedelta(hours=rng.randint(2, 72))}
        period = rng.choice([once, {"during": rng.choice(RECURRING)}])
        updates.append(
            {"id": arc_id, **period, **rng.choice([{"closed": True}, {"speed_kmh": 10}])}
        )
    return updates


def cpu_ms(snapshot: Snapshot, trip: tuple[Point, Point], depart_at: datetime | None) -> float:
    """Return the CPU time of one request."""
    query = RankedQuery(origin=trip[0], destination=trip[1], depart_at=depart_at, timeout_ms=60_000)
    started = time.process_time()
    plan_ranked(snapshot, query).document()
    return (time.process_time() - started) * 1000


def comparisons() -> Iterator[Comparison]:
    """Compare requests for several patterns of `depart_at` with the plain one."""
    rng, changing = random.Random(0), ChangingNetwork(read_network([extract("milan")]).network)
    plain = changing.history.snapshot
    first_day = datetime.now(UTC).replace(hour=0, minute=0, second=0) + timedelta(days=1)
    changing.change(arc_batch({"updates": scheduled(plain.network, first_day, rng)}))
    timed, trips = changing.history.snapshot, random_trips(plain.network, TRIPS, least_m=1000)
    morning = first_day + timedelta(days=10, hours=6)
    patterns: dict[str, Callable[[], datetime | None]] = {
        "no `depart_at`": lambda: None,
        "one `depart_at`": lambda: morning + timedelta(minutes=40),
        "any minute of three hours": lambda: morning + timedelta(minutes=rng.randrange(180)),
        "any minute of four weeks": lambda: (
            first_day + timedelta(minutes=rng.randrange(DAYS * 1440))
        ),
    }
    for snapshot in plain, timed:
        cpu_ms(snapshot, trips[0], None)
    for name, depart_at in patterns.items():
        pairs = [(cpu_ms(timed, trip, depart_at()), cpu_ms(plain, trip, None)) for trip in trips]
        ours, theirs = map(median, zip(*pairs, strict=True))
        yield Comparison(name, ours, theirs, "ms", "the request without the changes", most=1.5)


if __name__ == "__main__":
    print_comparisons("Three routes on Milan by car, with 1,000 scheduled changes", comparisons())
