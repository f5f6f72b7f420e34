from manyways.server.refresher import BackgroundRefresher
from tests.api.ladder import ladder
from tests.api.town import town
from tests.serving import metric

FRONT = {"from": "a", "to": "7", "criteria": ["time", "fare"]}
PARETO = "/v1/networks/<name>/routes/pareto"


def test_requests_are_counted_and_timed_by_endpoint(client, store):
    store.save("town", town())
    for name in ("town", "town", "made-up"):
        client.post(f"/v1/networks/{name}/routes/pareto", json=FRONT)
    client.open("/made-up", method="MADEUP")
    text = client.get("/metrics").text
    assert metric(text, "requests_total", endpoint=PARETO, status="200") == 2
    assert metric(text, "requests_total", code="unknown_network") == 1
    assert metric(text, "request_seconds_count", endpoint=PARETO) == 3
    assert metric(text, "searches_cut_short_total") == 0
    assert "made" not in text.lower()


def test_searches_cut_short_are_counted(client, store):
    network, trip = ladder()
    store.save("hard", network)
    answer = client.post("/v1/networks/hard/routes/pareto", json=trip | {"timeout_ms": 1})
    assert not answer.json["complete"]
    assert metric(client.get("/metrics").text, "searches_cut_short_total", endpoint=PARETO) == 1


def test_repairs_are_counted_by_mode_and_sleep_is_no_latency(client, store):
    store.save("town", town())
    watch = client.post("/v1/networks/town/watches", json=FRONT)
    client.get(f"{watch.location}?wait=1", headers={"If-None-Match": watch.headers["ETag"]})
    text = client.get("/metrics").text
    assert metric(text, "watch_answers_total", mode="fresh") == 1
    assert metric(text, "watch_answers_total", mode="unchanged") == 1
    assert metric(text, "request_seconds_sum", method="GET") < 1


def test_a_follower_reports_its_lag_until_it_has_caught_up(
    app, client, store, other_store, monkeypatch
):
    def gauges():
        text = client.get("/metrics").text
        return metric(text, "network_version", network="town"), metric(text, "version_lag")

    refresher, catch_up, meanwhile = (
        BackgroundRefresher(store, app.extensions["metrics"]),
        store.catch_up,
        [],
    )
    monkeypatch.setattr(
        store, "catch_up", lambda name: meanwhile.append(gauges()) or catch_up(name)
    )
    for saves in (1, 2, 0):
        for _ in range(saves):
            other_store.save("town", town())
        refresher.refresh()
    assert (meanwhile, gauges(), store.held()["town"].version) == ([(1, 1), (3, 2)], (3, 0), 3)
    other_store.delete("town")
    refresher.refresh()
    assert (gauges(), store.held()) == ((0, 0), {})
