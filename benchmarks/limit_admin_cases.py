"""The heaviest requests of an admin that the stated limits allow, for `benchmarks.limits`.

The service sets them no deadline. A change is held to 30 s, a quarter of what `deploy/nginx.conf`
allows it, and work on a whole network to the hour that it has there.
"""

from collections.abc import Callable, Iterator
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import orjson
from google.transit import gtfs_realtime_pb2

from benchmarks.common import data_folder, extract
from benchmarks.limit_cases import CITY, FEED, LIMITS, Case, star
from benchmarks.speed_feeds import CSV, Feeds, speeds_path
from manyways.formats.write import write_network
from manyways.network.model import Network
from manyways.planning.updates.areas import MAX_ARCS_MET, MAX_CORNERS
from manyways.planning.updates.timing import MAX_NOTE_LENGTH
from manyways.settings import MEGABYTE

_CHANGE_S, _WHOLE_NETWORK_S = 30, 3600
_ADMIN = f"/v1/admin/networks/{CITY}"
_BINARY = {"Content-Type": "application/octet-stream"}
_FORM = {"Content-Type": "multipart/form-data; boundary=the-boundary"}
_LATER = "2099-01-01T00:00:00Z"
_CELLS = 2000
_FULL_BYTES = LIMITS.max_upload_mb * MEGABYTE - 1000


def admin_cases(city: Network, feed: Network) -> Iterator[Case]:
    """Yield the cases. Each builds on the changes of those before it."""
    yield from _feeds(city, feed)
    yield from _batches(city)
    yield _case("overrides", f"GET {_ADMIN}/overrides?limit=10000")
    yield _case("change log", f"GET {_ADMIN}/changes?limit=1000")
    yield _case("list watches", "GET /v1/admin/watches?limit=1000", timeout_s=_WHOLE_NETWORK_S)
    yield _case("purge watches", "DELETE /v1/admin/watches", timeout_s=_WHOLE_NETWORK_S)
    yield from _whole_networks(city)


def _case(
    name: str,
    request: str,
    body: Callable[[], Any] | None = None,
    timeout_s: float = _CHANGE_S,
    **more: Any,
) -> Case:
    return Case(f"admin, {name}", request, body, timeout_s, **more)


def _full(piece: bytes, start: bytes = b"", end: bytes = b"", size: int = _FULL_BYTES) -> bytes:
    """Repeat a piece up to a size, which by default is the limit on an upload."""
    count = (size - len(start) - len(end)) // len(piece)
    return b"".join([start, *[piece] * count, end])


def _feeds(city: Network, feed: Network) -> Iterator[Case]:
    speeds, feeds = f"POST {speeds_path(CITY, 3600)}", Feeds(city)
    yield _case("feed", speeds, feeds.next, headers=CSV)
    yield _case("feed, with a note", f"{speeds}&note=rain", feeds.next, headers=CSV)
    yield _case("feed, recurring", f"{speeds}&during=00:00-24:00", feeds.next, headers=CSV)
    yield _case("feed, 64 MB", speeds, lambda: _full(feeds.next(), size=64 * MEGABYTE), headers=CSV)
    yield _case("feed, full upload", speeds, lambda: _full(feeds.next()), headers=CSV)
    realtime = f"POST /v1/admin/networks/{FEED}/realtime"
    yield _case("realtime", realtime, lambda: _delays(feed), headers=_BINARY)
    yield _case("realtime, full upload", realtime, lambda: _full(_delays(feed)), headers=_BINARY)


