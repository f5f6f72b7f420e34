import re
from pathlib import Path

import numpy as np
import pytest

from manyways.demo import DEMO_FILE
from manyways.errors import InvalidInputError
from manyways.formats.osm import read_osm
from manyways.formats.osm.profiles import built_in_texts, profile_in
from manyways.formats.read import read_network
from manyways.formats.write import write_network
from tests.ascii_map import AsciiMap
from tests.formats.osm.test_access import block, directions
from tests.formats.osm.test_building import kilometre

DOCS = (Path(__file__).parents[3] / "docs/profiles.md").read_text(encoding="utf-8")
CARGO = re.search(r"```toml\n(.*?)```", DOCS, re.DOTALL)[1]


def extending(base, text):
    return profile_in(f'extends = "{base}"\n{text}'.encode(), "mine.toml")


def test_a_file_that_changes_nothing_gives_the_same_network(tmp_path):
    (tmp_path / "mine.toml").write_text(built_in_texts()["car"])
    choices = ("car", tmp_path / "mine.toml", extending("car", ""))
    first, *others = (read_osm(DEMO_FILE, profile=each).network for each in choices)
    for other in others:
        assert (other.profile, other.turn_costs) == ("car", first.turn_costs)
        assert np.array_equal(other.arcs.units, first.arcs.units)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_cargo_bike_of_the_docs(encoding):
    cargo = profile_in(CARGO.replace("\n", "\r\n").encode(encoding), "cargo.toml")
    assert kilometre("highway=residential", cargo)["time"] == 240
    costs = kilometre("highway=residential, surface=sett", cargo)
    assert (costs["time"], costs["cobbles"]) == pytest.approx((327.3, 1000), abs=0.01)
    assert directions(block(node="barrier=bollard, maxwidth=0.8"), cargo) == ""
    assert directions(block("highway=steps, bicycle=yes"), cargo) == ""


@pytest.mark.parametrize("ending", ["json", "csv", "graphml"])
def test_an_export_remembers_the_profile(tmp_path, ending):
    drawn = AsciiMap("a-b", {"ab": "highway=service"})
    (tmp_path / "cargo.toml").write_text(CARGO)
    network = read_network([drawn.write(tmp_path / "map.osm"), tmp_path / "cargo.toml"]).network
    write_network(network, tmp_path / f"out.{ending}")
    again = read_network([tmp_path / f"out.{ending}"]).network
    assert (again.profile, again.profile_name) == ("bike", "cargo.toml")
    assert (again.vehicle.width_m, again.features) == (0.9, network.features)


@pytest.mark.parametrize(
    ("rule", "tags", "number"),
    [
        ('a = { "x y" = 2 }\nb = { x = 3 }', "a=y, b=x", 2),
        ("otherwise = 7\na = { x = 2 }", "a=x", 2),
        ("a = { x = 2, otherwise = 7 }", "b=x", 7),
        ('surface = { "@cobbled" = 2 }', "surface=sett", 2),
        ('width = { "<1" = 2, ">3" = 4 }', "width=90 cm", 2),
        ('width = { "<1" = 2, ">3" = 4 }', "width=wide", 0),
        ("incline = [[0, 0], [10, 5]]", "incline=-4%", 2),
        ("lanes = { 2 = 6 }", "lanes=4", 6),
        ('name = { "Broadway" = 6 }', "name=Broadway", 6),
        ("a = { x = { b = { y = 3 } } }", "a=x, b=y", 3),
        ("otherwise = 9\nplus = 1\ntimes = { a = { x = 2 } }\nat_most = 4", "a=x", 9),
    ],
)
def test_rules(rule, tags, number):
    profile = extending("bike", f'[criteria.own]\naggregate = "max"\n{rule}')
    assert kilometre(f"highway=residential, {tags}", profile)["own"] == number


