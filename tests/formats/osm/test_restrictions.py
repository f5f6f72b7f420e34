import pytest

from tests.ascii_map import AsciiMap

CROSSROADS = """
           n-----------e
           |           |
    w------x-----------r
           |
           s
"""
DUAL_CARRIAGEWAY = """
    a------b-----------c
           m--k        |
           |           |
    f------e-----------d
"""


def crossroads(*restrictions, profile="car", **tags):
    ways = dict.fromkeys(("sx", "xn", "wx", "xr", "ner"), "highway=residential") | tags
    return AsciiMap(CROSSROADS, ways, restrictions=restrictions).load(profile)


def dual_carriageway(*restrictions, link=("bm", "me")):
    ways = dict.fromkeys(("ab", "bc", "cd", "de", "ef"), "highway=primary, oneway=yes")
    ways |= dict.fromkeys((*link, "mk"), "highway=primary")
    return AsciiMap(DUAL_CARRIAGEWAY, ways, restrictions=restrictions).load()


def skipped_restrictions(town):
    return {reason: count for reason, count in town.report.skipped.items() if "turn" in reason}


def test_a_forbidden_turn_binds_one_approach_only():
    town = crossroads(("sx", "x", "xr", "restriction=no_right_turn"))
    assert town.path("s", "r") == "sxner"
    assert (town.path("w", "r"), town.path("r", "s")) == ("wxr", "rxs")
    assert town.report.kept["turn restrictions"] == 1


def test_a_mandatory_turn_forbids_the_others():
    town = crossroads(("sx", "x", "xn", "restriction=only_straight_on"))
    assert (town.path("s", "n"), town.path("s", "r")) == ("sxn", "sxner")
    assert town.path("s", "w").startswith("sxn")


def test_no_entry_may_have_several_approaches():
    town = crossroads(("sx wx", "x", "xr", "restriction=no_entry"))
    assert "xr" not in town.path("s", "r") + town.path("w", "r")


@pytest.mark.parametrize(
    ("tags", "bound"),
    [
        ("restriction=no_right_turn", "car bike"),
        ("restriction=no_right_turn, except=psv; bicycle", "car"),
        ("restriction=no_right_turn, except=motorcar", "bike"),
        ("restriction:motorcar=no_right_turn", "car"),
        ("restriction:bicycle=no_right_turn", "bike"),
        ("restriction:foot=no_right_turn", "foot"),
        ("restriction:hgv=no_right_turn", ""),
        ("type=restriction:hgv, restriction=no_right_turn", ""),
        ("type=restriction:motorcar, restriction=no_right_turn", "car"),
        ("restriction:conditional=no_right_turn @ (07:00-09:00)", ""),
        ("restriction=no_right_turn_on_red", ""),
    ],
)
def test_whom_a_restriction_binds(tags, bound):
    towns = {
        name: crossroads(("sx", "x", "xr", tags), profile=name) for name in ("car", "bike", "foot")
    }
    assert [name for name, town in towns.items() if town.path("s", "r") != "sxr"] == bound.split()


@pytest.mark.parametrize(
    ("via", "link"),
    [("bm me", ("bm", "me")), ("me bm", ("bm", "me")), ("bme", ("bme",)), ("emb", ("emb",))],
)
def test_a_forbidden_turn_through_ways(via, link):
    assert dual_carriageway(link=link).path("a", "f") == "abmef"
    town = dual_carriageway(("ab", via, "ef", "restriction=no_u_turn"), link=link)
    assert "abmef" not in town.path("a", "f")
    assert (town.path("a", "k"), town.path("k", "f")) == ("abmk", "kmef")


def test_a_mandatory_turn_through_ways_cannot_be_left_on_the_way():
    town = dual_carriageway(("ab", "bm me", "ef", "restriction=only_u_turn"))
    assert town.path("a", "f") == "abmef"
    assert (town.path("a", "c"), town.path("a", "k")) == (None, None)


@pytest.mark.parametrize(
    ("restriction", "reason"),
    [
        (("sx", "", "xr", "restriction=no_right_turn"), "no from, via or to"),
        (("", "x", "xr", "restriction=no_right_turn"), "no from, via or to"),
        (("sx", "n", "xr", "restriction=no_right_turn"), "do not meet"),
        (("sx", "ner", "xr", "restriction=no_right_turn"), "do not meet"),
        (("sx", "x", "xz", "restriction=only_straight_on"), "not in the extract"),
        (("sx", "x", "xr", "restriction=give_way"), "neither no_ nor only_"),
    ],
)
def test_a_broken_restriction_is_counted_and_has_no_effect(restriction, reason):
    town = crossroads(restriction)
    [(said, count)] = skipped_restrictions(town).items()
    assert (reason in said, count) == (True, 1)
    assert town.path("s", "r") == "sxr"


def test_a_mandatory_turn_into_a_road_closed_to_bicycles_does_not_trap_them():
    restriction = ("sx", "x", "xn", "restriction=only_straight_on")
    town = crossroads(restriction, profile="bike", xn="highway=motorway")
    assert town.path("s", "r") == "sxr"


@pytest.mark.parametrize(("oneway", "rules"), [("yes", 1), ("no", 0)])
def test_a_way_that_runs_on_through_the_junction_counts_if_it_has_one_reading(oneway, rules):
    ways = {"sxn": f"highway=residential, oneway={oneway}", "xr": "highway=residential"}
    restriction = ("sxn", "x", "xr", "restriction=no_right_turn")
    town = AsciiMap(CROSSROADS, ways, restrictions=[restriction]).load()
    assert len(town.network.turn_rules) == rules
