"""A 100 x 100 table by car over HTTP, snapping included, beside OSRM's. See `peers.py` for OSRM."""

import argparse
import json
from collections.abc import Iterator
from http.client import HTTPConnection
from statistics import median

import numpy as np

from benchmarks.common import data_folder, elapsed_ms, print_table
from benchmarks.osrm_agreement import TOLERANCE, trips_between_ways
from benchmarks.peers import PLACES, running_osrm
from benchmarks.service import installation


def timed(connection: HTTPConnection, path: str) -> tuple[float, dict[str, object]]:
    """Return how long it takes to receive an answer, and the answer."""
    bodies = []

    def fetch() -> None:
        connection.request("GET", path)
        bodies.append(connection.getresponse().read())

    return elapsed_ms(fetch), json.loads(bodies[0])


def rows(place: str, size: int, tables: int) -> Iterator[list[object]]:
    """Yield a row for durations alone and one with distances. Every table has other points."""
    extract = data_folder() / "osm" / f"{place}.osm.pbf"
    points = [origin for origin, _ in trips_between_ways(extract, size * tables, seed=0)]
    texts = [f"{point.lon:.6f},{point.lat:.6f}" for point in points]
    with installation() as ours:
        ours.run("import", "car", extract, "--profile", "car")
        with (
            ours.serving("--workers", 1) as server,
            server.client() as client,
            running_osrm(extract) as osrm,
        ):
            for annotations in "duration", "duration,distance":
                our_ms, their_ms, agreed = [], [], []
                for first in range(0, len(texts), size):
                    places = ";".join(texts[first : first + size])
                    path = f"/table/v1/car/{places}?annotations={annotations}"
                    answers = timed(client.connection, f"/osrm{path}"), timed(osrm.connection, path)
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
