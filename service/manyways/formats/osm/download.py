"""Downloading an area through osmnx: Nominatim finds a place, and Overpass sends its roads.

osmnx's own graphs drop turn restrictions, barriers and the order of a way's nodes. So we put our
own query through its Overpass client, and the answer goes the same way as a file.
"""

import os
import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import osmnx
import requests
import shapely
from osmnx import _overpass

from manyways.errors import InvalidInputError, ManywaysError, TooLargeError
from manyways.formats.common.report import Imported, Progress, Report, silent
from manyways.formats.osm.access_rules import WAY_TAGS, kind_of
from manyways.formats.osm.building import build_network
from manyways.formats.osm.extract import Extract, Member, Relation, is_restriction, is_square
from manyways.formats.osm.nodes import node_keys
from manyways.formats.osm.profile import Profile, ProfileChoice
from manyways.formats.osm.profiles import profile_named
from manyways.formats.osm.road_heights import elevation_for
from manyways.formats.osm.way_properties import keys_read_by
from manyways.kernels.arrays import offsets
from manyways.network.geometry import on_earth

MAX_AREA_KM2 = 10_000
RETRY_WAITS_S = (5, 30)
"""We wait this long before each further try at a busy server, unless it asks for another wait."""
MAX_WAIT_S = 60
_BUSY = (429, 503, 504)
_INSTEAD = "Try again later, or import an extract (.osm.pbf) instead."
_USER_AGENT = "Manyways route planner (through OSMnx)"

Reply = TypeVar("Reply")
_settings_lock = threading.Lock()


class DownloadError(ManywaysError):
    """A map server could not be reached, or did not give a whole answer."""

    code = "download_failed"


def download_osm(
    *,
    place: str | None = None,
    bbox: Sequence[float] | None = None,
    profile: ProfileChoice,
    elevation: Sequence[Path] = (),
    progress: Progress = silent,
) -> Imported:
    """Download a `place` by name, or a `bbox` of west, south, east and north."""
    if (place is None) == (bbox is None):
        raise InvalidInputError("Give either a place or a bbox.", field="place")
    profile, report = profile_named(profile), Report("OpenStreetMap download")
    terrain = elevation_for(profile, elevation, report)
    with _osmnx_settings():
        outline = _box(bbox) if bbox is not None else _outline_of(place or "", report, progress)
        extract = _download(outline, profile, progress)
    if not extract.relations:
        report.notes.append(
            "The server sent no turn restrictions. If the area has any, they are missing, and "
            "routes may take forbidden turns."
        )
    source = "The bbox" if place is None else repr(place)
    return build_network(extract, profile, terrain, source=source, report=report, progress=progress)


@contextmanager
def _osmnx_settings() -> Iterator[None]:
    """Set osmnx up for one download. Its settings belong to the whole process, so put them back."""
    ours: dict[str, Any] = {
        "use_cache": False,
        # Else a name that does not resolve is sent to a public DNS server.
        "doh_url_template": None,
        # osmnx waits for a busy server without end. `_ask` gives up in time, and says why.
        "overpass_rate_limit": False,
        "http_user_agent": _USER_AGENT,
    }
    for name in ("overpass_url", "nominatim_url"):
        if url := os.environ.get(f"MANYWAYS_{name.upper()}", "").strip():
            ours[name] = url.rstrip("/").removesuffix("/interpreter").removesuffix("/search")
    with _settings_lock:
        hooks = {"hooks": {"response": _insist_on_success}}
        ours["requests_kwargs"] = osmnx.settings.requests_kwargs | hooks
        theirs = {name: getattr(osmnx.settings, name) for name in ours}
        resolver = socket.getaddrinfo
        vars(osmnx.settings).update(ours)
        try:
            yield
        finally:
            vars(osmnx.settings).update(theirs)
            socket.getaddrinfo = resolver  # osmnx replaces it, to stay with one Overpass host.


def _insist_on_success(response: requests.Response, **_: object) -> None:
    """Fail on redirects too, so that no host is contacted but the two that were named."""
    if response.status_code != requests.codes.ok:
        response.close()
        raise requests.HTTPError(response=response)


def _ask(server: str, request: Callable[[], Reply], progress: Progress) -> Reply:
    """Make a request, and again if the server is busy."""
    check, waits = f"Check MANYWAYS_{server.upper()}_URL.", iter(RETRY_WAITS_S)
    while True:
        try:
            return request()
        except requests.HTTPError as error:
            reply = error.response
            assert reply is not None
            answered = f"{server} answered {reply.status_code} {reply.reason}"
            if reply.status_code not in _BUSY:
                raise DownloadError(f"{answered}. {check} {_INSTEAD}") from error
            wait_s, asked = next(waits, None), reply.headers.get("Retry-After", "")
            if wait_s is not None and asked.isdecimal():
                wait_s = int(asked)
            if wait_s is None or wait_s > MAX_WAIT_S:
                detail = f"{answered}: it is busy, or limits the rate of requests. {_INSTEAD}"
                raise DownloadError(detail, code="rate_limited") from error
            progress(f"{server} is busy; trying again in {wait_s} s", None)
            time.sleep(wait_s)
        except requests.RequestException as error:
            detail = f"Cannot reach {server} ({type(error).__name__}). {check} {_INSTEAD}"
            raise DownloadError(detail) from error