def test_a_new_row_comes_before_the_old_and_false_removes():
    text = "speed_kmh.at_most.surface.sett = 18\ncriteria.stress = false\ncontraflow = false"
    mine = extending("bike", text)
    smooth, rough = (kilometre(f"highway=road, surface={each}", mine) for each in ("sett", "stone"))
    assert (smooth["time"], rough["time"]) == (200, 327.3)
    assert ("stress" in smooth, mine.contraflow) == (False, False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("speed = 3", "line 2, speed: There is no such key.*Did you mean 'speed_kmh'"),
        ("speed_kmh = = 3", "line 2, column .*not TOML"),
        ('\n[speed_kmh.highway]\nsteps = "slow"', "line 4, speed_kmh.highway.steps: Give a number"),
        ('speed_kmh.times = "2"', "line 2, speed_kmh.times: Give a number without quotes"),
        ("speed_kmh = nan", "line 2, speed_kmh: Give a number from 0"),
        ("[criteria.a]\nlit = { no = -1 }", "line 3, criteria.a.lit.no: Give a number from 0"),
        ('[criteria.a]\nunits = "m"', "line 3, .*Did you mean 'unit'"),
        ('[criteria.a]\nunit = "m"', "line 2, criteria.a: Say what a metre adds"),
        ('[criteria.a]\naggregate = "mean"\notherwise = 1', "line 3, .*not an aggregate"),
        ("[criteria.a]\ntimes = 2", "Nothing gives this rule a number"),
        ("[criteria.time]\notherwise = 1", "Choose another name"),
        ("criteria.stres = false", "Did you mean 'stress'"),
        ('closed.surface = { "@coble" = 1 }', "Did you mean '@cobbled'"),
        ("closed.width = { 0.9 = 1 }", "closed.width.0.9: "),
        ("speed_by_grade = [[1, 1], [0, 1]]", "rising order"),
        ('mode = "boat"', "line 2, mode: Give one of car, bike, foot"),
        ('roads = "path"', "line 2, roads: Give a list"),
        ("[vehicle]\nwidth_m = 90", "line 3, vehicle.width_m: Give width_m in metres"),
        ("[turn_costs]\nleft_s = 3", "line 3, turn_costs.left_s: Give some of"),
        ("closed" + ".a" * 40 + " = 1", "nested too deeply"),
        ("roads = " + "[" * 5000, "nests too deeply"),
        ("#" * 100_000, "larger than a profile may be"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_place(text, message):
    with pytest.raises(InvalidInputError, match=f"^mine.toml.*{message}"):
        extending("bike", text)


def test_a_file_extends_only_a_built_in_profile_and_must_otherwise_be_whole():
    with pytest.raises(InvalidInputError, match="line 1, extends: Give one of"):
        extending("other.toml", "")
    with pytest.raises(InvalidInputError, match="mode: Give this, or begin the file with extends"):
        profile_in(b"", "mine.toml")


@pytest.mark.parametrize(
    ("tags", "node", "passes"),
    [
        ("highway=footway", "", True),
        ("highway=steps, foot=yes", "", False),
        ("highway=steps, ramp:wheelchair=yes", "", True),
        ("highway=footway, incline=-12%", "", False),
        ("highway=footway, incline=5%", "", True),
        ("highway=footway, width=0.6", "", False),
        ("highway=path, surface=sand", "", False),
        ("highway=path, surface=gravel, wheelchair=yes", "", True),
        ("highway=track", "", False),
        ("highway=footway, wheelchair=no", "", False),
        ("highway=footway", "barrier=kerb, kerb=raised", False),
        ("highway=footway", "barrier=kerb", False),
        ("highway=footway", "barrier=kerb, kerb=lowered", True),
        ("highway=footway", "barrier=kerb, kerb:height=2 cm", True),
        ("highway=footway", "highway=crossing, kerb=raised", False),
        ("highway=residential", "highway=crossing, kerb=raised", True),
        ("highway=footway", "highway=bus_stop, kerb=raised, wheelchair=no", True),
        ("highway=footway", "barrier=gate, width=0.7", False),
        ("highway=footway", "barrier=stile", False),
    ],
)
def test_where_a_wheelchair_gets_through(tags, node, passes):
    assert directions(block(tags, node), "wheelchair") == ("<>" if passes else "")


def test_a_wheelchair_counts_kerbs_cobbles_and_slopes():
    tags = "highway=footway, surface=sett, incline=5%"
    costs = kilometre(tags, "wheelchair", node="kerb=lowered")
    assert [costs[name] for name in ("time", "kerbs", "rough", "incline")] == [1803, 1, 1000, 5]
