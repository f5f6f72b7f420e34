"""From sending an update to holding a route that reflects it: Porto by car, over HTTP.

Each batch slows an arc of the current route, among random others. The route is asked for on another
connection, so either of the two workers may answer.
"""

import random
from collections.abc import Iterator
from functools import partial
from statistics import median
from typing import Any

from benchmarks.common import data_folder, elapsed_ms, print_table
from benchmarks.service import Client, installation

TRIP = {
    "from": {"lat": 41.1496, "lon": -8.6109},
    "to": {"lat": 41.1780, "lon": -8.5980},
    "criteria": ["time"],
    "geometry": "none",
}
ROUNDS = {1: 40, 100: 10, 10_000: 5}
"""By the size of a batch."""


def route(client: Client) -> Any:
    """Return the answer for the trip."""
    return client.ask("POST", "/v1/networks/porto/routes/pareto", TRIP)


def update_and_route(writer: Client, reader: Client, updates: list[Any], before: Any) -> None:
    """Send a batch, and check that the next route has seen it."""
    receipt = writer.ask("PATCH", "/v1/admin/networks/porto/arcs", {"updates": updates})
    after = route(reader)
    assert after["version"] == receipt["version"]
    assert after["routes"] != before["routes"]


def rows(writer: Client, reader: Client) -> Iterator[tuple[int, float, float]]:
    """Yield the median and the slowest milliseconds for each size of batch."""
    rng, listing = random.Random(0), "/v1/networks/porto/arcs?geometry=none&limit="
    total = writer.ask("GET", f"{listing}1")["total"]
    times = {
        arc["id"]: arc["costs"]["time"]
        for offset in range(0, total, total // 100)
        for arc in writer.ask("GET", f"{listing}200&offset={offset}")["arcs"]
    }
    for size, rounds in ROUNDS.items():
        measured = []
        for _ in range(rounds):
            before = route(reader)
            updates = [
                {"id": arc, "costs": {"time": times[arc] * rng.uniform(0.8, 3)}}
                for arc in rng.sample(list(times), size - 1)
            ]
            on_route = rng.choice(before["routes"][0]["arcs"][1:-1])
            now = writer.ask("GET", f"/v1/networks/porto/arcs/{on_route}")["costs"]["time"]
            updates.append({"id": on_route, "costs": {"time": now + 30}})
            measured.append(elapsed_ms(partial(update_and_route, writer, reader, updates, before)))
        yield size, median(measured), max(measured)


if __name__ == "__main__":
    with installation() as home:
        home.run(
            "import", "porto", data_folder() / "osm/porto-portugal.osm.pbf", "--profile", "car"
        )
        with (
            home.serving("--workers", 2) as server,
            server.client() as one,
            server.client() as other,
        ):
            print_table("Updating Porto", ["Arcs", "Median ms", "Slowest ms"], rows(one, other))
