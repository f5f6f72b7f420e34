"""Seeded random networks, as JSON documents."""

from itertools import pairwise
from random import Random
from typing import Any

Document = dict[str, Any]

_CRITERIA = [
    {"name": "time", "unit": "s"},
    {"name": "fare", "unit": "EUR", "decimals": 2},
    {"name": "distance", "unit": "m", "decimals": 0},
    {"name": "quality", "aggregate": "min"},
    {"name": "risk", "aggregate": "max"},
]
_WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def _locations(rng: Random, count: int, *, with_coordinates: bool) -> list[Document]:
    locations = [{"id": str(100 + number), "name": f"Place {number}"} for number in range(count)]
    if with_coordinates:
        for location in locations:
            location["lat"] = round(rng.uniform(60.16, 60.18), 6)
            location["lon"] = round(rng.uniform(24.92, 24.96), 6)
    return locations


def multigraph(seed: int) -> Document:
    """Make a graph with parallel arcs, loops, closures and zero costs.

    The seed also decides whether it has coordinates, turn and access rules, and many ties.
    """
    rng = Random(seed)
    highest_cost = 6 if seed % 4 == 3 else 900
    has_rules = seed % 2 == 1
    locations = _locations(rng, rng.randint(6, 14), with_coordinates=seed % 3 != 2)
    arcs = []
    for number in range(round(len(locations) * rng.uniform(2.2, 4))):
        tail, head = rng.choice(locations)["id"], rng.choice(locations)["id"]
        costs = {
            "time": rng.randint(0, highest_cost),
            "fare": rng.choice([0, rng.randint(0, highest_cost) / 4]),
            "distance": rng.randint(1, highest_cost),
            "quality": rng.randint(1, 5),
            "risk": rng.randint(0, 9),
        }
        arc = {"id": f"a{number}", "from": tail, "to": head, "costs": costs}
        arc |= {"name": f"Street {rng.randrange(9)}", "closed": rng.random() < 0.04}
        arcs.append(arc | {"local": has_rules and rng.random() < 0.08})
    document = {"criteria": _CRITERIA, "locations": locations, "arcs": arcs}
    if has_rules:
        locations[0]["terminal"] = True
        turns = [[one["id"], two["id"]] for one in arcs for two in arcs if one["to"] == two["from"]]
        rules = rng.sample(turns, len(turns) // 10)
        document["turn_rules"] = [{"arcs": turn, "only": rng.random() < 0.2} for turn in rules]
    return document


def _clock(minute: int) -> str:
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def timetable(seed: int) -> Document:
    """Make vehicles that run on some days, some of them past midnight, and a few walks."""
    rng = Random(seed)
    locations = _locations(rng, rng.randint(5, 9), with_coordinates=seed % 3 != 2)
    stops, arcs = [location["id"] for location in locations], []
    for trip in range(rng.randint(12, 24)):
        minute = rng.choice([rng.randrange(420, 720), rng.randrange(1440)])
        days = {"days": rng.sample(_WEEKDAYS, 4)} if rng.random() < 0.3 else {}
        for tail, head in pairwise(rng.sample(stops, rng.randint(2, 4))):
            arrives = minute + rng.randint(3, 50)
            times = {"departs": _clock(minute), "arrives": _clock(arrives), "trip": f"t{trip}"}
            arcs.append({"from": tail, "to": head, **times, **days})
            minute = arrives + rng.randint(0, 3)
    for _ in range(3):
        tail, head = rng.sample(stops, 2)
        arcs.append({"from": tail, "to": head, "duration_s": rng.randint(60, 2000)})
    for number, arc in enumerate(arcs):
        costs = {"fare": rng.randint(0, 80) / 4, "quality": rng.randint(1, 5)}
        arc.update(id=f"a{number}", costs=costs)
    return {
        "timezone": "Europe/Helsinki",
        "min_transfer_s": rng.choice([0, 120, 300]),
        "criteria": [_CRITERIA[1], _CRITERIA[3]],
        "locations": locations,
        "arcs": arcs,
    }