def _box(bbox: Sequence[float]) -> Any:
    is_box = len(bbox) == 4 and bbox[0] < bbox[2] and bbox[1] < bbox[3]
    if not is_box or not on_earth(lon=np.array(bbox[::2]), lat=np.array(bbox[1::2])).all():
        detail = (
            "Give the bbox in degrees as west,south,east,north, such as 24.93,60.16,24.96,60.18, "
            f"not {','.join(map(str, bbox))}."
        )
        raise InvalidInputError(detail, field="bbox")
    return shapely.box(*bbox)


def _outline_of(place: str, report: Report, progress: Progress) -> Any:
    progress("Finding the place", None)
    try:
        found = _ask("Nominatim", lambda: osmnx.geocode_to_gdf(place), progress).iloc[0]
    except (KeyError, TypeError, ValueError) as error:
        # Only its message tells a reply with no outline from one that makes no sense.
        if not str(error).startswith("Nominatim") or "API" in str(error):
            raise _bad_reply("Nominatim") from error
        detail = (
            f"Nominatim knows no area called {place!r}. "
            "Name a town or district with its region or country, or give a bbox."
        )
        raise InvalidInputError(detail, code="unknown_place", field="place") from error
    report.notes.append(f"The place is {found.get('display_name', place)}.")
    return found.geometry


def _download(outline: Any, profile: Profile, progress: Progress) -> Extract:
    _check_area(outline)
    polygons = _overpass._make_overpass_polygon_coord_strs(outline)
    elements: dict[tuple[str, int], dict[str, Any]] = {}
    try:
        for done, polygon in enumerate(polygons):
            progress("Downloading roads", done / len(polygons))
            for element in _elements_in(polygon, progress):
                elements[element["type"], element["id"]] = element
        return _extract_of(elements.values(), profile)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise _bad_reply("Overpass") from error


def _check_area(outline: Any) -> None:
    square_degree_km2 = 111.2**2 * np.cos(np.radians(outline.centroid.y))
    area_km2 = outline.convex_hull.area * square_degree_km2
    if area_km2 > MAX_AREA_KM2:
        raise TooLargeError(
            f"That area spans {area_km2:,.0f} km², and a download may span {MAX_AREA_KM2:,}. "
            "Import an extract (.osm.pbf) of it instead."
        )


def _elements_in(polygon: str, progress: Progress) -> Any:
    filters = ['["highway"]', *(f'["{key}"="{value}"]' for key, value in WAY_TAGS)]
    ways = "".join(f"way{tags}(poly:{polygon!r});" for tags in filters)
    query: Any = {
        "data": f"{_overpass._make_overpass_settings()};({ways})->.roads;"
        f'rel["type"="multipolygon"]["highway"](poly:{polygon!r})->.squares;'
        "(.roads;way(r.squares);)->.roads;"
        '(.roads;.squares;node(w.roads);rel(bw.roads)["type"~"^restriction"];);out;'
    }
    reply = _ask("Overpass", lambda: _overpass._overpass_request(query), progress)
    # When it runs out of time or memory, Overpass sends what it has so far with status 200.
    if "error" in reply.get("remark", ""):
        detail = f"Overpass stopped early: {reply['remark'][:200]!r}. Choose a smaller area."
        raise DownloadError(f"{detail} {_INSTEAD}")
    return reply["elements"]


def _extract_of(elements: Iterable[dict[str, Any]], profile: Profile) -> Extract:
    keys, keys_of_nodes = keys_read_by(profile), node_keys(profile)
    places, node_tags, ways, relations, areas = {}, {}, [], [], []
    for element in elements:
        tags = element.get("tags", {})
        telling = {key: str(value) for key, value in tags.items() if key in keys}
        if element["type"] == "node":
            places[element["id"]] = element["lon"], element["lat"]
            if not tags.keys().isdisjoint(keys_of_nodes):
                node_tags[element["id"]] = telling
        elif element["type"] == "way" and (kind_of(tags) or profile.crosses_squares):
            ways.append((element["id"], telling if kind_of(tags) else {}, element["nodes"]))
        elif element["type"] == "relation":
            members = [
                Member(each["type"][0], each["ref"], each["role"]) for each in element["members"]
            ]
            if is_restriction(tags):
                relations.append(Relation(tags, members))
            elif is_square(tags):
                areas.append(Relation(telling, [each for each in members if each.kind == "w"]))
    nodes = [node for _, _, way_nodes in ways for node in way_nodes]
    coordinates = [places.get(node, (np.nan, np.nan)) for node in nodes]
    return Extract(
        way_ids=np.array([way_id for way_id, _, _ in ways], np.int64),
        way_tags=[tags for _, tags, _ in ways],
        first=offsets([len(way_nodes) for _, _, way_nodes in ways]),
        nodes=np.array(nodes, np.int64),
        coordinates=np.array(coordinates, np.float64).reshape(-1, 2),
        node_tags=node_tags,
        relations=relations,
        areas=areas,
    )


def _bad_reply(server: str) -> DownloadError:
    return DownloadError(
        f"The reply from {server} is cut short, or is not what {server} sends. "
        f"Check MANYWAYS_{server.upper()}_URL. {_INSTEAD}"
    )
