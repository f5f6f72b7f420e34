import pytest

from tests.ascii_map import AsciiMap

PROFILES = ("car", "bike", "foot")
BLOCK = """
    s--a---m---b--t
       |       |
       c-------d
"""


def block(tags="highway=residential", node=""):
    """A way from a to b by m, and a longer street round it."""
    ways = dict.fromkeys(("sa", "bt", "acdb"), "highway=residential")
    return AsciiMap(BLOCK, ways | {"amb": tags}, nodes={"m": node})


def directions(drawn, profile):
    """`>` if through traffic takes the way forward, and `<` if it does backward."""
    town = drawn.load(profile)
    trips = {"<": ("t", "s"), ">": ("s", "t")}
    return "".join(sign for sign, trip in trips.items() if "m" in town.path(*trip, "distance"))


@pytest.mark.parametrize(
    ("tags", "car", "bike", "foot"),
    [
        ("highway=residential", "<>", "<>", "<>"),
        ("highway=residential, oneway=yes", ">", ">", "<>"),
        ("highway=residential, oneway=-1", "<", "<", "<>"),
        ("highway=residential, oneway=reversible", "", "", "<>"),
        ("highway=residential, oneway=alternating", "<>", "<>", "<>"),
        ("highway=residential, junction=roundabout", ">", ">", "<>"),
        ("highway=residential, junction=circular", ">", ">", "<>"),
        ("highway=residential, oneway=yes, oneway:bicycle=no", ">", "<>", "<>"),
        ("highway=residential, oneway=yes, cycleway=opposite_lane", ">", "<>", "<>"),
        ("highway=residential, oneway=-1, cycleway:left=opposite", "<", "<>", "<>"),
        ("highway=primary, oneway=yes, cycleway:left=lane", ">", ">", "<>"),
        (
            "highway=primary, oneway=yes, cycleway:left=lane, cycleway:left:oneway=-1",
            ">",
            "<>",
            "<>",
        ),
        ("highway=residential, vehicle:backward=no", ">", ">", "<>"),
        ("highway=footway, oneway:foot=yes", "", "", ">"),
        ("highway=motorway", ">", "", ""),
        ("highway=motorway, oneway=no", "<>", "", ""),
        ("highway=trunk, motorroad=yes", "<>", "", ""),
        ("highway=cycleway", "", "<>", "<>"),
        ("highway=footway", "", "", "<>"),
        ("highway=footway, bicycle=yes", "", "<>", "<>"),
        ("highway=footway, access=yes", "", "", "<>"),
        ("highway=steps", "", "", "<>"),
        ("highway=track", "", "<>", "<>"),
        ("highway=track, motor_vehicle=yes", "<>", "<>", "<>"),
        ("highway=path, sac_scale=alpine_hiking", "", "", ""),
        ("highway=construction, access=yes", "", "", ""),
        ("waterway=river", "", "", ""),
        ("highway=residential, access=no", "", "", ""),
        ("highway=residential, access=no, foot=yes", "", "", "<>"),
        ("highway=residential, vehicle=no, motorcar=yes", "<>", "", "<>"),
        ("highway=residential, motor_vehicle=agricultural;forestry", "", "<>", "<>"),
        ("highway=residential, motor_vehicle=destination", "", "<>", "<>"),
        ("highway=residential, access=private", "", "", ""),
        ("highway=residential, maxheight=1.5", "", "<>", "<>"),
        ("highway=residential, access=minibus", "", "", ""),
        ("highway=residential, access=bicycle;foot", "", "<>", "<>"),
        ("highway=residential, access=unknown", "<>", "<>", "<>"),
        ("highway=residential, access:bicycle=no", "<>", "", "<>"),
        ("highway=residential, access:forward=no", "<", "<", "<"),
        ("highway=residential, oneway=yes, vehicle:backward=yes", "<>", "<>", "<>"),
        ("highway=footway, bicycle:forward=yes", "", ">", "<>"),
        ("highway=cycleway, motor_vehicle=designated", "<>", "<>", "<>"),
        ("highway=path, motorcar:backward=yes", "<", "<>", "<>"),
        ("highway=steps, conveying=backward", "", "", "<"),
        ("highway=residential, maxheight:physical=1.5", "", "<>", "<>"),
        ("highway=residential, maxwidth=3, maxwidth:physical=5'", "", "<>", "<>"),
        ("highway=residential, maxweight=1", "", "<>", "<>"),
        ("highway=residential, maxweight:backward=900 kg", ">", "<>", "<>"),
        ("highway=residential, maxweight=3.5, maxlength=6", "<>", "<>", "<>"),
        ("route=shuttle_train", "<>", "", ""),
        ("route=shuttle_train, motorcar=no, bicycle=yes", "", "<>", ""),
        ("route=ferry", "", "<>", "<>"),
        ("route=ferry, motor_vehicle=yes, bicycle=no", "<>", "", "<>"),
        ("route=ferry, ferry=primary", "<>", "<>", "<>"),
    ],
)
def test_who_may_take_a_way(tags, car, bike, foot):
    assert [directions(block(tags), profile) for profile in PROFILES] == [car, bike, foot]


