"""The heaviest public requests that the stated limits allow, for `benchmarks.limits`."""

import math
from collections.abc import Callable, Iterator, Mapping
from itertools import cycle, islice
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import numpy as np
import polyline

from benchmarks.common import random_trips
from manyways.api.osrm.services import MAX_ALTERNATIVES
from manyways.api.schemas.browse import MAX_NEAREST, MAX_PAGE
from manyways.network.model import Network
from manyways.network.trace import MAX_TRACE_POINTS
from manyways.planning.isochrones.plan import MAX_CONTOURS
from manyways.planning.learning.plan import MAX_TRIPS
from manyways.planning.matrix import MAX_CELLS, MAX_PLACES
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.weighted import BULK_TIMEOUT_MS
from manyways.settings import Settings

CITY, FEED = "city", "feed"
TIMEOUT_S = 2
LIMITS = Settings()
_PUBLIC = f"/v1/networks/{CITY}"
_GPX = "application/gpx+xml"
_LONGEST_S = LIMITS.max_timeout_ms / 1000
_REQUEST_LINE = 8190


class Case(NamedTuple):
    """A request such as "GET /healthz", and how to make its body."""

    name: str
    request: str
    body: Callable[[], Any] | None = None
    timeout_s: float = TIMEOUT_S
    headers: Mapping[str, str] = {}
    id_from: "Case | None" = None
    """This is sent first, and the `id` of its answer takes the place of `{id}` in the request."""

    @property
    def is_admin(self) -> bool:
        """Whether it needs the admin token."""
        return " /v1/admin/" in self.request


def light_trip(network: Network) -> dict[str, Any]:
    """Return the default request, for a trip of about a kilometre in the middle of a map."""
    lon, lat = np.median(network.locations.coordinates, axis=0).tolist()
    return {"from": {"lat": lat, "lon": lon}, "to": {"lat": lat + 0.007, "lon": lon + 0.007}}


def public_cases(city: Snapshot, feed: Network) -> Iterator[Case]:
    """Yield the cases."""
    places = _places(city.network, MAX_PLACES)
    yield from _routes(city.network, places)
    yield from _watches(city.network, places)
    yield from _lists(city.network, places[0])
    routes = [
        route
        for origin, destination in random_trips(city.network, MAX_TRIPS, least_m=3000)
        for route in plan_pareto(
            city, ParetoQuery(origin=origin, destination=destination, criteria=["distance"])
        ).routes
    ]
    line = np.concatenate([route.coordinates for route in routes]).round(6).tolist()
    trace = [{"lat": lat, "lon": lon} for lon, lat in islice(cycle(line), MAX_TRACE_POINTS)]
    yield from _more_than_one_trip(city.network, places, routes, trace)
    yield from _osrm(places, trace)
    yield from _journeys(feed)


def _post(
    name: str,
    path: str,
    body: Callable[[], dict[str, Any]],
    timeout_s: float = TIMEOUT_S,
    **more: Any,
) -> Case:
    path = path if path.startswith("/") else f"{_PUBLIC}/{path}"
    timeout = {"timeout_ms": int(timeout_s * 1000)}
    return Case(name, f"POST {path}", lambda: body() | timeout, timeout_s, **more)


