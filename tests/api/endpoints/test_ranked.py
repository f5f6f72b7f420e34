import pytest

from manyways.formats.json.reader import read_document
from tests.api.town import town
from tests.serving import faults
from tests.timetables import arc, timetable_of

PATH = "/v1/networks/town/routes"


@pytest.fixture
def ask(client, store):
    store.save("town", town())
    return lambda **changes: client.post(PATH, json={"from": "a", "to": "7"} | changes)


def test_routes_come_best_first_with_their_scores(ask):
    answer = ask(preferences={"order": ["fare", "time"]}).json
    assert answer["weights"] == {"fare": 0.75, "time": 0.25}
    assert answer["consistency_ratio"] == 0
    assert [route["arcs"] for route in answer["routes"]] == [["2", "3"], ["0", "1"], ["4"]]
    first = answer["routes"][0]
    assert first["score_by_criterion"] == pytest.approx({"fare": 0.75, "time": 0.25 / 3})
    assert first["score"] == pytest.approx(0.75 + 0.25 / 3)
    arrival = {"reaches_destination": True, "gap_m": 0, "ends_at": "7", "violations": []}
    assert arrival.items() <= first.items()


def test_each_option_reaches_the_ranking(ask):
    def times(**changes):
        return [route["costs"]["time"] for route in ask(**changes).json["routes"]]

    judged = {"criteria": ["time", "fare"], "matrix": [[1, 3], [0.33, 1]]}
    assert times(max_routes=1) == [20]
    assert times(preferences={"weights": {"time": 1, "fare": 9}}) == [60, 40, 20]
    assert times(preferences={"pairwise": judged}) == [20, 60, 40]
    assert times(preferences={"pairwise": judged}, scoring="quartiles") == [20, 40, 60]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"preferences": {"order": ["time", "price"]}}, "preferences.order"),
        ({"preferences": {"weights": {"time": "much"}}}, "preferences.weights.time"),
        (
            {"preferences": {"pairwise": {"criteria": ["time"], "matrix": [[None]]}}},
            "preferences.pairwise.matrix.0.0",
        ),
        ({"preferences": {"rates": {"time": 1, "fare": -1}}}, "preferences.rates.fare"),
        ({"preferences": {"rates": {"time": 0}}}, "preferences.rates"),
        ({"preferences": {"rates": {"time": 1}}, "scoring": "quartiles"}, "scoring"),
        ({"limits": {"time": {"max_over_best": 0.9}}}, "limits.time.max_over_best"),
        ({"limits": {"quality": {"max_over_best": 2}}}, "limits.quality.max_over_best"),
        ({"scoring": "median"}, "scoring"),
        ({"algorithm": "rips"}, "algorithm"),
        ({"beam_width": 0}, "beam_width"),
        ({"depart_at": "2027-02-30T08:00:00"}, "depart_at"),
    ],
)
def test_a_fault_names_its_field(ask, changes, field):
    assert list(faults(ask(**changes))) == [field]


def test_a_timetable_offers_its_own_criteria_and_gives_legs(client, store):
    arcs = [arc("a", "b", "08:00", "08:10", trip="red"), arc("b", "c", "08:15", "08:30")]
    store.save("rail", read_document(timetable_of(arcs, timezone="Europe/Helsinki")))
    names = [each["name"] for each in client.get("/v1/networks/rail").json["criteria"]]
    assert names == ["fare", "quality", "time", "wait", "transfers"]
    trip = {"from": "a", "to": "c", "depart_at": "2027-01-05T07:55:00"}
    (route,) = client.post("/v1/networks/rail/routes", json=trip | {"steps": True}).json["routes"]
    assert route["costs"] == {"fare": 2, "quality": 3, "time": 2100, "wait": 300, "transfers": 1}
    assert [(leg["trip"], leg["departs_at"]) for leg in route["legs"]] == [
        ("red", "2027-01-05T08:00:00+02:00"),
        (None, "2027-01-05T08:15:00+02:00"),
    ]
    asked = trip | {"criteria": ["wait", "fare"]}
    assert client.post("/v1/networks/rail/routes/pareto", json=asked).json["front"] == [[300, 2]]
    refusal = client.post("/v1/networks/rail/routes/alternatives", json=trip)
    assert (refusal.status_code, refusal.json["code"]) == (422, "timetabled_network")


