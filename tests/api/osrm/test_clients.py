"""Real OSRM clients, unchanged, against the real service."""

import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import osrm
import pytest
import routingpy
from routingpy.exceptions import RouterApiError

from manyways.network.geometry import distance_m

PLACES = [[24.9407, 60.1774], [24.9472, 60.1700], [24.9517, 60.1649]]

PAGE = """<!doctype html><link rel="icon" href="data:,">
<link rel="stylesheet" href="{url}/assets/leaflet/leaflet.css">
<link rel="stylesheet" href="dist/leaflet-routing-machine.css">
<div id="map" style="height: 700px"></div>
<script src="{url}/assets/leaflet/leaflet.js"></script>
<script src="dist/leaflet-routing-machine.js"></script>"""

PLAN = """([serviceUrl, places]) => new Promise((resolve, reject) => {
  window.control ??= L.Routing.control({
    router: L.Routing.osrmv1({serviceUrl, profile: "helsinki-bike"}),
  }).addTo(L.map("map").setView([60.17, 24.945], 14));
  control.once("routesfound", ({routes}) => resolve(routes.map((route) => ({
    metres: route.summary.totalDistance,
    drawn: route.coordinates.slice(1)
      .reduce((sum, at, n) => sum + at.distanceTo(route.coordinates[n]), 0),
    stops: route.waypointIndices.length,
    texts: route.instructions.map((each) => each.text),
  }))));
  control.once("routingerror", ({error}) => reject(new Error(error.message)));
  control.setWaypoints(places.map(([lon, lat]) => L.latLng(lat, lon)));
})"""


@pytest.fixture
def router(demo_server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return routingpy.OSRM(base_url=f"{demo_server.url}/osrm")


def test_routingpy_gets_directions(router):
    for form in None, "polyline6", "geojson":
        route = router.directions(PLACES, "helsinki-bike", geometries=form, overview="full")
        assert route.geometry[0] == pytest.approx(PLACES[0], abs=1e-3)
        assert route.geometry[-1] == pytest.approx(PLACES[-1], abs=1e-3)
        assert 1500 < route.distance < 3000
    routes = router.directions(
        PLACES[::2],
        "helsinki-bike",
        alternatives=True,
        steps=True,
        annotations=True,
        continue_straight=False,
        radiuses=[200, 200],
        bearings=[[180, 90], [180, 90]],
    )
    assert len(routes) > 1
    with pytest.raises(RouterApiError, match="NoSegment"):
        router.directions([place[::-1] for place in PLACES], "helsinki-bike")


def test_routingpy_gets_a_matrix(router):
    matrix = router.matrix(PLACES, "helsinki-bike", sources=[0], destinations=[0, 2])
    route = router.directions(PLACES[::2], "helsinki-bike").raw["routes"][0]
    assert matrix.durations == [[0, route["duration"]]]
    assert matrix.distances == [[0, pytest.approx(route["distance"], rel=0.01)]]


def test_py_osrm_client_gets_a_trip_and_matches_its_line(demo_server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with osrm.OsrmClient(f"{demo_server.url}/osrm/", default_profile="helsinki-bike") as client:
        found = client.trip(PLACES, steps=True, geometries="geojson", overview="full")
        (trip,) = found.trips
        assert [len(leg.steps) > 2 for leg in trip.legs] == [True] * len(PLACES)
        line = trip.geometry["coordinates"][:100]
        for details in False, True:
            matched = client.match(line, steps=details, annotations=details)
            (matching,) = matched.matchings
            assert len(matched.tracepoints) == len(matching.legs) + 1 == len(line)
            metres = distance_m(np.array(line[:-1]), np.array(line[1:])).sum()
            assert matching.distance == pytest.approx(metres, rel=0.03)


@pytest.fixture
def other_site(demo_server, tmp_path):
    """A site on another port, whose page loads Leaflet Routing Machine."""
    folder = os.environ.get("MANYWAYS_TEST_NPM", "")
    dist = Path(folder, "node_modules", "leaflet-routing-machine", "dist")
    if not (folder and dist.is_dir()):
        reason = "MANYWAYS_TEST_NPM names no folder where npm has put leaflet-routing-machine"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    (tmp_path / "dist").symlink_to(dist.absolute())
    (tmp_path / "index.html").write_text(PAGE.format(url=demo_server.url))
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as site:
        threading.Thread(target=site.serve_forever).start()
        yield f"http://127.0.0.1:{site.server_port}/"
        site.shutdown()


def test_leaflet_routing_machine_draws_routes_from_another_site(other_site, page, demo_server):
    page.goto(other_site)
    for places in PLACES[::2], PLACES:
        routes = page.evaluate(PLAN, [f"{demo_server.url}/osrm/route/v1", places])
        assert len(routes) > 1
        for route in routes:
            assert route["drawn"] == pytest.approx(route["metres"], rel=0.02)
            assert route["stops"] == len(places)
            assert route["texts"][0].startswith("Head ")
            assert route["texts"][-1].startswith("You have arrived")
        assert routes[0]["texts"][1] in page.locator(".leaflet-routing-alt").first.inner_text()
