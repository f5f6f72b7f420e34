"""Periods under a fake clock, against a plain network that has the changes in force at the time."""

import gc
import math
import random
import time
import weakref
from dataclasses import dataclass
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from manyways.formats.json.reader import read_document
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.resolve import in_time
from manyways.planning.snapshot import Snapshot
from manyways.planning.time_of_day import snapshots
from manyways.planning.watches.in_memory import WatchedTrip
from manyways.planning.watches.plan import WatchQuery
from tests.changes import Changing

ZONE, STEP_S, PLACES = "Europe/Berlin", 1800, 6
EVENINGS = ["2027-03-27T22:00", "2027-10-30T22:00", "2027-12-31T22:00"]
"""The clocks go forward in the first of these nights, and back in the second."""
RECURRING = {
    "23:00-01:00": lambda local: local.hour in (23, 0),
    "02:00-02:30": lambda local: local.hour == 2 and local.minute < 30,
    "01:30-03:30": lambda local: 90 <= local.hour * 60 + local.minute < 210,
    "Su": lambda local: local.weekday() == 6,
    "Sa 23:30-24:00; Su 03:00-04:00": lambda local: (
        (local.weekday(), local.hour) == (6, 3)
        or ((local.weekday(), local.hour) == (5, 23) and local.minute >= 30)
    ),
    "Jan": lambda local: local.month == 1,
}
TRIP = {
    "origin": "0",
    "destination": str(PLACES - 1),
    "criteria": ["time", "fare"],
    "max_routes": 100,
    "timeout_ms": math.inf,
}


@dataclass
class Timed:
    arc: int
    field: str
    value: object
    starts: float
    ends: float
    during: str | None

    def holds(self, moment):
        local = datetime.fromtimestamp(moment, ZoneInfo(ZONE))
        return self.starts <= moment < self.ends and (
            not self.during or RECURRING[self.during](local)
        )


