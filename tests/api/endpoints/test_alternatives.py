import pytest

from tests.api.town import town
from tests.serving import faults

PATH = "/v1/networks/town/routes/alternatives"


@pytest.fixture
def ask(client, store):
    store.save("town", town())
    return lambda **fields: client.post(PATH, json={"from": "a", "to": "7"} | fields)


def arcs_of(response):
    return ["".join(route["arcs"]) for route in response.json["routes"]]


def test_diverse_routes_say_how_they_compare(ask):
    assert "`max_stretch` (1.4)" in ask().json["warnings"][0]
    answer = ask(max_stretch=3).json
    assert [(each["stretch"], each["overlap"]) for each in answer["routes"]] == [
        (1, 0),
        (2, 0),
        (3, 0),
    ]
    assert answer["routes"][0]["summary"] == "Töölö"
    assert (answer["complete"], answer["warnings"]) == (True, [])


def test_each_option_reaches_the_search(ask):
    def shortest(**fields):
        return arcs_of(ask(mode="shortest", **fields))

    assert shortest() == ["01", "4", "23"]
    assert shortest(k=2, criterion="fare") == ["23", "4"]
    assert shortest(weights={"time": 1, "fare": 10}) == ["4", "23", "01"]
    assert shortest(known=[[4]]) == ["01", "23"]
    assert shortest(via=["c"]) == ["23"]
    assert shortest(avoid={"arcs": ["0"]}) == ["4", "23"]
    assert shortest(limits={"fare": {"max": 1}, "quality": {"min": 2}}) == ["23"]
    for algorithm in ("asp_bidirectional", "asp_unidirectional"):
        assert ask(mode="shortest", algorithm=algorithm).json["stats"]["algorithm"] == algorithm


def test_no_route_has_a_reason(ask):
    assert ask(**{"from": "7", "to": "a"}).json["reason"] == "unreachable"
    assert ask(limits={"time": {"max": 19}}).json["reason"] == "limits"
    assert ask(known=[["0", "1"]]).json["reason"] == "no_alternative"


@pytest.mark.parametrize(
    ("route", "field", "code", "words"),
    [
        (["0", "x"], "known.1.1", "unknown_arc", "does not exist"),
        (["0", "3"], "known.1.1", "invalid_route", "starts at 'c'"),
        (["1"], "known.1.0", "invalid_route", "does not start at `from`"),
        (["2"], "known.1.0", "invalid_route", "does not end at `to`"),
        ([], "known.1", "invalid_route", "no arcs"),
    ],
)
def test_a_bad_known_route_is_refused_with_its_position(ask, route, field, code, words):
    assert words in faults(ask(known=[["4"], route]), code=code)[field]


def test_bad_settings_are_refused_by_field(ask):
    for fields, field in [
        ({"k": 1001}, "k"),
        ({"mode": "scenic"}, "mode"),
        ({"max_overlap": 1.1}, "max_overlap"),
        ({"max_stretch": 0.9}, "max_stretch"),
        ({"algorithm": "rips"}, "algorithm"),
        ({"criterion": "quality"}, "criterion"),
        ({"criterion": "time", "weights": {"time": 1}}, "weights"),
        ({"weights": {"time": 0}}, "weights"),
        ({"weights": {"time": -1}}, "weights.time"),
        ({"weights": {"tmie": 1}}, "weights.tmie"),
    ]:
        assert list(faults(ask(**fields))) == [field]
