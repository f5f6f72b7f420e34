"""Small timetabled networks for tests, and the obvious slow way to travel on them."""

import random
from datetime import UTC, datetime, time, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from manyways.formats.json.reader import read_document
from manyways.network.transit.timetable import WEEKDAYS
from manyways.planning.snapshot import Snapshot

CRITERIA = [{"name": "fare", "decimals": 1}, {"name": "quality", "aggregate": "min"}]
DAY = timedelta(days=1)


def arc(tail, head, departs=None, arrives=None, *, fare=1, quality=3, **more):
    times = {"departs": departs, "arrives": arrives} if departs else {}
    return {"from": tail, "to": head, "costs": {"fare": fare, "quality": quality}, **times, **more}


def timetable_of(arcs, **header):
    """Return the document of a network whose arcs get the ids "0", "1", ..."""
    numbered = [{"id": str(number), **each} for number, each in enumerate(arcs)]
    return {"criteria": CRITERIA, "arcs": numbered, **header}


def snapshot_of(arcs, **header):
    return Snapshot.prepare(read_document(timetable_of(arcs, **header)))


def random_timetable(seed):
    """Return a document with trips, walks, ties, weekdays and night services, and a start.

    Many starts lie just before a change of clocks.
    """
    rng = random.Random(seed)
    places = [f"n{number}" for number in range(rng.randint(3, 6))]
    step, opening = rng.choice([(10, 8 * 60), (10, 23 * 60), (30, 0), (120, 0)])

    def clock(steps):
        return "{:02}:{:02}".format(*divmod((opening + steps * step) % 1440, 60))

    def costs():
        quality = rng.randint(1, 4)
        return {"fare": rng.choice([0, quality, quality, 2.5 * quality]), "quality": quality}

    arcs = [arc(*rng.sample(places, 2), duration_s=rng.choice([0, 600, 900]), **costs())]
    for trip in range(rng.randint(4, 16)):
        now, extra = rng.randrange(12), {"trip": f"t{trip}"} if rng.random() < 0.7 else {}
        for ends in pairwise(rng.sample(places, rng.randint(2, 3))):
            then = now + rng.randint(0, 3)
            days = {"days": rng.sample(WEEKDAYS, 4)} if seed % 3 == 0 and rng.random() < 0.3 else {}
            arcs.append(arc(*ends, clock(now), clock(then), **costs(), **extra, **days))
            now = then + rng.randint(0, 1)
    locations = [{"id": each, "lat": rng.random(), "lon": rng.random()} for each in places]
    header = {"timezone": "Europe/Berlin", "min_transfer_s": rng.choice([0, 0, 600])}
    day = rng.choice(["2027-01-08", "2027-06-01", "2027-03-27", "2027-10-30"])
    start = datetime.fromisoformat(f"{day}T{clock(rng.randint(-2, 3))}")
    return timetable_of(arcs, locations=locations, **header), start


def is_same_run(arrived, leaves):
    return arrived <= leaves and (leaves.date() == arrived.date() or leaves < arrived + DAY / 2)


def all_journeys(document, start, origin, horizon=2 * DAY):
    """Yield the end and values of every journey from `origin` that repeats no location."""
    zone = ZoneInfo(document["timezone"])
    begun = start.replace(tzinfo=zone).astimezone(UTC)
    change = timedelta(seconds=document["min_transfer_s"])

    def at(day, clock):
        return datetime.combine(day, time.fromisoformat(clock), zone).astimezone(UTC)

    runs = {each["id"]: [] for each in document["arcs"]}
    for each in document["arcs"]:
        for day in (start.date() + DAY * ahead for ahead in range(-1, horizon.days + 2)):
            if "departs" in each and WEEKDAYS[day.weekday()] in each.get("days", WEEKDAYS):
                last_day = day + DAY * (each["arrives"] < each["departs"])
                shown = [datetime.combine(day, time.fromisoformat(each["departs"]))]
                shown.append(datetime.combine(last_day, time.fromisoformat(each["arrives"])))
                times = at(day, each["departs"]), at(last_day, each["arrives"])
                runs[each["id"]].append((*times, *shown))

    def go_on(visited, now, ready, trip, shown_now, used, wait, rides):
        if now - begun > horizon:
            return
        if used:
            yield (
                visited[-1],
                {
                    "fare": sum(each["costs"]["fare"] for each in used),
                    "quality": min(each["costs"]["quality"] for each in used),
                    "time": (now - begun).total_seconds(),
                    "wait": wait,
                    "transfers": max(rides - 1, 0),
                },
            )
        for each in document["arcs"]:
            if each["from"] != visited[-1] or each["to"] in visited:
                continue
            path, taken = [*visited, each["to"]], [*used, each]
            if "departs" not in each:
                then = now + timedelta(seconds=each["duration_s"])
                yield from go_on(path, then, max(ready, then), None, None, taken, wait, rides)
            for leaves, arrives, shown_leaving, shown in runs[each["id"]]:
                if trip and each.get("trip") == trip and is_same_run(shown_now, shown_leaving):
                    then = max(now, leaves, arrives)
                    yield from go_on(path, then, then + change, trip, shown, taken, wait, rides)
                if leaves >= ready:
                    then, idle = max(leaves, arrives), (leaves - now).total_seconds() * bool(used)
                    state = then, then + change, each.get("trip"), shown
                    yield from go_on(path, *state, taken, wait + idle, rides + 1)

    return go_on([origin], begun, begun, None, None, [], 0, 0)
