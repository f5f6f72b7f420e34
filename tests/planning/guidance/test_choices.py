"""A traveller never comes to a real choice untold, and is told the right side and exit."""

import numpy as np
import polyline
import pytest

from manyways.network.polyline import encode_polyline
from manyways.planning.guidance.lanes import lanes_for
from tests.ascii_map import AsciiMap
from tests.planning.guidance.test_steps import steps, street, told

AVENUE = street("Avenue", "primary", oneway="yes")


@pytest.mark.parametrize("highway", ["residential", "primary"])
def test_a_t_junction_is_told_although_the_name_goes_on(highway):
    town = AsciiMap(
        """
        w----x----e
             |
             s
        """,
        {"sxe": street("Cooper Street", highway), "xw": street("Mill Lane")},
    )
    assert told(town, "s", "e") == ["Turn right to stay on Cooper Street"]


def test_a_y_junction_is_told_although_the_name_goes_on():
    town = AsciiMap(
        """
                c
        a----b
                d
        """,
        {"abc": street("Stem"), "bd": street("Lower")},
    )
    assert told(town, "a", "c") == ["Keep left to stay on Stem"]


@pytest.mark.parametrize("highway", ["motorway", "motorway_link"])
def test_an_equal_fork_is_told_on_each_branch_even_the_straight_one(highway):
    def branch(ref):
        return {"highway": highway, "ref": ref, "oneway": "yes"}

    drawing = """
                   c
        a-------b-------d
                   e
        """
    ways = {"ab": "highway=motorway, ref=M1", "bd": branch("M1"), "be": branch("M2")}
    town = AsciiMap(drawing, ways)
    assert told(town, "a", "d") == ["Keep left to stay on M1"]
    assert told(town, "a", "e") == ["Keep right onto M2"]
    three = AsciiMap(drawing, ways | {"bc": branch("M3")})
    assert told(three, "a", "d") == ["Keep straight on to stay on M1"]


@pytest.mark.parametrize("middle", ["Avenue", "Wren Lane", ""])
def test_a_left_turn_across_a_dual_carriageway_is_one_turn(middle):
    town = AsciiMap(
        """
        f----e----d
        a----b----c
             |
             s
        """,
        {"abc": AVENUE, "def": AVENUE, "sb": street("Wren Lane"), "be": street(middle)},
    )
    (turn,) = steps(town, "s", "f")[1:-1]
    assert (turn["modifier"], turn["name"]) == ("left", "Avenue")


def test_a_driver_is_told_both_turns_of_a_staggered_crossing():
    town = AsciiMap(
        """
              n
              |
        w---a-b---e
            |
            s
        """,
        {"wabe": street("High Street"), "sa": street("Mill Lane"), "bn": street("Mill Lane")},
        cell_m=5,
    )
    assert [step["modifier"] for step in steps(town, "s", "n")[1:-1]] == ["right", "left"]
    assert told(town, "s", "n", "foot") == []


def test_a_curved_slip_road_that_leads_back_is_a_u_turn():
    town = AsciiMap(
        """
        f-------------------e-------------d
                                q
                                 p
                                o
        a-------------------b-------------c
        """,
        {"abc": AVENUE, "def": AVENUE, "bopqe": "highway=primary_link, oneway=yes"},
        cell_m=5,
    )
    assert told(town, "a", "f") == ["Make a U-turn to stay on Avenue"]


@pytest.mark.parametrize(
    ("ring", "way_in", "way_out", "exits", "corner"),
    [("dcbad", "id", "do", "enwo", (9.1, 47.3)), ("dabcd", "od", "di", "wnei", (-3.0, 51.6))],
)
def test_the_other_half_of_the_entry_road_is_the_last_exit(ring, way_in, way_out, exits, corner):
    town = AsciiMap(
        """
              n
              b
        w----a c----e
              d


            o   i
        """,
        {
            ring: "highway=primary, junction=roundabout",
            way_in: street("South Road", oneway="yes"),
            way_out: street("South Road", oneway="yes"),
            "wa": street("West Road"),
            "nb": street("North Road"),
            "ec": street("East Road"),
        },
        corner=corner,
    )
    found = [[step["exit"] for step in steps(town, way_in[0], arm)[1:-1]] for arm in exits]
    assert found == [[1], [2], [3], [4]]


def test_an_exit_at_the_node_of_the_entry_is_the_first():
    town = AsciiMap(
        """
              n
              b
             a c
              d
                   e
              s
        """,
        {
            "dcbad": "highway=primary, junction=roundabout",
            "sd": street("South Road"),
            "de": street("East Road"),
            "nb": street("North Road"),
        },
    )
    assert told(town, "s", "e") == ["At the roundabout, take the first exit onto East Road"]
    assert told(town, "s", "n") == ["At the roundabout, take the second exit onto North Road"]


@pytest.mark.parametrize(
    ("turn_lanes", "modifier", "side", "valid"),
    [
        ("left|through|through;right", "left", "right", "100"),
        ("left|through|through;right", "right", "right", "001"),
        ("left||", "straight", "right", "011"),
        ("through|through|slight_right", "slight left", "right", "110"),
        ("through|right", "slight right", "right", "01"),
        ("left|through|right", "uturn", "right", "100"),
        ("left|through|right", "uturn", "left", "001"),
        ("reverse|left", "left", "right", "01"),
        ("left|through", "right", "right", ""),
        ("||", "straight", "right", ""),
    ],
)
def test_the_lanes_that_suit_a_manoeuvre(turn_lanes, modifier, side, valid):
    assert "".join(str(int(lane.valid)) for lane in lanes_for(turn_lanes, modifier, side)) == valid


def test_a_pavement_is_named_after_the_street_that_it_follows():
    pavement = "highway=footway, footway=sidewalk"
    town = AsciiMap(
        """
        a-----------b
        p---------q
                  |
                  |
                  r c
        """,
        {"ab": street("High Street"), "bc": street("Mill Lane"), "pq": pavement, "qr": pavement},
        cell_m=8,
    )
    names = [step["name"] for step in steps(town, "p", "r", "foot")]
    assert names == ["High Street", "Mill Lane", "Mill Lane"]


@pytest.mark.parametrize("decimals", [5, 6])
def test_polylines_equal_those_of_the_reference_library(decimals):
    rng = np.random.default_rng(decimals)
    line = np.concatenate([rng.uniform(-1, 1, (200, 2)) * (180, 90), [[-180, -90], [180, 90]] * 2])
    expected = polyline.encode(line.tolist(), decimals, geojson=True)
    assert encode_polyline(line, decimals=decimals) == expected
