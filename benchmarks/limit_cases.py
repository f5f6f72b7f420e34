"""The heaviest requests that the stated limits allow, for `benchmarks.limits`."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import polyline
from google.transit import gtfs_realtime_pb2

from benchmarks.common import random_trips
from benchmarks.speed_feeds import CSV, Feeds, speeds_path
from manyways.formats.write import write_network
from manyways.network.model import Network
from manyways.network.trace import MAX_TRACE_POINTS
from manyways.planning.isochrones.plan import MAX_CONTOURS
from manyways.planning.learning.plan import MAX_TRIPS
from manyways.planning.matrix import MAX_CELLS, MAX_PLACES
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot
from manyways.settings import Settings

CITY, FEED = "city", "feed"
TIMEOUT_S = 2
_PUBLIC, _ADMIN = f"/v1/networks/{CITY}", f"/v1/admin/networks/{CITY}"
_GPX = "application/gpx+xml"
_LIMITS = Settings()
_CELLS = 2000


class Case(NamedTuple):
    """A request such as "GET /healthz", and how to make its body."""

    name: str
    request: str
    body: Callable[[], Any] | None = None
    timeout_s: float | None = TIMEOUT_S
    headers: Mapping[str, str] = {}


def light_trip(network: Network) -> dict[str, Any]:
    """Return the default request, for a trip of about a kilometre in the middle of a map."""
    lon, lat = np.median(network.locations.coordinates, axis=0).tolist()
    return {"from": {"lat": lat, "lon": lon}, "to": {"lat": lat + 0.007, "lon": lon + 0.007}}


def cases(city: Snapshot, feed: Network) -> Iterator[Case]:
    """Yield the cases. Those that change the city come last."""
    places = _places(city.network, MAX_PLACES)
    yield from _routes(city.network, places)
    yield from _more_than_one_trip(city, places)
    yield from _osrm(places)
    yield from _journeys(feed)
    yield from _changes(city.network, feed)


def _post(name: str, path: str, body: Callable[[], dict[str, Any]], **more: Any) -> Case:
    path = path if path.startswith("/") else f"{_PUBLIC}/{path}"
    return Case(name, f"POST {path}", lambda: body() | {"timeout_ms": TIMEOUT_S * 1000}, **more)


def _places(network: Network, count: int) -> list[dict[str, float]]:
    trips = random_trips(network, count // 2, least_m=3000)
    return [{"lat": point.lat, "lon": point.lon} for trip in trips for point in trip]


def _star(network: Network, corners: int) -> dict[str, Any]:
    """Return a polygon in the middle of a map, of which every side crosses most of the others."""
    angles = np.arange(corners) * (math.pi - math.pi / corners)
    middle = np.median(network.locations.coordinates, axis=0)
    ring = middle + 0.02 * np.column_stack([np.cos(angles), np.sin(angles)])
    return {"type": "Polygon", "coordinates": [ring[[*range(corners), 0]].round(6).tolist()]}


def _routes(network: Network, places: list[dict[str, float]]) -> Iterator[Case]:
    trip, names = {"from": places[0], "to": places[1]}, [each.name for each in network.criteria]
    far = trip | {"via": places[2 : 2 + _LIMITS.max_via]}
    star = trip | {"avoid": {"polygons": [_star(network, _LIMITS.max_polygon_vertices - 9)]}}
    sums = [each.name for each in network.criteria if each.aggregate == "sum"][:6]
    long = trip | {"via": places[2:42], "criteria": names[:2], "max_routes": 1000, "steps": True}
    weights = {"preferences": {"weights": dict.fromkeys(sums, 1)}, "max_routes": 100}
    full = {"steps": True}
    yield _post("routes, star", "routes", lambda: star)
    yield _post(
        "routes, many polygons",
        "routes",
        lambda: trip | {"avoid": {"polygons": [_star(network, 3)] * 12_000}},
    )
    yield _post(
        "routes, many arcs",
        "routes",
        lambda: trip | {"avoid": {"arcs": list(islice(cycle(network.arcs.ids.tolist()), 200_000))}},
    )
    yield _post("routes, all weights", "routes", lambda: trip | weights | full)
    yield _post("routes, all via", "routes", lambda: far | weights | full)
    yield _post("routes, stop order", "routes", lambda: far | full | {"optimize_via": True})
    yield _post(
        "routes, widest beam",
        "routes",
        lambda: trip | weights | {"algorithm": "beam", "beam_width": 10_000},
    )
    yield _post(
        "pareto, six criteria",
        "routes/pareto",
        lambda: trip | {"criteria": names[:6], "max_routes": 1000},
    )
    yield _post(
        "pareto, convex",
        "routes/pareto",
        lambda: trip | {"criteria": sums, "convex": True, "tolerance": 0.0001, "max_routes": 1000},
    )
    yield _post("pareto, long routes", "routes/pareto", lambda: long)
    yield _post("pareto, as GPX", "routes/pareto", lambda: long, headers={"Accept": _GPX})
    yield _post("pareto, all via", "routes/pareto", lambda: long | far)
    for mode in "shortest", "diverse":
        many = {"k": 1000, "mode": mode, "steps": True}
        yield _post(f"alternatives, {mode}", "routes/alternatives", lambda many=many: trip | many)
        yield _post(
            f"alternatives, {mode}, all via", "routes/alternatives", lambda many=many: far | many
        )
    yield _post("watches, long routes", "watches", lambda: long)
    yield _post("watches, all via", "watches", lambda: long | far)
    yield Case("arcs, a full page", f"GET {_PUBLIC}/arcs?limit=10000&bbox=-180,-90,180,90")
    yield Case("locations, a search", f"GET {_PUBLIC}/locations?limit=10000&q={'a+' * 90}")


def _more_than_one_trip(city: Snapshot, places: list[dict[str, float]]) -> Iterator[Case]:
    side, names = math.isqrt(MAX_CELLS), [each.name for each in city.network.criteria]
    rates = {"rates": {"time": 1, "stress": 0.05}}
    yield _post("matrix, square", "matrix", lambda: {"sources": places[:side], **rates})
    wide = {"sources": places, "targets": places[: MAX_CELLS // MAX_PLACES]}
    yield _post("matrix, as CSV", "matrix", lambda: wide, headers={"Accept": "text/csv"})
    contours = {"from": places[0], "contours": [400 * (n + 1) for n in range(MAX_CONTOURS)]}
    yield _post("isochrones, polygons", "isochrones", lambda: contours)
    yield _post("isochrones, lines", "isochrones", lambda: contours | {"shape": "lines"})
    yield _post(
        "isochrones, limits", "isochrones", lambda: contours | {"limits": {"stress": {"max": 9000}}}
    )
    routes = [
        route
        for origin, destination in random_trips(city.network, MAX_TRIPS, least_m=3000)
        for route in plan_pareto(
            city, ParetoQuery(origin=origin, destination=destination, criteria=["distance"])
        ).routes
    ]
    line = np.concatenate([route.coordinates for route in routes]).round(6).tolist()
    points = [{"lat": lat, "lon": lon} for lon, lat in islice(cycle(line), MAX_TRACE_POINTS)]
    yield _post("match, longest trace", "match", lambda: {"points": points, "steps": True})
    scattered = list(islice(cycle(places), MAX_TRACE_POINTS))
    yield _post("match, scattered", "match", lambda: {"points": scattered, "accuracy_m": 100})
    track = "".join(f'<trkpt lat="{at["lat"]}" lon="{at["lon"]}"/>' for at in points)
    yield Case(
        "match, GPX",
        f"POST {_PUBLIC}/match?timeout_ms={TIMEOUT_S * 1000}",
        f"<gpx><trk><trkseg>{track}</trkseg></trk></gpx>".encode,
        headers={"Content-Type": _GPX},
    )
    learn = {
        "criteria": [name for name in names if name in ("time", "distance", "stress", "turns")]
    }
    yield _post(
        "preferences, routes",
        "preferences",
        lambda: learn | {"routes": [route.arcs for route in routes]},
    )
    size = MAX_TRACE_POINTS // MAX_TRIPS
    traces = [points[start : start + size] for start in range(0, MAX_TRACE_POINTS, size)]
    yield _post("preferences, traces", "preferences", lambda: learn | {"traces": traces})


def _osrm(places: list[dict[str, float]]) -> Iterator[Case]:
    def ask(service: str, count: int, options: str, timeout_s: float) -> Case:
        line = polyline.encode([(place["lat"], place["lon"]) for place in places[:count]])
        path = f"/osrm/{service}/v1/{CITY}/polyline({quote(line, safe='')})?{options}"
        return Case(f"osrm, {service}", f"GET {path}", timeout_s=timeout_s)

    full, longest_s = "steps=true&annotations=true&overview=full", _LIMITS.max_timeout_ms / 1000
    yield ask("route", _LIMITS.max_via + 2, full, TIMEOUT_S)
    yield ask("table", math.isqrt(MAX_CELLS), "annotations=duration,distance", longest_s)
    yield ask("trip", 100, full, longest_s)
    yield ask("match", 500, full, longest_s)


def _journeys(feed: Network) -> Iterator[Case]:
    places, path = _places(feed, _LIMITS.max_via + 2), f"/v1/networks/{FEED}/routes"
    start = min(each.start for each in feed.timetable.calendars if each.start)
    trip = {"from": places[0], "to": places[1], "depart_at": f"{start}T08:00:00", "steps": True}
    front = {"criteria": [each.name for each in feed.offered_criteria][:6], "max_routes": 1000}
    yield _post("journeys, all criteria", f"{path}/pareto", lambda: trip | front)
    yield _post("journeys, all via", f"{path}/pareto", lambda: trip | front | {"via": places[2:]})
    yield _post(
        "journeys, widest window", f"{path}/pareto", lambda: trip | front | {"window_s": 86_400}
    )


def _raster(network: Network) -> bytes:
    """Return an ASCII grid of four million cells over a map."""
    west, south, east, north = network.bbox
    size = 1.01 * max(east - west, north - south) / _CELLS
    header = f"ncols {_CELLS}\nnrows {_CELLS}\nxllcorner {west - size}\nyllcorner {south - size}\n"
    row = " ".join(str(column % 9) for column in range(_CELLS))
    return (f"{header}cellsize {size}\n" + f"{row}\n" * _CELLS).encode()


def _delays(feed: Network) -> bytes:
    """Return a realtime message in which every trip is late."""
    message = gtfs_realtime_pb2.FeedMessage(header={"gtfs_realtime_version": "2.0"})
    for trip in filter(None, set(feed.timetable.trip.tolist())):
        message.entity.add(id=trip, trip_update={"trip": {"trip_id": trip}, "delay": 120})
    return message.SerializeToString()


def _document(network: Network) -> bytes:
    with TemporaryDirectory() as folder:
        write_network(network, path := Path(folder, "network.json"))
        return path.read_bytes()


def _changes(network: Network, feed: Network) -> Iterator[Case]:
    def admin(name: str, request: str, body: Callable[[], Any] | None = None, **more: Any) -> Case:
        return Case(f"admin, {name}", request, body, timeout_s=None, **more)

    yield admin("feed", f"POST {speeds_path(CITY, 3600)}", Feeds(network).next, headers=CSV)
    flood = {"polygon": _star(network, 9990), "speed_kmh": 5, "starts_at": "2099-01-01T00:00:00Z"}
    yield admin("star", f"PATCH {_ADMIN}/arcs", lambda: {"updates": [flood]})
    ids = network.arcs.ids.tolist()[: _LIMITS.max_batch]
    batch = {"updates": [{"id": arc, "costs": {"stress": 7}} for arc in ids]}
    yield admin("batch", f"PATCH {_ADMIN}/arcs", lambda: batch)
    yield admin("overrides", f"GET {_ADMIN}/overrides?limit=10000")
    yield admin("watches", "GET /v1/admin/watches?limit=1000")
    binary = {"headers": {"Content-Type": "application/octet-stream"}}
    realtime = f"POST /v1/admin/networks/{FEED}/realtime"
    yield admin("realtime", realtime, lambda: _delays(feed), **binary)
    layer = f"PUT {_ADMIN}/layers/noise?crs=EPSG:4326"
    yield admin("layer", layer, lambda: _raster(network), **binary)
    yield admin("refresh", f"PUT {_ADMIN}?refresh=true", lambda: _document(network))
