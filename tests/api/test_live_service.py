"""Updates and watches under gunicorn, with two workers."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

from tests.networks import network_of

WRITERS, ROUNDS, POLLS = 4, 12, 24
TRIP = {"from": "0", "to": str(WRITERS), "criteria": ["up", "down"]}


def update(server, *updates):
    response = server.request("PATCH", "/v1/admin/networks/row/arcs", json={"updates": updates})
    assert response.status_code == 200, response.text
    return response.json()["version"]


def route(server):
    return server.request("POST", "/v1/networks/row/routes/pareto", json=TRIP).json()


def test_every_worker_is_current_and_a_restart_loses_nothing(store, serve):
    arcs = [(str(at), str(at + 1), 0, 0) for at in range(WRITERS)] + [("x", "y", 0, 0)]
    store.save("row", network_of(["up", "down"], arcs))
    server = serve("--workers", "2")
    watch = (
        "/v1/watches/" + server.request("POST", "/v1/networks/row/watches", json=TRIP).json()["id"]
    )

    def write_and_read(arc):
        versions = []
        for turn in range(1, ROUNDS + 1):
            # Every batch adds one to each sum, so an answer shows how many it has seen, and whole.
            halves = ({"id": arc, "costs": {name: turn}} for name in TRIP["criteria"])
            versions.append(update(server, *halves))
            for answer in (route(server), server.request("GET", watch).json()):
                assert answer["version"] >= versions[-1]
                assert answer["front"] == [[answer["version"] - 1] * 2]
        return versions

    with ThreadPoolExecutor(POLLS) as pool:
        versions = sorted(each for own in pool.map(write_and_read, range(WRITERS)) for each in own)
        assert versions == list(range(2, 2 + WRITERS * ROUNDS))

        seen = {"If-None-Match": server.request("GET", watch).headers["ETag"]}
        polls = [
            pool.submit(server.request, "GET", f"{watch}?wait=100", headers=seen)
            for _ in range(POLLS)
        ]
        time.sleep(1)
        assert route(server)["complete"]
        assert not any(poll.done() for poll in polls)
        until = datetime.now(UTC) + timedelta(seconds=1)
        last = update(server, {"id": WRITERS, "closed": True, "expires_at": until.isoformat()})
        server.process.terminate()
        assert {poll.result(30).status_code for poll in polls} == {304}
    server.process.wait(30)

    restarted = serve("--workers", "2")
    time.sleep(max(0, (until - datetime.now(UTC)).total_seconds()))
    assert restarted.request("GET", watch, headers=seen).status_code == 304
    answer = route(restarted)
    assert (answer["version"], answer["front"]) == (last + 1, [[WRITERS * ROUNDS] * 2])
