"""A 100 x 100 table by car over HTTP, snapping included, beside OSRM's."""

import argparse
import json
from collections.abc import Iterator
from statistics import median
from typing import Any

import numpy as np

from benchmarks.common import PLACES, elapsed_ms, extract, print_table
from benchmarks.osrm_agreement import TOLERANCE, trips_between_ways
from benchmarks.peers import osrm
from benchmarks.service import Client, installation


def timed(client: Client, path: str) -> tuple[float, Any]:
    """Return how long it takes to receive an answer, and the answer."""
    bodies = []
    return elapsed_ms(lambda: bodies.append(client.fetch("GET", path))), json.loads(bodies[0])


def rows(place: str, size: int, tables: int) -> Iterator[list[object]]:
    """Yield a row for durations alone and one with distances. Every table has other points."""
    points = [origin for origin, _ in trips_between_ways(extract(place), size * tables, seed=0)]
    texts = [f"{point.lon:.6f},{point.lat:.6f}" for point in points]
    with installation() as ours:
        ours.run("import", "car", extract(place), "--profile", "car")
        with (
            ours.serving("--workers", 1) as server,
            server.client() as client,
            osrm.running(extract(place)) as theirs,
        ):
            for annotations in "duration", "duration,distance":
                our_ms, their_ms, agreed = [], [], []
                for first in range(0, len(texts), size):
                    places = ";".join(texts[first : first + size])
                    path = f"/table/v1/car/{places}?annotations={annotations}"
                    answers = timed(client, f"/osrm{path}"), timed(theirs, path)
                    our_ms.append(answers[0][0])
                    their_ms.append(answers[1][0])
                    if "distance" in annotations:
                        own, other = (np.array(each["distances"], float) for _, each in answers)
                        agreed.append(np.isclose(own, other, TOLERANCE)[other > 0].mean())
                yield [
                    annotations,
                    *(our_ms[0], median(our_ms), median(their_ms)),
                    median(our_ms) / median(their_ms),
                    f"{np.mean(agreed):.1%}" if agreed else "",
                ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--place", choices=PLACES, default="milan")
    parser.add_argument("--size", type=int, default=100, help="OSRM's own limit is 100")
    parser.add_argument("--tables", type=int, default=15)
    options = parser.parse_args()
    header = ["Annotations", "First, ms", "Median, ms", "OSRM (MLD), ms", "Ratio"]
    print_table(
        f"A {options.size} x {options.size} table on {options.place}",
        [*header, "Within 10% of OSRM's length"],
        rows(options.place, options.size, options.tables),
    )
