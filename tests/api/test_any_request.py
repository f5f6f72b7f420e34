"""Good requests with random parts spoilt. The client fails on a 500 or an undocumented answer."""

import random
from collections import Counter
from copy import deepcopy

import pytest

from manyways.formats.json.reader import read_document
from tests.api.town import town
from tests.formats.helpers import rich_document

TRIALS = 150
ODD = [
    *(None, True, 0, -1, 1, 2, 7, 0.5, 1e-320, 1e18, 1e308, -1e308, 2**63, 10**30),
    *("", " ", "a", "b", "0", "7", "time", "fare", "quality", "wait", "é" * 300, "%", "nan"),
    *("0001-01-01T00:00:00+14:00", "9999-12-31T23:59:59-14:00", "2026-03-29T03:30:00", "25:61"),
    *([], {}, [[]], [None], ["time"], {"time": 1}, {"lat": 90, "lon": 180}, {"lat": 0, "lon": 0}),
]
SQUARE = [[24.905, 60.085], [24.915, 60.085], [24.915, 60.095], [24.905, 60.085]]
TRIP = {
    "from": {"lat": 60.101, "lon": 24.901},
    "to": "7",
    "via": ["b"],
    "limits": {"fare": {"max": 10}, "quality": {"min": 1}},
    "avoid": {"arcs": ["4"], "polygons": [{"type": "Polygon", "coordinates": [SQUARE]}]},
    "geometry": "polyline",
    "steps": True,
    "timeout_ms": 500,
}
JOURNEY = {
    "from": "b",
    "to": "-c",
    "depart_at": "2026-01-05T08:00:00",
    "limits": {"time": {"max": 200_000}, "transfers": {"max": 2}},
    "steps": True,
}
PAIRWISE = {"pairwise": {"criteria": ["time", "fare"], "matrix": [[1, 3], [0.33, 1]]}}
WEIGHTS = {"weights": {"time": 3, "fare": 1}}
FRONT = {"criteria": ["time", "fare"], "max_routes": 2}
RATES = {"rates": {"time": 1, "fare": 4}}
TRACE = [
    {"lat": 60.1, "lon": 24.9, "time": 0, "accuracy_m": 5},
    {"lat": 60.11, "lon": 24.91, "time": "2026-01-05T08:00:00Z"},
]
BATCH = {
    "updates": [
        {"id": "0", "costs": {"time": 4}, "expires_at": "2999-01-01T00:00:00Z"},
        {"id": "1", "closed": False, "reset": True, "speed_kmh": 30},
    ],
    "add": [{"from": "b", "to": "a", "costs": {"time": 1, "fare": 0, "quality": 2}}],
}
PLACES = {"updates": [{"id": "c", "name": "C", "lat": 60.09, "lon": 24.91, "closed": False}]}
PUBLIC, ADMIN = "POST /v1/networks", "/v1/admin/networks"
REQUESTS = [
    (f"{PUBLIC}/town/routes", TRIP | {"preferences": PAIRWISE, "scoring": "quartiles"}),
    (
        f"{PUBLIC}/town/routes",
        TRIP | {"preferences": WEIGHTS, "algorithm": "beam", "beam_width": 2},
    ),
    (f"{PUBLIC}/town/routes/pareto", TRIP | FRONT | {"epsilon": 0.1}),
    (f"{PUBLIC}/town/routes/alternatives", TRIP | WEIGHTS | {"max_stretch": 3, "max_overlap": 0.9}),
    (
        f"{PUBLIC}/town/routes/alternatives",
        {"from": "a", "to": "7", "mode": "shortest", "k": 3, "known": [["0", "1"]]},
    ),
    (f"{PUBLIC}/town/routes", TRIP | {"via": ["b", "a"], "optimize_via": True, **RATES}),
    (f"{PUBLIC}/town/matrix", {"sources": ["a", TRIP["from"]], "targets": ["7"], **RATES}),
    (f"{PUBLIC}/town/isochrones", {"to": "7", "contours": [2, 9], "limits": TRIP["limits"]}),
    (f"{PUBLIC}/town/isochrones", {"from": "a", "contours": [9], "shape": "lines", **RATES}),
    (f"{PUBLIC}/town/match", {"points": TRACE, "accuracy_m": 9, "criterion": "fare"}),
    (f"{PUBLIC}/town/watches", TRIP | FRONT | {"preferences": WEIGHTS}),
    (f"{PUBLIC}/trams/routes", JOURNEY | {"preferences": {"order": ["fare", "wait"]}}),
    (f"{PUBLIC}/trams/routes/pareto", JOURNEY | FRONT),
    (f"PATCH {ADMIN}/town/arcs", BATCH),
    (f"PATCH {ADMIN}/town/locations", PLACES),
]


def slots(part):
    """Yield each container and key in a JSON value."""
    if isinstance(part, dict | list):
        for key in list(part) if isinstance(part, dict) else range(len(part)):
            yield part, key
            yield from slots(part[key])


def spoilt(body, rng):
    body = deepcopy(body)
    for _ in range(rng.choice([1, 1, 2])):
        container, key = rng.choice(list(slots(body)) or [({0: 0}, 0)])
        if rng.random() < 0.2:
            del container[key]
        else:
            container[key] = deepcopy(rng.choice(ODD))
    return body


@pytest.fixture(autouse=True)
def networks(store):
    store.save("town", town())
    store.save("trams", read_document(rich_document()))


@pytest.mark.parametrize(("line", "body"), REQUESTS, ids=[line for line, _ in REQUESTS])
def test_a_spoilt_body_is_answered_or_refused_with_nothing_changed(admin, store, line, body):
    (method, path), rng, statuses = line.split(), random.Random(0), Counter()
    assert admin.open(path, method=method, json=body).status_code < 300
    for _ in range(TRIALS):
        version = store.snapshot("town").version
        answer = admin.open(path, method=method, json=spoilt(body, rng))
        statuses[answer.status_code] += 1
        if answer.status_code >= 400:
            assert (store.snapshot("town").version, bool(answer.json["detail"])) == (version, True)
    assert statuses[422] > 0 < statuses[200] + statuses[201]


@pytest.mark.parametrize(
    "rest",
    [
        "route/v1/town/24.9,60.1;24.92,60.1?bearings=9,90;&radiuses=500;9&alternatives=2&steps=true",
        "route/v1/town/polyline(_hymJ_h~vC%3F_%7CB)?waypoints=0;1&annotations=true&exclude=fare",
        "trip/v1/town/24.9,60.1;24.91,60.11;24.92,60.1?roundtrip=false&source=first&steps=true",
        "match/v1/town/24.9,60.1;24.91,60.11?timestamps=0;99&radiuses=9;9&waypoints=0;1",
        "nearest/v1/town/24.9,60.1?number=2&bearings=30,90",
        "table/v1/town/24.9,60.1;24.92,60.1?sources=1&scale_factor=2&fallback_speed=5",
    ],
)
def test_a_spoilt_osrm_request_gets_one_of_its_codes(client, rest):
    rng, codes = random.Random(0), Counter()
    for _ in range(TRIALS):
        at = rng.randrange(rest.index("town/") + len("town/") + 1, len(rest))
        junk = rng.choice([*"0123456789,;.-e()~", "", "1e400", "9" * 30, "%00", "%C3%A9"])
        answer = client.get(f"/osrm/{rest[:at]}{junk}{rest[at + rng.randrange(3) :]}")
        assert answer.status_code == (200 if answer.json["code"] == "Ok" else 400)
        codes[answer.json["code"]] += 1
    assert codes["Ok"] > 0 < codes["InvalidQuery"]
