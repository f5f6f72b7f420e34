import json

import pytest

from manyways.formats.json.reader import read_document
from tests.api.town import town
from tests.planning.test_snapping import lanes
from tests.timetables import arc, timetable_of


@pytest.fixture(autouse=True)
def _town(store):
    store.save("town", town())


def table_of(result):
    return [line.split() for line in result.stdout.splitlines() if line.strip()[:1].isdigit()]


def test_the_table_ranks_by_preferences(manyways):
    result = manyways("route town a 7 --prefer fare,time")
    assert result.exit_code == 0
    assert result.stdout.startswith("Old Töölö Road to 7\nWeights: fare 75%, time 25%\n")
    assert "fare (EUR)" in result.stdout
    assert table_of(result)[0] == ["1", "0.833", "60", "0.1", "2"]


@pytest.mark.parametrize(
    ("arguments", "times"),
    [
        ("a 7", [20, 40, 60]),
        ("'old töölö road' 60.10,24.92 --max-routes 1", [20]),
        ("a 7 --prefer time=1,fare=9", [60, 40, 20]),
        ("a 7 --pareto time,quality", [20]),
        ("a 7 --via c", [60]),
        ("a 7 --rates time=1,fare=100 --max-routes 1", [60]),
        ("a 7 --pareto time,fare --convex --tolerance 0 --max-over-best time=2", [20, 40]),
        ("a 7 --limit fare=2 --limit quality=2", [60]),
        ("a 7 --alternatives 1", [20]),
    ],
)
def test_each_option_reaches_its_planner(manyways, arguments, times):
    answer = json.loads(manyways(f"route town {arguments} --json").stdout)
    assert [route["costs"]["time"] for route in answer["routes"]] == times


def test_a_fallback_says_how_each_route_falls_short(manyways):
    result = manyways("route town a 7 --limit time=15 --max-routes 1")
    assert result.exit_code == 1
    assert "ends at Töölö, 1,242 m short" in result.stdout
    assert "breaks the limit of 15 on time" in result.stdout
    assert "none keeps the limits on time" in result.stderr


def test_a_journey_lists_its_legs(manyways, store):
    arcs = [arc("a", "b", "23:30", "00:10", trip="owl"), arc("b", "c", duration_s=120)]
    store.save("night", read_document(timetable_of(arcs)))
    assert manyways("route night a c --depart-at 2027-01-05T23:00").stdout.endswith(
        "Route 1\n"
        "  23:30 a -> Wed 06 Jan 00:10 b: ride owl\n"
        "  Wed 06 Jan 00:10 b -> Wed 06 Jan 00:12 c: walk\n"
    )


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("town a", "two places"),
        ("town a 7 --fast", "No such option"),
        ("town a 7 --prefer time --pareto time", "only one of"),
        ("town a 7 --prefer time=much", "a number"),
        ("town a 7 --prefer fair", "Did you mean 'fare'"),
        ("town a Toolo\\ Bay", "Did you mean 'Töölö Bay'"),
        ("town a -33.9,18.4", "km from the network"),
        ("town a 7 --depart-at 25:00", "--depart-at"),
        ("city a 7", "city"),
    ],
)
def test_a_mistake_is_explained(manyways, arguments, advice):
    result = manyways(f"route {arguments}")
    assert result.exit_code != 0
    assert advice in result.stderr


def test_a_point_takes_a_heading_and_a_route_can_carry_on_at_a_via_point(manyways, store):
    town = lanes()
    store.save("lanes", town.network)
    w, p = ("{0.lat},{0.lon}".format(town.drawn.points[letter]) for letter in "wp")

    def metres(arguments):
        answer = json.loads(manyways(f"route lanes {arguments} --max-routes 1 --json").stdout)
        return round(answer["routes"][0]["costs"]["distance"])

    assert [metres(f"{p},heading={heading} {w}") for heading in (270, 90)] == [300, 2300]
    assert metres(f"{w} {w} --via {p} --no-u-turns-at-via") == 2600
    assert "heading=90" in manyways(f"route lanes {p},bearing=90 {w}").stderr
