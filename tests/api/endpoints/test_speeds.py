import io
from datetime import UTC, datetime, timedelta

import pytest

from manyways.network.criteria import Criterion
from tests.ascii_map import AsciiMap
from tests.networks import network_of
from tests.serving import faults
from tests.waiting import wait_until

SPEEDS, ARCS = "/v1/admin/networks/net/speeds", "/v1/admin/networks/net/arcs"
THERE, BACK = "1000f0", "1000b0"
A, B, C = map(ord, "abc")


@pytest.fixture(autouse=True)
def imported_s(store):
    """Store one street of 100 m and 300 m, and return the time that it takes."""
    street = AsciiMap("a----b--------------c", ways={"abc": "highway=residential"}).load("car")
    store.save("net", street.network)
    return street.route("a", "c").costs["time"]


def state(client, arc_id=THERE):
    arc = client.get(f"/v1/networks/net/arcs/{arc_id}").json
    return pytest.approx(arc["costs"]["time"], abs=0.11), arc["closed"]


def test_a_row_sets_one_segment_in_one_direction(admin, imported_s):
    receipt = admin.post(
        SPEEDS, data=f"{A},{B},99\r\n{A},{C},5\n\n{A},{B},3.6,1,jam, bad\n1,2,3"
    ).json
    assert receipt == {
        "version": 2,
        "changed": 1,
        "matched": 2,
        "unmatched": 2,
        "unmatched_lines": [2, 5],
    }
    assert state(admin) == (100 + imported_s * 3 / 4, False)
    assert state(admin, BACK) == (imported_s, False)


def test_a_second_feed_keeps_the_first(admin):
    admin.post(SPEEDS, data=f"{A},{B},3.6")
    admin.post(SPEEDS, data={"file": (io.BytesIO(f"{B},{C},36".encode()), "speeds.csv")})
    assert state(admin) == (130, False)


def test_zero_closes_until_the_segment_gets_a_speed(admin, imported_s):
    admin.post(SPEEDS, data=f"{C},{B},0")
    admin.post(SPEEDS, data=f"{B},{A},3.6")
    assert state(admin, BACK)[1]
    admin.post(SPEEDS, data=f"{C},{B},36")
    assert state(admin, BACK) == (130, False)
    admin.patch(ARCS, json={"updates": [{"id": BACK, "closed": True}]})
    admin.post(SPEEDS, data=f"{C},{B},0")
    admin.post(SPEEDS, data=f"{C},{B},36")
    assert state(admin, BACK)[1], "a feed must not reopen what an operator has closed"


def test_a_way_takes_a_speed_and_a_cost_replaces_it(admin, imported_s):
    assert (
        admin.patch(ARCS, json={"updates": [{"osm_way": 1000, "speed_kmh": 18}]}).json["changed"]
        == 2
    )
    assert state(admin) == state(admin, BACK) == (80, False)
    updates = [{"id": THERE, "costs": {"time": 7}}, {"id": BACK, "reset": True}]
    admin.patch(ARCS, json={"updates": updates})
    assert (state(admin), state(admin, BACK)) == ((7, False), (imported_s, False))


def test_a_feed_can_expire(admin, store):
    admin.post(SPEEDS, data=f"{A},{B},3.6\n{B},{C},36")
    until = (datetime.now(UTC) + timedelta(seconds=1.5)).isoformat()
    passing = admin.post(SPEEDS, data=f"{A},{B},0\n{B},{C},1", query_string={"expires_at": until})
    wait_until(lambda: state(admin) == (130, False))
    store.expire_due()
    assert admin.get("/v1/networks/net").json["version"] > passing.json["version"]
    assert state(admin) == (130, False)


def test_a_feed_that_matches_nothing_makes_no_version(admin):
    assert admin.post(SPEEDS, data="1,2,30").json["version"] == 1


@pytest.mark.parametrize("line", ["from,to,speed", "1,2", "1,2,-3", "1,2,nan", f"{2**63},2,3"])
def test_a_bad_line_rejects_the_feed(admin, line):
    assert list(faults(admin.post(SPEEDS, data=f"{A},{B},5\n{line}"))) == ["lines.2"]
    assert admin.get("/v1/networks/net").json["version"] == 1


def test_speeds_follow_the_units_of_the_network(admin, store):
    def slow_down():
        return admin.patch(ARCS, json={"updates": [{"id": "0", "speed_kmh": 30}]})

    criteria = [Criterion("time", "min"), Criterion("distance", "km")]
    store.save("net", network_of(criteria, [("a", "b", 1, 2)]))
    slow_down()
    assert state(admin, 0) == (4, False)
    for lacking in ("time", "fare"):
        store.save("net", network_of([lacking], [("a", "b", 1)]))
        assert list(faults(slow_down())) == ["updates.0.speed_kmh"]
