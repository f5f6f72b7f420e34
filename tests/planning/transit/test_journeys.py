from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from manyways.errors import InvalidInputError
from manyways.formats.json.reader import read_document
from manyways.network.geometry import Point
from manyways.planning.alternatives.plan import plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.ranking.ahp import Preferences
from manyways.planning.ranking.plan import RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from manyways.search.transit.expand import expand_labels
from tests.timetables import arc, snapshot_of

TUESDAY = "2027-01-05T07:50"


def ask(snapshot, start=TUESDAY, prefer="time", **options):
    trip = {"origin": "a", "destination": "c", "depart_at": datetime.fromisoformat(start)}
    return plan_ranked(
        snapshot, RankedQuery(**trip | options, preferences=Preferences(order=[prefer]))
    )


def derived(route):
    return [route.costs[name] for name in ("time", "wait", "transfers")]


CHANGE = [
    arc("a", "b", "08:00", "08:10", trip="red"),
    arc("b", "c", "08:12", "08:20", trip="blue"),
    arc("b", "c", "08:13", "08:30", trip="red"),
]


@pytest.mark.parametrize(("least_s", "expected"), [(120, [1800, 120, 1]), (121, [2400, 0, 0])])
def test_a_change_takes_its_least_time_and_staying_aboard_none(least_s, expected):
    assert derived(ask(snapshot_of(CHANGE, min_transfer_s=least_s)).routes[0]) == expected


def test_runners_up_take_other_rides():
    assert [route.arcs for route in ask(snapshot_of(CHANGE[:1] * 2 + CHANGE[1:2])).routes] == [
        ["0", "2"],
        ["1", "2"],
    ]


def test_of_equally_early_journeys_the_one_with_less_waiting_is_taken():
    early, late = arc("a", "b", "08:00", "08:10"), arc("a", "b", "08:40", "08:50")
    best = ask(snapshot_of([early, late, arc("b", "c", "09:00", "09:10")])).routes[0]
    assert (best.arcs, derived(best)) == (["1", "2"], [4800, 600, 1])


@pytest.mark.parametrize(
    ("start", "arrival", "hours"),
    [
        ("2027-01-05T22:00", "2027-01-06T06:00:00+02:00", 8),
        ("2027-01-05T20:00Z", "2027-01-06T06:00:00+02:00", 8),
        ("2027-01-05T21:01Z", "2027-01-07T06:00:00+02:00", 31 - 1 / 60),
        ("2027-03-27T22:00", "2027-03-28T06:00:00+03:00", 7),
        ("2027-10-30T22:00", "2027-10-31T06:00:00+02:00", 9),
    ],
)
def test_a_night_train_keeps_to_the_clocks(start, arrival, hours):
    snapshot = snapshot_of([arc("a", "c", "23:00", "06:00")], timezone="Europe/Helsinki")
    (route,) = ask(snapshot, start).document()["routes"]
    assert (route["arrives_at"], route["costs"]["time"]) == (arrival, round(hours * 3600))


def test_a_weekly_service_is_found_but_not_offered_beside_a_daily_one():
    weekly = arc("a", "c", "07:00", "07:30", days=["tue"], fare=1)
    assert ask(snapshot_of([weekly])).routes[0].document()["arrives_at"].startswith("2027-01-12")
    both = snapshot_of([weekly, arc("a", "c", "09:00", "09:30", fare=5)])
    assert ask(both, prefer="fare").routes[0].arcs == ["1"]


def test_via_avoid_and_limits_on_derived_criteria_hold():
    snapshot = snapshot_of([*CHANGE, arc("a", "c", "08:00", "08:15")])
    assert ask(snapshot).routes[0].arcs == ["3"]
    by_b = ask(snapshot, via=["b"]).routes[0]
    assert [section.arcs.tolist() for section in by_b.legs] == [[0], [1]]
    assert ask(snapshot, via=["b"], limits={"transfers": Limit(max=0)}).routes[0].arcs == ["0", "2"]
    assert ask(snapshot, avoid=Avoid(arcs=["3", "1"])).routes[0].arcs == ["0", "2"]


def test_an_update_that_lowers_a_cost_or_closes_an_arc_shows():
    snapshot = snapshot_of([*CHANGE[:2], arc("a", "c", "08:00", "09:00", fare=9)])
    arcs = snapshot.network.arcs
    units = arcs.units.copy()
    units[2, 0] = 5
    changes = replace(arcs, units=units, closed=np.array([False, True, False]))
    later = snapshot.updated(replace(snapshot.network, arcs=changes), 2, np.array([1, 2], np.int32))
    assert ask(later, limits={"fare": Limit(max=0.5)}).routes[0].costs["fare"] == 0.5
    assert [route.arcs for route in ask(later).routes] == [["2"]]


def test_a_given_point_is_joined_by_a_walk_that_ends_as_the_ride_leaves():
    stops = [{"id": name, "lat": 0, "lon": at / 10} for at, name in enumerate("abc")]
    snapshot = snapshot_of(CHANGE, locations=stops)
    route = ask(snapshot, origin=Point(lat=0.001, lon=0)).routes[0]
    walk, ride, _ = route.document(steps=True)["legs"]
    assert (walk["mode"], walk["distance_m"], walk["duration_s"]) == ("walk", 145, 116)
    assert walk["arrives_at"] == ride["departs_at"] == "2027-01-05T08:00:00+00:00"
    assert route.coordinates.tolist() == [[0, 0.001], [0, 0], [0.1, 0], [0.2, 0]]
    assert derived(route) == [1800, 120, 1]
    on_foot = ask(snapshot, origin=Point(lat=0.001, lon=0), destination=Point(lat=0.002, lon=0))
    assert derived(on_foot.routes[0]) == [116, 0, 0]


