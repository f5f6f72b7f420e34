"""A generated GTFS feed the size of a large city's: 10,000 stops and 3 million stop times."""

import tempfile
import zipfile
from pathlib import Path
from random import Random

SIDE = 100
"""Stops lie on a grid of this many by this many, about 330 m apart."""
DAY = "2027-01-05"
_STOP_TIMES = 3_000_000
_METRO_EVERY = 14


def _lines(rng: Random) -> list[tuple[list[int], int, int]]:
    """Return the stops of each line, its seconds between stops, and its headway."""
    lines = []
    for row in range(SIDE):
        for start in 0, 33, 66:
            along = range(start, start + 34)
            lines.append(([row * SIDE + at for at in along], 70, rng.choice([600, 900, 1200])))
            if row % 3 == 0:
                lines.append(([at * SIDE + row for at in along], 70, rng.choice([600, 900])))
        if row % _METRO_EVERY == 8:
            stations = range(0, SIDE, 3)
            lines.append(([row * SIDE + at for at in stations], 80, 300))
            lines.append(([at * SIDE + row for at in stations], 80, 300))
    return lines


def city_feed() -> Path:
    """Write the feed, unless it is there from an earlier run, and return its path."""
    path = Path(tempfile.gettempdir()) / "manyways-city-feed.zip"
    if path.exists():
        return path
    rng, calls, trips = Random(0), [], []
    lines = _lines(rng)
    hours = _STOP_TIMES / sum(2 * len(stops) * 3600 / headway for stops, _, headway in lines)
    clock = [f"{at // 3600:02}:{at // 60 % 60:02}:{at % 60:02}" for at in range(40 * 3600)]
    for route, (stops, hop_s, headway_s) in enumerate(lines):
        for way in stops, stops[::-1]:
            opens = 4 * 3600 + rng.randrange(headway_s)
            for start in range(opens, opens + int(hours * 3600), headway_s):
                trips.append(f"{route},daily,{len(trips)}")
                times = clock[start : start + hop_s * len(way) : hop_s]
                calls += [
                    f"{len(trips) - 1},{time},{time},{stop},{number}"
                    for number, (stop, time) in enumerate(zip(way, times, strict=True))
                ]
    places = [
        f"{stop},{50 + stop // SIDE * 0.003 + rng.uniform(0, 0.001):.6f},"
        f"{8 + stop % SIDE * 0.0047 + rng.uniform(0, 0.001):.6f}"
        for stop in range(SIDE**2)
    ]
    days = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
    tables = {
        "agency": ["agency_name,agency_timezone", "City,Europe/Berlin"],
        "stops": ["stop_id,stop_lat,stop_lon", *places],
        "routes": ["route_id,route_type", *(f"{route},3" for route in range(len(lines)))],
        "trips": ["route_id,service_id,trip_id", *trips],
        "calendar": [
            f"service_id,{days},start_date,end_date",
            "daily,1,1,1,1,1,1,1,20270101,20271231",
        ],
        "stop_times": ["trip_id,arrival_time,departure_time,stop_id,stop_sequence", *calls],
    }
    with zipfile.ZipFile(draft := path.with_suffix(".draft"), "w") as archive:
        for name, rows in tables.items():
            archive.writestr(f"{name}.txt", "\n".join(rows))
    return draft.replace(path)
