"""Changes that start later, recur or cover an area, and the list of them."""

import time

import pytest

from tests.api.endpoints import test_updates
from tests.api.endpoints.test_updates import ADMIN_PATH, ARCS, LOCATIONS, soon, version
from tests.serving import faults

_town, update = test_updates._town, test_updates.update
OVERRIDES = f"{ADMIN_PATH}/overrides"
BY_B, DIRECT = ["0", "1"], ["4"]
AROUND_B = {
    "type": "Polygon",
    "coordinates": [[[24.909, 60.109], [24.911, 60.109], [24.91, 60.111], [24.909, 60.109]]],
}
AT_SEA = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}


def ask(client, depart_at=None, kind="routes", **more):
    body = {"from": "a", "to": "7", **more} | ({"depart_at": depart_at} if depart_at else {})
    return client.post(f"/v1/networks/town/{kind}", json=body).json


def best(client, depart_at=None):
    return ask(client, depart_at)["routes"][0]["arcs"]


def works(day, **more):
    hours = {"starts_at": f"2098-01-{day}T08:00:00Z", "expires_at": f"2098-01-{day}T16:00:00Z"}
    return {"id": "1", "closed": True, **hours, **more}


def test_an_arc_has_several_periods_which_every_worker_sees_beforehand(update, client, other_store):
    other_store.snapshot("town")
    update(works("07"))
    update(works("14"))
    times = ["07T07:00", "07T08:00", "07T16:00", "14T12:00", "21T12:00"]
    assert [best(client, f"2098-01-{at}:00Z") for at in times] == [BY_B, DIRECT, BY_B, DIRECT, BY_B]
    assert best(client) == BY_B
    assert len(other_store.snapshot("town").network.timed["arc", 1].scheduled) == 2


def test_every_kind_of_request_takes_depart_at(update, client):
    update(works("07"))
    noon = "2098-01-07T12:00:00Z"
    assert ask(client, noon, "routes/pareto", criteria=["time"])["front"] == [[40]]
    assert ask(client, noon, "routes/alternatives")["routes"][0]["arcs"] == DIRECT
    assert ask(client, noon, "watches", criteria=["time"])["front"] == [[40]]
    body = {"sources": ["a"], "targets": ["7"], "depart_at": noon}
    assert client.post("/v1/networks/town/matrix", json=body).json["costs"]["time"] == [[40]]


def test_a_later_departure_sees_an_expiry(update, client):
    update({"id": "1", "closed": True, "expires_at": "2098-01-07T00:00:00Z"})
    assert (best(client), best(client, "2098-01-08T00:00:00Z")) == (DIRECT, BY_B)


def test_a_route_keeps_off_what_shuts_before_it_is_past(update, client):
    update(works("07"))
    assert best(client, "2098-01-07T07:59:40Z") == BY_B
    late = ask(client, "2098-01-07T07:59:41Z")
    assert late["routes"][0]["arcs"] == DIRECT
    assert "keeps off arc 1" in " ".join(late["warnings"])


def test_what_recurs_goes_by_the_clocks_where_the_network_lies(update, client):
    update({"polygon": AROUND_B, "closed": True, "during": "Mo-Fr 07:30-08:30; PH off"})
    closed = ["2027-01-05T08:00:00", "2027-01-05T06:00:00Z", "2027-07-06T05:00:00Z"]
    epiphany, saturday = "2027-01-06T08:00:00", "2027-01-09T08:00:00"
    assert [best(client, at) for at in closed] == [DIRECT] * 3
    assert [best(client, at) for at in ("2027-01-05T08:00:00Z", epiphany, saturday)] == [BY_B] * 3


def test_a_location_closes_for_a_period(update, client):
    update({"id": "b", "closed": True, "during": "Su"}, path=LOCATIONS)
    assert [best(client, f"2027-01-{day}T12:00:00") for day in (10, 11)] == [DIRECT, BY_B]


def test_reopening_ends_what_is_in_force_and_keeps_what_is_to_come(update, client):
    update(works("07"), {"id": "1", "closed": True, "starts_at": soon(-60)})
    assert best(client) == DIRECT
    update({"id": "1", "closed": False})
    assert (best(client), best(client, "2098-01-07T12:00:00Z")) == (BY_B, DIRECT)
    update({"id": "1", "reset": True})
    assert best(client, "2098-01-07T12:00:00Z") == BY_B


