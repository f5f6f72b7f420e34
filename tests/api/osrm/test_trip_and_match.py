from itertools import pairwise, permutations

import numpy as np
import pytest

from tests.api.osrm.test_services import TOWN, at, places
from tests.traces import trace_along


@pytest.fixture
def ask(client, store):
    store.save("town", TOWN.load().network)
    return lambda service, where, options="": (
        client.get(f"/osrm/{service}/v1/town/{where}?{options}").json
    )


@pytest.mark.parametrize(
    ("options", "first", "last", "returns"),
    [
        ("", 0, None, True),
        ("destination=last", 4, None, True),
        ("source=first&destination=last", 0, 4, True),
        ("source=first&destination=last&roundtrip=false", 0, 4, False),
        ("source=first&roundtrip=false", 0, None, False),
        ("destination=last&roundtrip=false", None, 4, False),
    ],
)
def test_a_trip_takes_the_fastest_order_that_its_options_allow(ask, options, first, last, returns):
    letters = "mqpnd"
    answer = ask("trip", places(letters), f"{options}&steps=true")
    order = np.argsort([each["waypoint_index"] for each in answer["waypoints"]]).tolist()
    assert [each["location"] for each in answer["waypoints"]] == list(map(at, letters))
    durations = ask("table", places(letters))["durations"]

    def duration(order):
        return sum(durations[one][other] for one, other in pairwise([*order, *order[:returns]]))

    allowed = [
        each
        for each in permutations(range(5))
        if first in (None, each[0]) and last in (None, each[-1])
    ]
    (trip,) = answer["trips"]
    assert tuple(order) in allowed
    assert trip["duration"] == pytest.approx(min(map(duration, allowed)), abs=0.5)
    assert len(trip["legs"]) == (5 if returns else 4)


def test_a_trip_that_cannot_be_made_has_osrms_code(ask):
    assert ask("trip", places("aci"))["code"] == "NoTrips"
    assert ask("trip", places("ac"), "roundtrip=false")["code"] == "NotImplemented"
    assert ask("trip", places("a" * 202))["code"] == "TooBig"
    assert len(ask("trip", places("ac"))["trips"][0]["legs"]) == 2


def trace(letters, every_m=150):
    points = trace_along(np.array(list(map(at, letters))), np.random.default_rng(0), every_m, 4)
    return [f"{point.lon:.6f},{point.lat:.6f}" for point in points]


def test_a_match_has_a_leg_from_each_tracepoint_to_the_next(ask):
    points = trace("ambeb")
    points[3] = "{},{}".format(*at("m", north=0.003))
    answer = ask(
        "match", ";".join(points), "geometries=geojson&overview=full&annotations=true&steps=true"
    )
    (matching,), tracepoints = answer["matchings"], answer["tracepoints"]
    matched = [each for each in tracepoints if each]
    assert tracepoints[3] is None
    assert [each["waypoint_index"] for each in matched] == list(range(len(points) - 1))
    assert {each["matchings_index"] for each in matched} == {0}
    assert all(each["location"] in matching["geometry"]["coordinates"] for each in matched)
    assert len(matching["legs"]) == len(matched) - 1
    assert matching["distance"] == pytest.approx(1800, abs=110)
    assert 0.8 < matching["confidence"] <= 1

    plain = ask("match", ";".join(points), "geometries=geojson&overview=full")["matchings"][0]
    assert plain["geometry"] == matching["geometry"]
    for field in "duration", "distance":
        expected = [leg[field] for leg in matching["legs"]]
        assert [leg[field] for leg in plain["legs"]] == pytest.approx(expected, abs=0.21)

    ends = ask("match", ";".join(points), f"waypoints=0;{len(points) - 1}")
    (leg,) = ends["matchings"][0]["legs"]
    assert leg["duration"] == pytest.approx(matching["duration"], abs=0.1)
    assert [each["waypoint_index"] for each in ends["tracepoints"][:2]] == [0, None]


def test_timestamps_split_a_match_unless_gaps_are_ignored(ask):
    points = trace("am") + trace("ny")
    times = [10 * number + (900 if number > 4 else 0) for number in range(len(points))]
    options = f"timestamps={';'.join(map(str, times))}&radiuses={';'.join(['5'] * len(points))}"
    split = ask("match", ";".join(points), options)
    assert [each["matchings_index"] for each in split["tracepoints"]] == [
        time > 900 for time in times
    ]
    assert len(ask("match", ";".join(points), f"{options}&gaps=ignore&tidy=true")["matchings"]) == 1


def test_a_bearing_chooses_the_direction_of_a_match(ask):
    assert ask("match", places("mn"), "bearings=90,20;90,20")["matchings"][0][
        "distance"
    ] == pytest.approx(1000, abs=1)
    assert ask("match", places("mn"), "bearings=0,20;0,20")["code"] == "NoSegment"


def test_a_match_that_cannot_be_made_has_osrms_code(ask):
    for where, options, code in [
        (places("ai"), "", "NoMatch"),
        ("0,0;0,0.001", "", "NoSegment"),
        (places("am"), "timestamps=5", "InvalidOptions"),
        (places("am"), "timestamps=5;4", "InvalidValue"),
        (places("am"), "gaps=maybe", "InvalidQuery"),
    ]:
        assert ask("match", where, options)["code"] == code
