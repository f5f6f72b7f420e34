import gzip
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pytest
from flask.testing import FlaskClient

from manyways.network.texts import CodedTexts
from tests.api.town import POINTS, town
from tests.networks import network_of
from tests.serving import faults

GEOJSON, GPX = "application/geo+json", "application/gpx+xml"
NAMES = {"": "http://www.topografix.com/GPX/1/1"}
TRIP = {"from": "a", "to": "7"}
BODIES = {
    "routes": TRIP | {"preferences": {"order": ["time", "fare"]}},
    "routes/pareto": TRIP | {"criteria": ["time", "fare"]},
    "routes/alternatives": TRIP | {"mode": "shortest"},
    "watches": TRIP | {"criteria": ["time", "fare"]},
}


def ask(client, accept, endpoint="routes/pareto", **more):
    body = BODIES[endpoint] | more
    return client.post(f"/v1/networks/town/{endpoint}", json=body, headers={"Accept": accept})


@pytest.mark.parametrize("endpoint", BODIES)
def test_every_form_has_the_same_routes(client, store, endpoint):
    store.save("town", town())
    routes = ask(client, "*/*", endpoint, steps=True).json["routes"]
    lines = [route.pop("geometry")["coordinates"] for route in routes]
    assert len(routes) > 1

    response = ask(client, GEOJSON, endpoint, steps=True, geometry="polyline")
    assert (response.mimetype, response.json["type"]) == (GEOJSON, "FeatureCollection")
    assert "Accept" in response.vary
    assert [each["geometry"]["coordinates"] for each in response.json["features"]] == lines
    assert [each["properties"] for each in response.json["features"]] == routes

    response = ask(client, f"application/json;q=0.5, {GPX}", endpoint, geometry="none")
    assert response.mimetype == GPX
    tracks = [
        [[float(at.get("lon")), float(at.get("lat"))] for at in track.iterfind("*/trkpt", NAMES)]
        for track in fromstring(response.data).iterfind("trk", NAMES)
    ]
    assert tracks == lines


def test_an_unknown_form_gets_json(client, store):
    store.save("town", town())
    assert ask(client, "text/html").mimetype == "application/json"


def test_names_stay_text_in_gpx(client, store):
    network = town()
    places = CodedTexts.of(['<script>alert("x")</script>', "", "", "]]> & \x01"])
    streets = CodedTexts.of(["]]></name><trk/>"] * len(network.arcs))
    locations, arcs = replace(network.locations, names=places), replace(network.arcs, names=streets)
    store.save("town", replace(network, locations=locations, arcs=arcs, attribution='"<&>'))
    gpx = fromstring(ask(client, GPX, steps=True, max_routes=1).data)
    assert [each.tag.partition("}")[2] for each in gpx] == ["metadata", "wpt", "wpt", "rte", "trk"]
    names = [each.text for each in gpx.iterfind("wpt/name", NAMES)]
    assert names == [places[0], "]]> & \N{REPLACEMENT CHARACTER}"]
    assert gpx.findtext("rte/rtept/name", None, NAMES).endswith(f" on {streets[0]}")
    assert gpx.find("metadata/copyright", NAMES).get("author") == '"<&>'


def test_no_route_is_an_empty_document_that_says_why(client, store):
    store.save("town", town())
    backwards = {"from": "7", "to": "a"}
    collection = ask(client, GEOJSON, **backwards).json
    assert (collection["features"], collection["reason"]) == ([], "unreachable")
    gpx = fromstring(ask(client, GPX, **backwards).data)
    assert gpx.find("trk", NAMES) is None
    assert "No open arcs" in gpx.findtext("metadata/desc", None, NAMES)


def test_without_coordinates_there_is_no_gpx(client, store):
    store.save("town", network_of(["time", "fare"], [("a", "7", 1, 1)]))
    assert ask(client, GEOJSON).json["features"][0]["geometry"] is None
    faults(ask(client, GPX), 422, "no_coordinates")


def test_only_large_answers_are_compressed_and_only_when_asked(app, store):
    store.save("town", network_of(["time"], [("a", "b", 1)] * 50, points=POINTS))

    def get(path, encodings):
        client = FlaskClient(app)
        return client.get(f"/v1/networks/town{path}", headers={"Accept-Encoding": encodings})

    plain, packed = get("/arcs", ""), get("/arcs", "br, gzip")
    assert (plain.content_encoding, packed.content_encoding) == (None, "gzip")
    assert gzip.decompress(packed.data) == plain.data
    assert packed.content_length == len(packed.data) < len(plain.data) / 4
    assert "Accept-Encoding" in plain.vary
    assert get("/arcs", "gzip;q=0, identity").content_encoding is None
    assert get("", "gzip").content_encoding is None
