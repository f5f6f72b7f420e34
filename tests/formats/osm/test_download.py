import json
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlparse

import osmnx
import pytest

from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.osm.download import RETRY_WAITS_S, DownloadError, download_osm
from tests.ascii_map import AsciiMap, tags_of

TOWN = AsciiMap(
    """
    a--b--c
       |  |
       d--e
    """,
    {"ab": "highway=primary", "bc": "highway=primary, oneway=yes", "bd": "highway=residential"}
    | {"dec": "highway=residential, name=Töölö", "ad": "highway=footway"},
    nodes={"e": "barrier=bollard"},
    restrictions=[("ab", "b", "bd", "restriction=no_right_turn")],
)
BBOX = (9.99, 0.49, 10.01, 0.51)
OUTLINE = [[[9.99, 0.49], [10.01, 0.49], [10.01, 0.51], [9.99, 0.51], [9.99, 0.49]]]
PLACE = {
    "display_name": "Town, Country",
    "importance": 0.5,
    "lat": "0.5",
    "lon": "10",
    "boundingbox": ["0.49", "0.51", "9.99", "10.01"],
    "geojson": {"type": "Polygon", "coordinates": OUTLINE},
}


def elements(drawn):
    for letter, point in drawn.points.items():
        tags = tags_of(drawn.nodes.get(letter, ""))
        yield {"type": "node", "id": drawn.node_id(letter), **vars(point), "tags": tags}
    for name, tags in drawn.ways.items():
        nodes = list(map(drawn.node_id, name))
        yield {"type": "way", "id": drawn.way_id(name), "nodes": nodes, "tags": tags_of(tags)}
    for source, via, target, tags in drawn.restrictions:
        members = [
            {"type": "way", "ref": drawn.way_id(source), "role": "from"},
            {"type": "node", "ref": drawn.node_id(via), "role": "via"},
            {"type": "way", "ref": drawn.way_id(target), "role": "to"},
        ]
        tags = {"type": "restriction"} | tags_of(tags)
        yield {"type": "relation", "id": 1, "members": members, "tags": tags}


ROADS = {"elements": list(elements(TOWN))}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.reply(urlparse(self.path).query)

    def do_POST(self):
        self.reply(self.rfile.read(int(self.headers["Content-Length"])).decode())

    def reply(self, query):
        self.server.asked.append(parse_qs(query))
        replies = self.server.replies[urlparse(self.path).path]
        status, body, headers = replies.pop(0) if len(replies) > 1 else replies[0]
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def servers(monkeypatch, tmp_path):
    """Overpass and Nominatim on loopback. Looking up or connecting to anything else fails."""
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.replies = {"/search": [(200, [PLACE], {})], "/api/interpreter": [(200, ROADS, {})]}
        server.asked, server.waits = [], []
        base = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("MANYWAYS_OVERPASS_URL", f"{base}/api")
        monkeypatch.setenv("MANYWAYS_NOMINATIM_URL", base)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setattr(time, "sleep", server.waits.append)
        monkeypatch.chdir(tmp_path)
        connect = socket.socket.connect

        def connect_here(self, address):
            assert address == server.server_address
            connect(self, address)

        def look_up(host):
            assert host == "127.0.0.1"
            return host

        monkeypatch.setattr(socket.socket, "connect", connect_here)
        monkeypatch.setattr(socket, "gethostbyname", look_up)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.mark.parametrize("profile", ["car", "bike", "foot"])
@pytest.mark.parametrize("area", [{"place": "Town"}, {"bbox": BBOX}])
def test_a_download_gives_the_same_network_as_a_file(servers, area, profile):
    downloaded, read = download_osm(**area, profile=profile).network, TOWN.load(profile).network
    assert downloaded.arcs.ids.tolist() == read.arcs.ids.tolist()
    assert downloaded.arcs.names.tolist() == read.arcs.names.tolist()
    assert downloaded.arcs.units.tolist() == read.arcs.units.tolist()
    assert downloaded.locations.terminal.tolist() == read.locations.terminal.tolist()
    assert downloaded.turn_rules == read.turn_rules
    [query] = servers.asked[-1]["data"]
    assert "0.510000 10.010000" in query
    assert "restriction" in query


