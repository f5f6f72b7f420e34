import pytest

from tests.ascii_map import AsciiMap

RIVER = "\n".join(["s-a-m-b-t", *["  |   |"] * 30, "  c---d"])


def across(tags, node="", drawing=RIVER):
    """Say how a cyclist gets from s to t: by m, and pushing or riding, or by the far bridge."""
    ways = dict.fromkeys(("sa", "bt", "acdb"), "highway=residential") | {"amb": tags}
    town = AsciiMap(drawing, ways, nodes={"m": node}).load("bike")
    route = town.route("s", "t")
    if "m" not in town.letters(route):
        return "round"
    pushes = any("pushing" in text for text in town.network.arcs.attributes.take(route.stored_arcs))
    return "pushing" if pushes else "riding"


@pytest.mark.parametrize(
    ("tags", "how"),
    [
        ("highway=footway", "pushing"),
        ("highway=steps", "pushing"),
        ("highway=pedestrian, bicycle=no", "pushing"),
        ("highway=cycleway, bicycle=dismount", "pushing"),
        ("highway=residential, oneway=-1", "pushing"),
        ("highway=primary, bicycle=no, sidewalk=both", "pushing"),
        ("highway=footway, bicycle=yes", "riding"),
        ("highway=primary, oneway=-1", "round"),
        ("highway=residential, oneway=-1, foot=no", "round"),
        ("highway=primary, bicycle=no", "round"),
        ("highway=footway, access=private", "round"),
        ("highway=footway, bicycle=no, bicycle:pushing=no", "round"),
        ("highway=steps, conveying=yes", "round"),
        ("route=ferry, foot=yes, bicycle=no", "round"),
    ],
)
def test_where_a_bicycle_is_pushed(tags, how):
    assert across(tags) == how


def test_a_node_may_make_a_cyclist_get_off_or_stop_one_who_pushes():
    assert across("highway=cycleway", "barrier=cycle_barrier, bicycle=dismount") == "pushing"
    assert across("highway=footway", "barrier=stile") == "round"


def test_a_footpath_is_kept_only_as_a_short_cut_or_as_the_way_to_a_far_place():
    drawn = AsciiMap(
        """
        a-b-c-------------------d
        | | |                   |
        e-f n                   |
        g-----------------------h-i---------j
        """,
        {"abcd": "highway=residential", "dhg": "highway=residential"}
        | dict.fromkeys(("aefb", "cn", "eg", "hi", "ij"), "highway=footway"),
    )
    kept = set(drawn.load("bike").network.arcs.osm_way.tolist())
    assert [way for way in drawn.ways if drawn.way_id(way) not in kept] == ["cn"]

    del drawn.ways["eg"]
    kept = set(drawn.load("bike").network.arcs.osm_way.tolist())
    assert [way for way in drawn.ways if drawn.way_id(way) not in kept] == ["aefb", "cn"]