@pytest.mark.parametrize("start", ["2027-03-28T03:30", "0001-01-01T00:00", "9999-12-31T23:00"])
def test_an_impossible_start_is_refused(start):
    with pytest.raises(InvalidInputError) as caught:
        ask(snapshot_of(CHANGE, timezone="Europe/Helsinki"), start)
    assert list(caught.value.errors) == ["depart_at"]


def test_what_cannot_search_a_timetable_says_so():
    snapshot, trip = snapshot_of(CHANGE), {"origin": "a", "destination": "c"}
    with pytest.raises(InvalidInputError, match="has a timetable"):
        plan_alternatives(snapshot, AlternativesQuery(**trip))
    with pytest.raises(InvalidInputError, match="cannot search a timetable"):
        plan_pareto(snapshot, ParetoQuery(**trip, criteria=["time"], algorithm="rips"))


@pytest.mark.parametrize("algorithm", ["auto", "beam"])
def test_arcs_need_no_criterion(algorithm):
    arcs = [each | {"costs": {}} for each in CHANGE]
    document = {"criteria": [], "arcs": arcs}
    snapshot = Snapshot.prepare(read_document(document))
    assert ask(snapshot, algorithm=algorithm).routes[0].costs == {
        "time": 1800,
        "wait": 120,
        "transfers": 1,
    }
    assert len(expand_labels.signatures) == 1, "the warm-up compiles for one set of types"


def test_a_trip_to_where_it_starts_takes_nothing():
    (route,) = ask(snapshot_of(CHANGE), destination="a", via=["a"]).document(steps=True)["routes"]
    assert (route["arcs"], route["legs"], route["costs"]["time"]) == ([], [], 0)


def test_a_network_whose_arcs_are_all_closed_is_unreachable():
    answer = ask(snapshot_of([each | {"closed": True} for each in CHANGE]))
    assert (answer.routes, answer.reason, answer.complete) == ([], "unreachable", True)


def test_a_search_cut_short_keeps_each_criterions_best_and_never_says_unreachable():
    sizes = [2**stage for stage in range(30)]
    arcs = [
        arc(str(stage), str(stage + 1), f"08:{stage:02}", f"08:{stage + 1:02}") | {"costs": costs}
        for stage, size in enumerate(sizes)
        for costs in ({"x": size, "y": 0}, {"x": 0, "y": size})
    ]
    snapshot = snapshot_of(arcs, criteria=[{"name": name, "decimals": 0} for name in "xy"])
    trip = {"origin": "0", "destination": "30", "timeout_ms": 20}
    start = datetime.fromisoformat(TUESDAY)
    answer = plan_pareto(snapshot, ParetoQuery(**trip, depart_at=start, criteria=["x", "y"]))
    assert (answer.complete, answer.front.min(axis=0).tolist()) == (False, [0, 0])
    limits = {"x": Limit(max=sum(sizes[::2])), "y": Limit(max=sum(sizes[1::2]) - 1)}
    assert ask(snapshot, **trip, limits=limits).reason == "timeout"


def test_the_end_of_a_circular_trip_does_not_lead_on_to_tomorrow():
    ring = [
        arc("b", "c", "08:00", "08:20", trip="ring"),
        arc("c", "a", "08:25", "08:40", trip="ring"),
        arc("a", "b", "08:45", "09:00", trip="ring"),
    ]
    assert derived(ask(snapshot_of(ring)).routes[0]) == [88_200, 82_800, 1]


@pytest.mark.parametrize("criteria", [["time"], ["fare"], ["fare", "time"]])
def test_a_free_loop_is_not_taken_to_pass_the_time(criteria):
    arcs = [
        arc("a", "b", duration_s=1800),
        arc("b", "depot", duration_s=0, fare=0),
        arc("depot", "b", "23:35", "23:55", trip="night", fare=0),
        arc("b", "c", "00:00", "00:20", trip="night"),
    ]
    start = datetime.fromisoformat(TUESDAY)
    query = ParetoQuery(origin="a", destination="c", criteria=criteria, depart_at=start)
    assert [route.arcs for route in plan_pareto(snapshot_of(arcs), query).routes] == [["0", "3"]]


@pytest.mark.parametrize("criteria", [["fare"], ["fare", "transfers"]])
def test_of_two_free_walks_the_direct_one_is_taken(criteria):
    stops = [{"id": "a", "lat": 60, "lon": 24}, {"id": "c", "lat": 60.1, "lon": 24}]
    snapshot = snapshot_of([arc("a", "c", "08:00", "09:00")], locations=stops)
    ends = {"origin": Point(lat=60.03, lon=24), "destination": Point(lat=60.031, lon=24)}
    for answer in (
        plan_pareto(snapshot, ParetoQuery(**ends, criteria=criteria)),
        plan_ranked(snapshot, RankedQuery(**ends, preferences=Preferences(order=criteria))),
    ):
        assert [route.costs["time"] for route in answer.routes] == [116]
