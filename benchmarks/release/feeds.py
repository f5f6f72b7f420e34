"""The trips on feeds that `beside_release` and `benchmarks.transit` measure."""

import csv
import io
import zipfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from random import Random
from typing import Any

from benchmarks.city_feed import DAY, SIDE, city_feed
from benchmarks.common import data_folder
from benchmarks.release.side import Side

FEED_DAYS = {
    "caltrain": "2009-10-14",
    "heidelberg-vrn": "2022-09-14",
    "newport-wales": "2023-06-13",
    "portland-trimet": "2021-11-03",
    "city": DAY,
}
"""A weekday of each feed's service."""


def feed_path(feed: str) -> Path:
    """Return the file of a real feed, or of the generated city."""
    return city_feed() if feed == "city" else data_folder() / f"gtfs/{feed}.zip"


@cache
def trips_between_stops(feed: str) -> list[dict[str, Any]]:
    """Return seeded trips between stops that vehicles call at, leaving from 07:00 to 18:00."""
    rng, stops = Random(0), list(map(str, range(SIDE**2)))
    if feed != "city":
        with zipfile.ZipFile(feed_path(feed)) as archive:
            calls = csv.DictReader(io.StringIO(archive.read("stop_times.txt").decode("utf-8-sig")))
            stops = sorted({call["stop_id"] for call in calls})
    return [
        dict(zip(("from", "to"), rng.sample(stops, 2), strict=True))
        | {"depart_at": f"{FEED_DAYS[feed]}T{rng.randint(7, 17):02}:{rng.randrange(60):02}"}
        for _ in range(10 if feed == "city" else 40)
    ]


@cache
def _load(side: Side, feed: str) -> None:
    side.call("load", feed, {"files": [str(feed_path(feed))]})


def journeys(feed: str, method: str, fields: dict[str, Any], side: Side) -> Callable[[], float]:
    """Time a method of `Router` on all of a feed's trips."""
    _load(side, feed)
    bodies = [trip | fields for trip in trips_between_stops(feed)]
    side.call("planning_ms", feed, method, bodies[:1])
    return partial(side.call, "planning_ms", feed, method, bodies)