def _places(network: Network, count: int) -> list[dict[str, float]]:
    trips = random_trips(network, count // 2, least_m=3000)
    return [{"lat": point.lat, "lon": point.lon} for trip in trips for point in trip]


def star(network: Network, corners: int) -> dict[str, Any]:
    """Return a polygon in the middle of a map, of which every side crosses most of the others."""
    angles = np.arange(corners) * (math.pi - math.pi / corners)
    middle = np.median(network.locations.coordinates, axis=0)
    ring = middle + 0.02 * np.column_stack([np.cos(angles), np.sin(angles)])
    return {"type": "Polygon", "coordinates": [ring[[*range(corners), 0]].round(6).tolist()]}


def _routes(network: Network, places: list[dict[str, float]]) -> Iterator[Case]:
    trip, names = {"from": places[0], "to": places[1]}, [each.name for each in network.criteria]
    far = trip | {"via": places[2 : 2 + LIMITS.max_via]}
    starred = trip | {"avoid": {"polygons": [star(network, LIMITS.max_polygon_vertices - 9)]}}
    sums = [each.name for each in network.criteria if each.aggregate == "sum"][:6]
    long = trip | {"via": places[2:42], "criteria": names[:2], "max_routes": 1000, "steps": True}
    weights = {"preferences": {"weights": dict.fromkeys(sums, 1)}, "max_routes": 100}
    full = {"steps": True}
    yield _post("routes, star", "routes", lambda: starred)
    yield _post(
        "routes, many polygons",
        "routes",
        lambda: trip | {"avoid": {"polygons": [star(network, 3)] * 12_000}},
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
    geojson = {"Accept": "application/geo+json"}
    yield _post("pareto, as GeoJSON", "routes/pareto", lambda: long, headers=geojson)
    yield _post("pareto, all via", "routes/pareto", lambda: long | far)
    for mode in "shortest", "diverse":
        many = {"k": 1000, "mode": mode, "steps": True}
        yield _post(f"alternatives, {mode}", "routes/alternatives", lambda many=many: trip | many)
        yield _post(
            f"alternatives, {mode}, all via", "routes/alternatives", lambda many=many: far | many
        )
    six = {"criteria": names[:6], "max_routes": 1000, "steps": True}
    yield _post("longest timeout, six criteria", "routes/pareto", lambda: trip | six, _LONGEST_S)
    yield _post("longest timeout, all via", "routes", lambda: far | weights | full, _LONGEST_S)


def _watches(network: Network, places: list[dict[str, float]]) -> Iterator[Case]:
    names, via = [each.name for each in network.criteria], places[2 : 2 + LIMITS.max_via]
    trip = {"from": places[0], "to": places[1], "criteria": names[:2], "max_routes": 1000}
    trip |= {"steps": True}
    yield _post("watches, long routes", "watches", lambda: trip | {"via": via[:40]})
    yield _post("watches, all via", "watches", lambda: trip | {"via": via})
    yield _post("watches, six criteria", "watches", lambda: trip | {"criteria": names[:6]})
    small = trip | {"steps": False, "geometry": "none"}  # Its answer has to be read, for the id.
    one = {"id_from": _post("a watch", "watches", lambda: small)}
    yield Case("watches, read", "GET /v1/watches/{id}", **one)
    yield Case("watches, poll", "GET /v1/watches/{id}?wait=1", timeout_s=TIMEOUT_S + 1, **one)
    move = {"from": places[-1], "via": via}
    yield Case("watches, move", "PATCH /v1/watches/{id}", lambda: move, **one)
    yield Case("watches, end", "DELETE /v1/watches/{id}", **one)


def _lists(network: Network, place: dict[str, float]) -> Iterator[Case]:
    page = f"limit={MAX_PAGE}"
    for name, path in {
        "arcs, a full page": f"{_PUBLIC}/arcs?{page}&bbox=-180,-90,180,90",
        "arcs, an overview": f"{_PUBLIC}/arcs?{page}&overview=true",
        "arcs, one": f"{_PUBLIC}/arcs/{network.arcs.ids[0]}",
        "locations, a full page": f"{_PUBLIC}/locations?{page}",
        "locations, a search": f"{_PUBLIC}/locations?{page}&q={'a+' * 90}",
        "nearest": f"{_PUBLIC}/nearest?{urlencode(place)}&k={MAX_NEAREST}",
        "networks, one": _PUBLIC,
        "networks, all": "/v1/networks",
        "probes, alive": "/healthz",
        "probes, ready": "/readyz",
        "probes, metrics": "/metrics",
    }.items():
        yield Case(name, f"GET {path}", timeout_s=_LONGEST_S)


def _more_than_one_trip(
    network: Network,
    places: list[dict[str, float]],
    routes: list[Route],
    points: list[dict[str, float]],
) -> Iterator[Case]:
    side, names = math.isqrt(MAX_CELLS), [each.name for each in network.criteria]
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


def _osrm(places: list[dict[str, float]], trace: list[dict[str, float]]) -> Iterator[Case]:
    def ask(name: str, points: list[dict[str, float]], options: str, timeout_s: float) -> Case:
        """Ask for as many of the points as a request line holds."""
        line = polyline.encode([(point["lat"], point["lon"]) for point in points])
        service, line = name.partition(",")[0], quote(line, safe="@_`[]^|{}~")
        request = f"GET /osrm/{service}/v1/{CITY}/polyline({line})?{options}"
        if len(f"{request} HTTP/1.1\r\n") > _REQUEST_LINE:
            return ask(name, points[:-10], options, timeout_s)
        return Case(f"osrm, {name}", request, timeout_s=timeout_s)

    full, bulk_s = "steps=true&annotations=true&overview=full", BULK_TIMEOUT_MS / 1000
    yield ask("nearest", places[:1], f"number={MAX_NEAREST}", TIMEOUT_S)
    most = f"{full}&alternatives={MAX_ALTERNATIVES}"
    yield ask("route", places[: LIMITS.max_via + 2], full, TIMEOUT_S)
    yield ask("route, alternatives", places[: LIMITS.max_via + 2], most, TIMEOUT_S)
    square = places[: math.isqrt(MAX_CELLS)]
    yield ask("table", square, "annotations=duration,distance", _LONGEST_S)
    yield ask("trip", places[: LIMITS.max_via + 1], full, bulk_s)
    yield ask("match, a ride", trace[:MAX_PLACES], full, bulk_s)
    yield ask("match, scattered", places, full, bulk_s)


def _journeys(feed: Network) -> Iterator[Case]:
    places, path = _places(feed, LIMITS.max_via + 2), f"/v1/networks/{FEED}/routes"
    start = min(each.start for each in feed.timetable.calendars if each.start)
    trip = {"from": places[0], "to": places[1], "depart_at": f"{start}T08:00:00", "steps": True}
    front = {"criteria": [each.name for each in feed.offered_criteria][:6], "max_routes": 1000}
    yield _post("journeys, all criteria", f"{path}/pareto", lambda: trip | front)
    yield _post("journeys, all via", f"{path}/pareto", lambda: trip | front | {"via": places[2:]})
    widest = trip | front | {"window_s": 86_400}
    yield _post("journeys, widest window", f"{path}/pareto", lambda: widest)
    yield _post("longest timeout, journeys", f"{path}/pareto", lambda: widest, _LONGEST_S)
    contours = [540 * (n + 1) for n in range(MAX_CONTOURS)]
    reach = {"from": places[0], "depart_at": trip["depart_at"], "contours": contours}
    yield _post("journeys, isochrones", f"/v1/networks/{FEED}/isochrones", lambda: reach)