def test_the_fallback_heads_for_a_via_point_that_is_out_of_reach(client, store):
    store.save("town", town())
    trip = {"from": "a", "via": ["7"], "to": "c", "limits": {"time": {"max": 15}}}
    answer = client.post("/v1/networks/town/routes", json=trip).json
    assert [(route["ends_at"], route["arcs"]) for route in answer["routes"]] == [("b", ["0"])]
    assert "`via.0`" in answer["warnings"][-1]


def test_linear_scores_are_on_scales_from_the_fastest_route(ask):
    answer = ask(preferences={"weights": {"time": 1, "fare": 3}}, scoring="linear").json
    assert (answer["scoring"], answer["stats"]["gap"]) == ("linear", 0)
    assert answer["scales"] == {"time": 20, "fare": 5}
    assert answer["rates"] == pytest.approx({"time": 0.0125, "fare": 0.15})
    scores = {"".join(route["arcs"]): route["score"] for route in answer["routes"]}
    assert scores == pytest.approx({"4": 1.35, "01": 1})  # The third saves 0.90 for 20 more.
    again = ask(preferences={"rates": answer["rates"]}).json
    assert again["weights"] == pytest.approx(answer["weights"])
    assert [route["id"] for route in again["routes"]] == [each["id"] for each in answer["routes"]]


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ("routes", {"preferences": {"order": ["fare", "time"]}}),
        ("routes/pareto", {"criteria": ["time", "fare"], "convex": True}),
        ("routes/alternatives", {"mode": "shortest"}),
        ("watches", {"criteria": ["time", "fare"]}),
    ],
)
def test_max_over_best_holds_on_every_request_for_routes(client, store, path, fields):
    store.save("town", town())
    trip = {"from": "a", "to": "7", "limits": {"time": {"max_over_best": 2}}}
    routes = client.post(f"/v1/networks/town/{path}", json=trip | fields).json["routes"]
    assert sorted(route["costs"]["time"] for route in routes) == [20, 40]


def test_max_over_best_and_the_convex_front_work_on_a_timetable(client, store):
    arcs = [
        arc("a", "b", "08:00", arrives) | {"costs": {"fare": fare, "quality": 1}}
        for arrives, fare in [("08:10", 9), ("08:19", 8), ("08:20", 2), ("08:40", 0)]
    ]
    store.save("rail", read_document(timetable_of(arcs)))
    trip = {"from": "a", "to": "b", "depart_at": "2027-01-05T08:00", "criteria": ["time", "fare"]}
    trip["limits"] = {"time": {"max_over_best": 2}}
    whole = client.post("/v1/networks/rail/routes/pareto", json=trip).json
    assert whole["front"] == [[600, 9], [1140, 8], [1200, 2]]
    convex = client.post("/v1/networks/rail/routes/pareto", json=trip | {"convex": True}).json
    assert (convex["front"], convex["stats"]["tolerance"]) == ([[600, 9], [1200, 2]], 0)


@pytest.mark.parametrize(
    "changes", [{"tolerance": -1}, {"tolerance": 1e9}, {"epsilon": 0.1}, {"algorithm": "rips"}]
)
def test_a_convex_front_refuses_what_does_not_suit_it(client, store, changes):
    store.save("town", town())
    trip = {"from": "a", "to": "7", "criteria": ["time", "fare"], "convex": True}
    assert list(faults(client.post(f"{PATH}/pareto", json=trip | changes))) == list(changes)