@pytest.mark.parametrize(
    ("node", "allowed"),
    [
        ("barrier=bollard", "bike foot"),
        ("barrier=bollard, access=yes", "bike foot"),
        ("barrier=bollard, motor_vehicle=yes", "car bike foot"),
        ("barrier=bollard, bollard=rising", "car bike foot"),
        ("barrier=gate", "car bike foot"),
        ("barrier=gate, access=no, foot=yes", "foot"),
        ("barrier=gate, access=private", ""),
        ("barrier=gate, locked=yes", ""),
        ("barrier=stile", "foot"),
        ("barrier=wall", ""),
        ("barrier=wall, access=yes", "car bike foot"),
        ("motor_vehicle=no", "bike foot"),
        ("access=no, foot=yes", "foot"),
        ("bicycle=no", "car foot"),
        ("access=private", ""),
        ("maxheight:physical=1.5", "bike foot"),
        ("barrier=height_restrictor, maxheight=1.6", "bike foot"),
        ("highway=crossing, bicycle=no", "car bike foot"),
    ],
)
def test_who_may_pass_a_barrier(node, allowed):
    drawn = block(node=node)
    assert [profile for profile in PROFILES if directions(drawn, profile)] == allowed.split()


def test_a_node_may_close_one_direction():
    drawn = block(node="vehicle:forward=no, foot:backward=private")
    assert [directions(drawn, profile) for profile in PROFILES] == ["<", "<", ">"]


def test_the_tags_of_a_crossing_bind_the_footway_and_not_the_road():
    ways = {"amb": "highway=residential", "cmd": "highway=footway"}
    nodes = {"m": "highway=crossing, foot=no"}
    town = AsciiMap("  c\na-m-b\n  d", ways, nodes=nodes).load("foot")
    assert (town.path("a", "b"), town.network.arcs.osm_way.tolist()) == ("amb", [1000] * 4)


def test_what_is_ignored_is_counted_and_closes_nothing():
    tags = "highway=residential, maxheight=low, maxspeed=fast, motorcar=maybe, maxaxleload=2"
    drawn = block(f"{tags}, maxwidth=none", node="barrier=gate, maxheight=low")
    assert directions(drawn, "car") == "<>"
    assert drawn.load().report.skipped == {
        "values of maxheight that cannot be read": 2,
        "values of maxspeed that cannot be read": 1,
        "values of motorcar that cannot be read": 1,
        "maxaxleload tags, which are not applied": 1,
    }


def test_a_barrier_can_be_reached_from_both_sides():
    town = block(node="barrier=bollard").load()
    assert (town.path("s", "m"), town.path("t", "m")) == ("sam", "tbm")


def test_a_destination_street_may_begin_or_end_a_route():
    town = block("highway=residential, access=destination").load()
    assert (town.path("s", "m"), town.path("m", "t")) == ("sam", "mbt")


@pytest.mark.parametrize(
    ("entrance", "node"),
    [
        ("highway=residential, access=destination", ""),
        ("highway=service", "barrier=gate, access=private"),
    ],
)
def test_public_streets_behind_a_private_entrance_stay_within_reach(entrance, node):
    ways = dict.fromkeys(("ab", "bc", "cd", "ef", "fg"), "highway=residential") | {"dxe": entrance}
    town = AsciiMap("a-b-c-d-x-e-f-g", ways, nodes={"x": node}).load()
    assert (town.path("a", "g"), town.path("g", "a")) == ("abcdxefg", "gfexdcba")


def test_a_private_gate_on_a_junction_does_not_close_the_main_road():
    drawn = AsciiMap(
        """
        s-a-m-b-t
          | x |
          c---d
        """,
        {"sambt": "highway=tertiary", "mx": "highway=service", "acdb": "highway=residential"},
        nodes={"m": "barrier=gate, access=private"},
    )
    assert directions(drawn, "car") == "<>"