def _batches(city: Network) -> Iterator[Case]:
    def batch(name: str, kind: str, updates: Callable[[str], Any]) -> Case:
        ids = (city.arcs if kind == "arcs" else city.locations).ids

        def body() -> dict[str, Any]:
            return {"updates": list(map(updates, islice(cycle(ids.tolist()), LIMITS.max_batch)))}

        return _case(name, f"PATCH {_ADMIN}/{kind}", body)

    def added() -> dict[str, Any]:
        costs, ends = {each.name: 1 for each in city.criteria}, city.locations.ids
        arcs = islice(cycle(range(len(city.arcs))), LIMITS.max_batch)
        pairs = ((ends[city.arcs.tail[arc]], ends[city.arcs.head[arc]]) for arc in arcs)
        return {"add": [{"from": tail, "to": head, "costs": costs} for tail, head in pairs]}

    slow = {"speed_kmh": 5, "starts_at": _LATER}
    arcs = f"PATCH {_ADMIN}/arcs"
    yield _case(
        "star", arcs, lambda: {"updates": [{"polygon": star(city, MAX_CORNERS - 10), **slow}]}
    )
    west, south, east, north = city.bbox
    ring = [[west, south], [east, south], [east, north], [west, north], [west, south]]
    everywhere = {"polygon": {"type": "Polygon", "coordinates": [ring]}, "costs": {"stress": 9}}
    covers = MAX_ARCS_MET // len(city.arcs)
    yield _case("areas", arcs, lambda: {"updates": [everywhere] * covers})
    yield batch("batch of costs", "arcs", updates=lambda arc: {"id": arc, "costs": {"stress": 7}})
    noted = {"speed_kmh": 5, "expires_at": _LATER, "note": "n" * MAX_NOTE_LENGTH}
    yield batch("batch of speeds", "arcs", updates=lambda arc: {"id": arc, **noted})
    recurs = {"closed": True, "during": "Mo-Fr 07:00-09:00", "starts_at": _LATER}
    yield batch("batch of periods", "arcs", updates=lambda arc: {"id": arc, **recurs})
    yield batch("batch of resets", "arcs", updates=lambda arc: {"id": arc, "reset": True})
    yield batch("batch of names", "locations", updates=lambda at: {"id": at, "name": f"At {at}"})
    yield _case("batch of additions", arcs, added)
    entry = orjson.dumps({"id": city.arcs.ids[0], "closed": False}) + b","
    yield _case("batch, full upload", arcs, lambda: _full(entry * 1000, b'{"updates":[', b"{}]}"))


def _whole_networks(city: Network) -> Iterator[Case]:
    def case(name: str, request: str, body: Callable[[], Any] | None = None, **more: Any) -> Case:
        return _case(name, request, body, _WHOLE_NETWORK_S, **more)

    layer = f"PUT {_ADMIN}/layers/noise?crs=EPSG:4326"
    yield case("layer", layer, lambda: _raster(city), headers=_BINARY)
    rows = _FULL_BYTES // (2 * _CELLS)
    yield case("layer, full upload", layer, lambda: _raster(city, rows), headers=_BINARY)
    yield case("refresh", f"PUT {_ADMIN}?refresh=true", lambda: _document(city))
    other = "/v1/admin/networks/other"
    arc = b'{"from":"a","to":"b","costs":{"time":1}},'
    start, end = b'{"criteria":[{"name":"time"}],"arcs":[', arc[:-1] + b"]}"
    yield case("network, full upload", f"PUT {other}", lambda: _full(arc * 1000, start, end))
    imports = f"POST {other}/imports"
    yield case("import", imports, lambda: _form(extract("milan")), headers=_FORM)
    small = case(
        "import", imports, lambda: _form(data_folder() / "gtfs/caltrain.zip"), headers=_FORM
    )
    yield case("one import", f"GET {other}/imports/{{id}}", id_from=small)
    yield case("list imports", f"GET {other}/imports")
    yield case("delete", f"DELETE {other}")


def _form(path: Path) -> bytes:
    """Return a form with a file and, for a map, a profile."""
    parts = {f'name="file"; filename="{path.name}"': path.read_bytes()}
    if path.suffix == ".pbf":
        parts['name="profile"'] = b"car"
    head = "--the-boundary\r\nContent-Disposition: form-data; {}\r\n\r\n"
    sent = [head.format(name).encode() + content + b"\r\n" for name, content in parts.items()]
    return b"".join([*sent, b"--the-boundary--\r\n"])


def _raster(network: Network, rows: int = _CELLS) -> bytes:
    """Return an ASCII grid whose lowest four million cells cover a map."""
    west, south, east, north = network.bbox
    size = 1.01 * max(east - west, north - south) / _CELLS
    header = f"ncols {_CELLS}\nnrows {rows}\nxllcorner {west - size}\nyllcorner {south - size}\n"
    row = " ".join(str(column % 9) for column in range(_CELLS)) + "\n"
    return b"".join([f"{header}cellsize {size}\n".encode(), *[row.encode()] * rows])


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
