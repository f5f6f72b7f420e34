from dataclasses import replace

import numpy as np
import pytest

from manyways.network.texts import Texts
from tests.api.town import town
from tests.networks import network_of
from tests.serving import faults


@pytest.fixture
def get(client, store):
    store.save("town", town())
    return lambda path, **query: client.get(f"/v1/networks/town/{path}", query_string=query)


def ids(response, kind):
    return [each["id"] for each in response.json[kind]]


def test_following_next_gives_every_entry_once(get, client):
    pages = [get("arcs", limit=2, geometry="none")]
    while following := pages[-1].json["next"]:
        pages.append(client.get(following))
    assert [ids(page, "arcs") for page in pages] == [["0", "1"], ["2", "3"], ["4"]]
    assert "geometry" not in pages[-1].json["arcs"][0]
    assert get("arcs", offset=9).json == {"version": 1, "total": 5, "next": None, "arcs": []}


def test_a_search_ignores_case_and_accents_and_puts_the_best_first(get):
    assert ids(get("locations", q="TOOLO"), "locations") == ["b", "c", "a"]
    assert ids(get("locations", q="road old"), "locations") == ["a"]
    assert ids(get("locations", q="%"), "locations") == []
    assert get("locations", q="7").json["locations"] == [
        {"id": "7", "name": None, "lat": 60.1, "lon": 24.92, "attributes": {}}
    ]


def test_a_box_finds_arcs_that_only_pass_through_it(get):
    assert ids(get("arcs", bbox="24.904,60.104,24.906,60.106"), "arcs") == ["0"]
    assert ids(get("arcs", bbox="-180,-90,180,90"), "arcs") == list("01234")
    assert ids(get("arcs", bbox="0,0,1,1"), "arcs") == []


def test_one_arc(get):
    assert get("arcs/0").json == {
        "id": "0",
        "from": "a",
        "to": "b",
        "name": None,
        "costs": {"time": 10, "fare": 2.5, "quality": 5},
        "closed": False,
        "osm_way": None,
        "attributes": {},
        "geometry": {"type": "LineString", "coordinates": [[24.9, 60.1], [24.91, 60.11]]},
    }
    faults(get("arcs/9"), 404, "unknown_arc")
    faults(get("arcs/%00%ff"), 404, "unknown_arc")


def test_nearest_gives_points_on_arcs_nearest_first(get):
    first, second = get("nearest", lat=60.1001, lon=24.905, k=2).json["nearest"]
    assert (first["arc"], second["arc"]) == ("4", "0")
    assert first["distance_m"] == pytest.approx(11.1, abs=0.1)


def test_a_network_with_no_coordinates_odd_ids_and_removed_arcs(get, store):
    network = network_of(["time"], [("a", "b", 1), ("b", "a", 1)])
    arcs = replace(network.arcs, ids=Texts.of(["x/ä 1", "gone"]), removed=np.array([False, True]))
    store.save("town", replace(network, arcs=arcs))
    assert ids(get("arcs"), "arcs") == ["x/ä 1"]
    assert get("arcs/x%2F%C3%A4%201", geometry="polyline").json["geometry"] is None
    assert ids(get("arcs", bbox="0,0,1,1"), "arcs") == []
    assert get("locations").json["locations"][0]["lat"] is None
    faults(get("arcs/gone"), 404)
    faults(get("nearest", lat=0, lon=0), 422, "no_coordinates")


def test_a_bad_parameter_is_named(get):
    for path, query, field in [
        ("arcs", {"bbox": "1,2,3"}, "bbox"),
        ("arcs", {"bbox": "nan,0,1,1"}, "bbox"),
        ("arcs", {"bbox": "2,0,1,1"}, "bbox"),
        ("arcs", {"limit": 0}, "limit"),
        ("arcs", {"offset": "9" * 5000}, "offset"),
        ("arcs", {"page": 2}, "page"),
        ("locations", {"q": "\0"}, "q"),
        ("nearest", {"lat": 60}, "lon"),
        ("nearest", {"lat": "inf", "lon": 0}, "lat"),
    ]:
        assert list(faults(get(path, **query))) == [field]
