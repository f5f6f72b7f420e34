"""Door to door on a small map, where a river has a near bridge and a far one."""

from dataclasses import replace

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_document
from manyways.planning.query import Avoid
from manyways.planning.snapshot import Snapshot
from tests.ascii_map import AsciiMap
from tests.documents import write_document
from tests.feeds import ask, feed_tables, import_feed, rides

TOWN = AsciiMap(
    """
    a h B   b   c

    d   Q   e   f
    """,
    {
        "ahBbc": "highway=residential, name=North Bank",
        "dQef": "highway=residential",
        "be": "highway=steps",
        "cf": "highway=residential",
    },
    cell_m=25,
    corner=(24.0, 60.05),
)
HOME = TOWN.points["h"]
TRIPS = {"x1": "A 08:00 B 08:10", "y1": "Q 08:14 C 08:30", "y2": "Q 08:40 C 08:56"}
PLACED = {
    stop: {"stop_lat": TOWN.points[stop].lat, "stop_lon": TOWN.points[stop].lon} for stop in "BQ"
}


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    streets = TOWN.write(tmp_path_factory.mktemp("town") / "town.osm")
    return Snapshot.prepare(import_feed(feed_tables(TRIPS, stop_fields=PLACED), streets).network)


def way(answer):
    return next(leg for leg in answer["routes"][0]["legs"] if "trip" not in leg)


def with_closed(snapshot, way_name, closed=True):
    arcs = snapshot.network.arcs
    changed, flags = (
        np.flatnonzero(arcs.osm_way == TOWN.way_id(way_name)).astype(np.int32),
        arcs.closed.copy(),
    )
    flags[changed] = closed
    return snapshot.updated(replace(snapshot.network, arcs=replace(arcs, closed=flags)), 2, changed)


def test_a_walk_to_a_stop_crosses_by_the_bridge_with_its_line_and_steps(town):
    for snapshot in town, Snapshot.prepare(read_document(write_document(town.network))):
        walk = way(ask(snapshot, HOME))
        assert walk["distance_m"] == pytest.approx(300, abs=3)
        assert [TOWN.points["e"].lon, TOWN.points["e"].lat] in walk["geometry"][
            "coordinates"
        ].round(7).tolist()
        assert "North Bank" in walk["steps"][0]["instruction"]


def test_a_change_follows_the_streets_that_are_open(town):
    near = ask(town)
    assert (rides(near), way(near)["distance_m"]) == (["x1 walk y1"], pytest.approx(250, abs=3))
    shut = with_closed(town, "be")
    for far in (
        ask(shut),
        ask(town, wheelchair=True),
        ask(town, avoid=Avoid(arcs=way(near)["arcs"][1:2])),
    ):
        assert (rides(far), way(far)["distance_m"]) == (["x1 walk y2"], pytest.approx(450, abs=3))
    assert rides(ask(Snapshot.prepare(shut.network))) == ["x1 walk y2"]
    assert rides(ask(with_closed(shut, "cf"))) == []
    assert rides(ask(with_closed(shut, "be", closed=False))) == ["x1 walk y1"]
    assert rides(ask(town, max_walk_m=200)) == []


def test_a_bicycle_is_ridden_to_stops_between_them_and_all_the_way(town):
    assert rides(ask(town, HOME, access="bike", max_walk_m=1000))[0] == "bike y1"
    assert rides(ask(town, access="bike", max_walk_m=1000)) == ["x1 bike y1"]
    assert rides(ask(town, HOME, TOWN.points["d"], access="bike")) == ["bike"]
    assert rides(ask(town, HOME, TOWN.points["d"])) == ["walk"]


def test_a_map_of_another_place_is_refused(tmp_path):
    tables = feed_tables({"x1": "K 08:00 L 08:10"})
    with pytest.raises(InvalidInputError, match="do not overlap"):
        import_feed(tables, TOWN.write(tmp_path / "town.osm"))