class Model:
    """What the documentation says of updates, in the most obvious form."""

    def __init__(self, rng):
        self.ends = [(at, at + 1) for at in range(PLACES - 1)]
        self.ends += [rng.sample(range(PLACES), 2) for _ in range(10)]
        self.imported = [
            {"time": rng.randint(5, 200), "fare": rng.randint(0, 9), "closed": rng.random() < 0.1}
            for _ in self.ends
        ]
        self.permanent, self.timed = [dict(each) for each in self.imported], []

    def update(self, new, now):
        same = [each for each in self.timed if (each.arc, each.field) == (new.arc, new.field)]
        if new.starts == -math.inf and not new.during:
            self.timed = [
                each
                for each in self.timed
                if each not in same or each.during or each.starts > -math.inf
            ]
            if new.ends == math.inf:
                self.permanent[new.arc][new.field] = new.value
                for each in same:
                    resumes = now
                    while each.holds(resumes) and resumes < now + 40 * 86_400:
                        resumes = each.starts = (resumes // STEP_S + 1) * STEP_S
                return
        self.timed.append(new)

    def reset(self, arc):
        self.permanent[arc] = dict(self.imported[arc])
        self.timed = [each for each in self.timed if each.arc != arc]

    def values(self, moment):
        values = [dict(each) for each in self.permanent]
        for each in self.timed:
            if each.holds(moment):
                values[each.arc][each.field] = each.value
        return values

    def network(self, moment):
        arcs = [
            {"id": arc, "from": tail, "to": head, "closed": own.pop("closed"), "costs": own}
            for arc, ((tail, head), own) in enumerate(
                zip(self.ends, self.values(moment), strict=True)
            )
        ]
        return read_document(
            {"criteria": [{"name": "time"}, {"name": "fare"}], "timezone": ZONE, "arcs": arcs}
        )


def random_update(rng, model, now):
    arc, field = rng.randrange(len(model.ends)), rng.choice(["closed", "closed", "time", "fare"])
    value = rng.random() < 0.7 if field == "closed" else rng.randint(1, 200)
    step = now // STEP_S
    starts = rng.choice([-math.inf, (step + rng.randint(-1, 6)) * STEP_S])
    ends = rng.choice([math.inf, max(starts, step * STEP_S) + rng.randint(1, 5) * STEP_S])
    during = rng.choice([None, rng.choice(list(RECURRING)[: 3 if ends < math.inf else None])])
    times = {"starts_at": starts, "expires_at": ends}
    update = {
        name: datetime.fromtimestamp(at, UTC) for name, at in times.items() if math.isfinite(at)
    }
    update |= {"closed": value} if field == "closed" else {"costs": {field: value}}
    update |= {"id": str(arc), **({"during": during} if during else {})}
    return Timed(arc, field, value, starts, ends, during), update


def check(answer, model, moment):
    """Check an answer, and return whether a closure ahead of the traveller has changed it."""
    plain = plan_pareto(Snapshot.prepare(model.network(moment)), ParetoQuery(**TRIP))
    values = model.values(moment)

    def is_in_time(route):
        clock = moment
        for arc in map(int, route.arcs):
            last = (clock := clock + values[arc]["time"]) - 0.5
            if any(
                model.values(at)[arc]["closed"]
                for at in (moment, clock - values[arc]["time"], last)
            ):
                return False
        return True

    for route in answer.routes:
        assert is_in_time(route)
        assert route.costs == {
            name: sum(values[int(arc)][name] for arc in route.arcs) for name in route.costs
        }
    if all(map(is_in_time, plain.routes)):
        assert answer.front.tolist() == plain.front.tolist()
        return False
    assert all(
        list(route.costs.values()) in answer.front.tolist()
        for route in plain.routes
        if is_in_time(route)
    )
    return True


@pytest.mark.parametrize("evening", EVENINGS)
def test_every_answer_is_that_of_a_plain_network_at_its_time(evening, monkeypatch):
    clock, corrected = [0.0], 0
    monkeypatch.setattr(time, "time", lambda: clock[0])
    monkeypatch.setattr(snapshots, "_MAX_KEPT", 3)
    for seed in range(4):
        rng = random.Random(f"{evening} {seed}")
        clock[0] = datetime.fromisoformat(evening).replace(tzinfo=ZoneInfo(ZONE)).timestamp()
        model = Model(rng)
        world = Changing(model.network(0))
        watch = WatchedTrip(world, WatchQuery(**TRIP))
        for _ in range(30):
            clock[0] += rng.choice([0, 100, 800, STEP_S, -clock[0] % STEP_S])
            for _ in range(rng.choice([0, 2, 4])):
                timed, update = random_update(rng, model, clock[0])
                world.arcs(update)
                model.update(timed, clock[0])
            if rng.random() < 0.1:
                world.arcs({"id": str(arc := rng.randrange(len(model.ends))), "reset": True})
                model.reset(arc)
            later = max(
                clock[0],
                (clock[0] // STEP_S + rng.randint(1, 6)) * STEP_S - rng.choice([0, 1, 1, 20]),
            )
            if rng.random() < 0.3 and (routes := watch.answer().routes):
                # Shut an arc of a good route, about when the traveller gets there.
                arc, starts = rng.choice(rng.choice(routes).arcs), (later // STEP_S + 1) * STEP_S
                period = {"starts_at": starts, "expires_at": starts + STEP_S}
                times = {name: datetime.fromtimestamp(at, UTC) for name, at in period.items()}
                world.arcs({"id": arc, "closed": True, **times})
                model.update(Timed(int(arc), "closed", True, *period.values(), None), clock[0])
                later = max(clock[0], starts - rng.randint(1, 300))
            query = ParetoQuery(**TRIP, depart_at=datetime.fromtimestamp(later, UTC))
            corrected += check(plan_pareto(world.snapshot, query), model, later)
            corrected += check(watch.answer(), model, clock[0])
    assert corrected > 3


def line_of_detours(count):
    """Make `count` quick arcs side by side, and one slow one."""
    arcs = [
        {"id": f"quick {n}", "from": "a", "to": "b", "costs": {"time": 100 + n}}
        for n in range(count)
    ]
    arcs.append({"id": "slow", "from": "a", "to": "b", "costs": {"time": 999}})
    return Changing(read_document({"criteria": [{"name": "time"}], "arcs": arcs}))


def test_a_flood_of_many_arcs_takes_few_searches():
    world, starts = line_of_detours(300), datetime(2098, 1, 1, 0, 1, tzinfo=UTC)
    world.arcs(*({"id": f"quick {n}", "closed": True, "starts_at": starts} for n in range(300)))
    searches = []
    counting = in_time(
        lambda snapshot, query: searches.append(1) or plan_pareto.__wrapped__(snapshot, query)
    )
    leaving = datetime(2098, 1, 1, tzinfo=UTC)
    query = ParetoQuery(
        origin="a", destination="b", criteria=["time"], depart_at=leaving, timeout_ms=math.inf
    )
    assert counting(world.snapshot, query).routes[0].arcs == ["slow"]
    assert len(searches) < 10


def test_snapshots_of_other_times_are_reused_bounded_and_freed(monkeypatch):
    monkeypatch.setattr(snapshots, "MAX_KEPT_BYTES", 1)
    world, days = line_of_detours(5), [datetime(2098, 1, day, tzinfo=UTC) for day in range(1, 6)]
    world.arcs(
        *({"id": f"quick {n}", "closed": True, "starts_at": day} for n, day in enumerate(days))
    )
    assert world.snapshot.at(days[0]) is world.snapshot.at(days[0].replace(hour=9))
    gc.disable()
    try:
        made = [weakref.ref(world.snapshot.at(day)) for day in days]
        assert [each() is not None for each in made] == [False, False, False, True, True]
        world.arcs({"id": "slow", "closed": True})
        assert not any(each() for each in made)
    finally:
        gc.enable()