def test_the_report_names_the_place_and_says_if_turn_restrictions_are_missing(servers):
    assert download_osm(place="Town", profile="car").report.notes == ["The place is Town, Country."]
    servers.replies["/api/interpreter"] = [(200, {"elements": ROADS["elements"][:-1]}, {})]
    assert "no turn restrictions" in download_osm(bbox=BBOX, profile="car").report.notes[0]


def test_a_download_leaves_no_trace(servers, tmp_path):
    before = dict(vars(osmnx.settings)), socket.getaddrinfo
    download_osm(place="Town", profile="car")
    assert (vars(osmnx.settings), socket.getaddrinfo) == before
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("path", ["/search", "/api/interpreter"])
def test_a_busy_server_is_asked_again_when_it_says(servers, path):
    servers.replies[path].insert(0, (429, b"Slow down", {"Retry-After": "7"}))
    assert download_osm(place="Town", profile="car").network.turn_rules
    assert 7 in servers.waits


@pytest.mark.parametrize(
    ("headers", "tries"), [({}, 1 + len(RETRY_WAITS_S)), ({"Retry-After": "999"}, 1)]
)
def test_a_server_that_stays_busy_is_given_up(servers, headers, tries):
    servers.replies["/api/interpreter"] = [(429, b"", headers)]
    with pytest.raises(DownloadError, match="limits the rate"):
        download_osm(bbox=BBOX, profile="car")
    assert len(servers.asked) == tries


@pytest.mark.parametrize(
    ("path", "reply", "error", "message"),
    [
        ("/search", (200, [], {}), InvalidInputError, "no area called 'Town'"),
        (
            "/search",
            (200, [PLACE | {"geojson": {"type": "Point"}}], {}),
            InvalidInputError,
            "no area",
        ),
        (
            "/search",
            (200, b"<html>Bad query</html>", {}),
            DownloadError,
            "not what Nominatim sends",
        ),
        ("/search", (403, b"", {}), DownloadError, "Nominatim answered 403"),
        ("/api/interpreter", (200, {"elements": []}, {}), InvalidInputError, "no roads"),
        ("/api/interpreter", (500, b"", {}), DownloadError, "Overpass answered 500"),
        ("/api/interpreter", (302, b"", {"Location": "/search"}), DownloadError, "answered 302"),
        ("/api/interpreter", (200, b'{"elements": [{"ty', {}), DownloadError, "cut short"),
        ("/api/interpreter", (200, {"elements": [7]}, {}), DownloadError, "not what Overpass"),
        (
            "/api/interpreter",
            (200, ROADS | {"remark": "runtime error"}, {}),
            DownloadError,
            "early",
        ),
        ("/api/interpreter", (200, b"{", {"Content-Length": "9"}), DownloadError, "Cannot reach"),
    ],
)
def test_empty_and_failed_replies(servers, path, reply, error, message):
    servers.replies[path] = [reply]
    with pytest.raises(error, match=message):
        download_osm(place="Town", profile="car")


@pytest.mark.parametrize(
    ("area", "error"),
    [
        ({}, InvalidInputError),
        ({"place": "Town", "bbox": BBOX}, InvalidInputError),
        ({"bbox": BBOX[::-1]}, InvalidInputError),
        ({"bbox": BBOX[:3]}, InvalidInputError),
        ({"bbox": (0, 40, 10, 50)}, TooLargeError),
    ],
)
def test_a_bad_area_is_refused_without_asking(servers, area, error):
    with pytest.raises(error):
        download_osm(**area, profile="car")
    assert not servers.asked