@pytest.mark.parametrize(
    ("fault", "field", "example"),
    [
        ({"id": "1", "during": "weekdays at eight"}, "during", "Mo-Fr 07:30-08:30"),
        ({"id": "1", "during": ""}, "during", "Mo-Fr 07:30-08:30"),
        ({"id": "1", "during": "2020 Jan"}, "during", "Mo-Fr 07:30-08:30"),
        ({"id": "1", "starts_at": "Tuesday"}, "starts_at", "2027-01-05T18:00:00Z"),
        ({"id": "1", "starts_at": "2098-01-01T00:00"}, "starts_at", "2027-01-05T18:00:00Z"),
        (works("07", starts_at="2098-01-08T00:00:00Z"), "expires_at", "2027-01-05T18:00:00Z"),
        ({"polygon": AT_SEA}, "polygon", "[24.9, 60.09]"),
        ({"polygon": {"type": "Point"}}, "polygon", '"Polygon"'),
        ({"id": "1", "polygon": AROUND_B}, "id", "`polygon`"),
        ({"id": "1", "note": "x" * 501}, "note", "500"),
    ],
)
def test_a_bad_period_or_area_is_refused_with_its_position(admin, fault, field, example):
    response = admin.patch(ARCS, json={"updates": [works("07"), fault | {"closed": True}]})
    assert example in faults(response)[f"updates.1.{field}"]
    assert version(admin) == 1


def test_overrides_are_listed_filtered_paged_and_cancelled(update, admin):
    update(works("07", note="<b>Works</b>"), works("14"), {"id": "2", "costs": {"fare": 9}})
    first, second, fare = admin.get(OVERRIDES).json["overrides"]
    assert (first["id"], first["note"], first["in_force"]) == ("1", "<b>Works</b>", False)
    assert (first["imported"]["closed"], first["changed"]) == (False, {"closed": True})
    assert (first["starts_at"], second["expires_at"][:13]) == (
        "2098-01-07T08:00:00+00:00",
        "2098-01-14T16",
    )
    assert (fare["imported"]["costs"]["fare"], fare["changed"]) == (0, {"costs": {"fare": 9}})

    page = admin.get(f"{OVERRIDES}?limit=2").json
    assert (page["total"], admin.get(page["next"]).json["overrides"]) == (3, [fare])
    assert admin.get(f"{OVERRIDES}?bbox=24.9,60.08,24.92,60.095").json["overrides"] == [fare]
    features = admin.get(OVERRIDES, headers={"Accept": "application/geo+json"}).json["features"]
    assert features[0]["geometry"]["coordinates"] == [[24.91, 60.11], [24.92, 60.10]]

    update({"id": "1", "cancel": first["change"]}, {"id": "2", "cancel": fare["change"]})
    assert admin.get(OVERRIDES).json["overrides"] == [second]
    again = admin.patch(ARCS, json={"updates": [{"id": "1", "cancel": first["change"]}]})
    faults(again, code="unknown_change")


def test_the_ends_of_the_calendar_are_no_fault(update, admin):
    update({"id": "1", "closed": True, "during": "Su", "expires_at": "9999-12-31T23:59:59-11:00"})
    assert admin.get(OVERRIDES).json["overrides"][0]["expires_at"].startswith("9999-12-31")
    for depart_at in "0001-01-01T00:00:00", "9999-12-31T23:59:59-11:00":
        assert ask(admin, depart_at)["routes"]


def test_only_admins_list_overrides(client):
    faults(client.get(OVERRIDES), 401)


def test_a_long_poll_learns_of_a_start_and_an_end(update, client):
    update({"id": "1", "costs": {"time": 500}, "starts_at": soon(1), "expires_at": soon(1.5)})
    answer = client.post(
        "/v1/networks/town/watches", json={"from": "a", "to": "7", "criteria": ["time"]}
    )
    path, fronts, started = answer.location, [answer.json["front"]], time.monotonic()
    for _ in range(2):
        answer = client.get(f"{path}?wait=20", headers={"If-None-Match": answer.headers["ETag"]})
        fronts.append(answer.json["front"])
    assert fronts == [[[20]], [[40]], [[20]]]
    assert time.monotonic() - started < 10
