"""A made-up timetable with fares on the demo's streets. No such lines run in Helsinki."""

import csv
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from manyways.demo import DEMO_FILE
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.values import DAY_NAMES, clock_text
from manyways.formats.osm import read_osm
from manyways.formats.read import read_network
from manyways.network.geometry import Point
from manyways.network.model import Network
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot

_STOPS = {
    "Töölönlahti": Point(lat=60.1764, lon=24.9396),
    "Railway Station": Point(lat=60.1704, lon=24.9413),
    "Railway Square": Point(lat=60.1712, lon=24.9450),
    "Kaisaniemi": Point(lat=60.1728, lon=24.9488),
    "Long Bridge": Point(lat=60.1766, lon=24.9502),
    "Senate Square": Point(lat=60.1690, lon=24.9510),
    "Kamppi": Point(lat=60.1676, lon=24.9368),
    "Erottaja": Point(lat=60.1664, lon=24.9434),
    "Kasarmitori": Point(lat=60.1656, lon=24.9490),
    "South Harbour": Point(lat=60.1656, lon=24.9522),
}
_TRAM, _BUS = 0, 3
_DWELL_S = 20


class _Line(NamedTuple):
    name: str
    kind: int
    color: str
    fare: str
    headway_s: int
    speed_m_s: float
    stops: Sequence[str]


_LINES = (
    _Line("1", _TRAM, "00985F", "tram", 360, 8, ["Töölönlahti", "Railway Station", "Kamppi"]),
    _Line(
        "2", _TRAM, "D6336C", "tram", 300, 8, ["Railway Station", "Senate Square", "South Harbour"]
    ),
    _Line(
        "30",
        _BUS,
        "007AC9",
        "bus",
        600,
        5,
        ["Töölönlahti", "Railway Station", "Erottaja", "Kasarmitori"],
    ),
    _Line(
        "41",
        _BUS,
        "E8590C",
        "bus",
        480,
        6,
        ["Long Bridge", "Kaisaniemi", "Railway Square", "Kamppi"],
    ),
)


def demo_timetable() -> Network:
    """Write the timetable as a GTFS feed, and import it with the demo's map."""
    streets = Snapshot.prepare(read_osm(DEMO_FILE, profile="bike").network)
    trips, calls, shapes, periods = [], [], [], []
    for line in _LINES:
        for direction, stops in enumerate([line.stops, line.stops[::-1]]):
            trip, time_s, points = f"{line.name}-{direction}", 0, list[list[float]]()
            calls.append((trip, "00:00", "00:00", stops[0], 0))
            for number, (start, end) in enumerate(pairwise(stops), start=1):
                query = RankedQuery(origin=_STOPS[start], destination=_STOPS[end], max_routes=1)
                route = plan_ranked(streets, query).routes[0]
                time_s += round(route.costs["distance"] / line.speed_m_s) + _DWELL_S
                calls.append((trip, clock_text(time_s), clock_text(time_s), end, number))
                points += [] if route.coordinates is None else route.coordinates.tolist()
            trips.append((line.name, "daily", trip, stops[-1], trip))
            shapes += [(trip, *point, number) for number, point in enumerate(points)]
            periods.append((trip, "00:00", "24:00", line.headway_s, 1))
    tables: dict[str, tuple[str, Iterable[Sequence[object]]]] = {
        "agency": ("agency_name agency_timezone", [("generated, not real", "Europe/Helsinki")]),
        "stops": (
            "stop_id stop_name stop_lat stop_lon",
            [(name, name, at.lat, at.lon) for name, at in _STOPS.items()],
        ),
        "routes": ("route_id route_type route_color", [line[:3] for line in _LINES]),
        "trips": ("route_id service_id trip_id trip_headsign shape_id", trips),
        "stop_times": ("trip_id arrival_time departure_time stop_id stop_sequence", calls),
        "shapes": ("shape_id shape_pt_lon shape_pt_lat shape_pt_sequence", shapes),
        "frequencies": ("trip_id start_time end_time headway_secs exact_times", periods),
        "calendar": (
            f"service_id {' '.join(DAY_NAMES)} start_date end_date",
            [("daily", *[1] * 7, 20200101, 20991231)],
        ),
        "fare_attributes": (
            "fare_id price currency_type transfer_duration",
            [("tram", 3.2, "EUR", 3600), ("bus", 1.8, "EUR", 3600)],
        ),
        "fare_rules": ("fare_id route_id", [(line.fare, line.name) for line in _LINES]),
    }
    with TemporaryDirectory(prefix="manyways-") as folder:
        for name, (header, rows) in tables.items():
            with Path(folder, f"{name}.txt").open("w", encoding="utf-8", newline="") as file:
                csv.writer(file).writerows([header.split(), *rows])
        return read_network([Path(folder), DEMO_FILE], ReadOptions(min_transfer_s=60)).network
