from pathlib import Path

import pytest

from manyways.demo import DEMO_FILE
from tests.ascii_map import AsciiMap
from tests.formats.osm.test_download import servers  # noqa: F401


def test_a_map_is_imported_with_progress_and_a_report(manyways, store):
    result = manyways(["import", "city", str(DEMO_FILE), "--profile", "foot"])
    network = store.snapshot("city").network
    assert (result.exit_code, network.profile) == (0, "foot")
    assert "Storing..." in result.stderr
    assert result.stdout.startswith("Created city from OpenStreetMap, at version 1")
    for part in (f"{len(network.arcs):,} arcs", "Criteria: time, distance", "Kept:", "Skipped:"):
        assert part in result.stdout


@pytest.mark.usefixtures("servers")
@pytest.mark.parametrize("area", ["--place Town", "--bbox 9.99,0.49,10.01,0.51"])
def test_an_area_is_downloaded(manyways, store, area):
    assert manyways(f"import town {area} --profile bike").exit_code == 0
    assert store.snapshot("town").network.profile == "bike"


def test_a_printed_profile_is_imported_and_a_refresh_asks_for_it_again(manyways, store):
    AsciiMap("a-b", {"ab": "highway=service, maxheight=2"}).write(Path("map.osm"))
    Path("van.toml").write_text(manyways("profile car").stdout.replace("1.8", "1.9"))
    assert manyways("import town map.osm --profile van.toml").exit_code == 0
    assert store.snapshot("town").network.vehicle.height_m == 1.9
    assert manyways("route town 97 98 --avoid ferry,toll").exit_code == 0
    assert manyways("route town 97 98 --vehicle height_m=2.1").exit_code == 1
    assert "made with van.toml" in manyways("import town map.osm --refresh").stderr

    manyways("import chair map.osm --profile wheelchair")
    manyways("import chair map.osm --refresh")
    chair = store.snapshot("chair")
    assert (chair.version, chair.network.profile_name) == (2, "wheelchair")


def test_a_network_is_replaced_only_when_asked(manyways, store):
    Path("arcs.csv").write_text("from,to,time,quality,line\na,b,300,4,7\n")
    manyways("import hops arcs.csv")
    refused = manyways("import hops arcs.csv")
    assert (refused.exit_code, store.snapshot("hops").version) == (1, 1)
    assert "--replace" in refused.stderr
    manyways("import hops arcs.csv --replace --two-way --aggregate quality=min --text-column line")
    network = store.snapshot("hops").network
    assert (len(network.arcs), [each.aggregate for each in network.criteria]) == (2, ["sum", "min"])


def test_every_fault_is_printed_and_nothing_is_stored(manyways, store):
    Path("arcs.csv").write_text("from,to,time\na,b,-1\nb,c,2\nc,d,-1\n")
    result = manyways("import hops arcs.csv")
    assert (result.exit_code, store.names()) == (1, [])
    assert "line 2" in result.stderr
    assert "line 4" in result.stderr


def test_a_wrong_command_line_says_what_is_missing(manyways):
    for line, advice in [
        ("import hops", "files, --place or --bbox"),
        ("import hops gone.csv", "does not exist"),
        ("import hops --bbox 1,2,3", "west,south,east,north"),
    ]:
        result = manyways(line)
        assert result.exit_code == 2
        assert advice in result.stderr
