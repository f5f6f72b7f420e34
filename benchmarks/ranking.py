"""Ranked queries: at the scale of Sagula and Teseyra's paper, by bike, and on two GTFS feeds.

The large timetables are generated, as the paper's arcs were. Name parts to run only those:
`python -m benchmarks.ranking generated bike feeds detours exactness`.
"""

import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import pairwise, product

import numpy as np
from scipy.spatial import Delaunay

from benchmarks.common import city, data_folder, print_table, random_trips, research_graph
from manyways.api.schemas.serializers import answer_document
from manyways.formats.read import read_network
from manyways.network.criteria import Criterion
from manyways.network.geometry import distance_m
from manyways.network.model import Arcs, Locations, Network
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import DAY_S, Calendar, Timetable
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Limit
from manyways.planning.ranking.ahp import Preferences, weigh
from manyways.planning.ranking.plan import RankedAnswer, RankedQuery, plan_ranked
from manyways.planning.ranking.selection import Scales, proportional_merit, rank_routes
from manyways.planning.snapshot import Snapshot

LOCATIONS, DEPARTURES, TRIPS = 20_000, 9, 15
TIMES = ["Median ms", "Slowest ms", "Median CPU ms", "Complete"]


def generated_timetable(*, express: bool) -> Network:
    """Join random towns to their neighbours, each way by several daily services.

    With `express`, one town in 25 is also joined to the neighbouring such towns, thrice as fast.
    """
    rng = np.random.default_rng(0)
    points = rng.random((LOCATIONS, 2)) * 4 + (-66, -30)
    tiers = [(LOCATIONS, 15.0), (LOCATIONS // 25, 45.0)][: 1 + express]
    links = []
    for count, speed_m_s in tiers:
        first, heads = Delaunay(points[:count]).vertex_neighbor_vertices
        tails = np.repeat(np.arange(count), np.diff(first))
        links.append(np.stack([tails, heads, np.full(len(heads), speed_m_s)]))
    tail, head, speed = np.repeat(np.concatenate(links, axis=1), DEPARTURES, axis=1)
    tail, head, count = tail.astype(np.int32), head.astype(np.int32), len(speed)
    metres, quality = distance_m(points[tail], points[head]), rng.integers(1, 6, count)
    cents = (50 + metres / 100 * speed / 15) * (0.6 + 0.2 * quality) * rng.uniform(0.7, 1.3, count)
    return Network(
        criteria=(Criterion("fare", decimals=2), Criterion("quality", None, "min", 0)),
        locations=Locations.of(Texts.of(list(map(str, range(LOCATIONS)))), coordinates=points),
        arcs=Arcs.of(
            Texts.of(list(map(str, range(count)))), tail, head, np.stack([cents, quality], axis=1)
        ),
        timetable=Timetable(
            timezone="America/Argentina/Cordoba",
            clock="wall",
            min_transfer_s=120,
            calendars=(Calendar(),),
            departs=(rng.integers(0, DAY_S // 60, count) * 60).astype(np.int32),
            duration_s=(60 + metres / speed * rng.uniform(0.8, 1.3, count)).astype(np.int32),
            calendar=np.zeros(count, np.int32),
            trip=CodedTexts.blank(count),
            can_board=np.ones(count, np.bool_),
            can_alight=np.ones(count, np.bool_),
        ),
    )


def timed(
    snapshot: Snapshot, queries: Sequence[RankedQuery]
) -> tuple[list[RankedAnswer], list[object]]:
    """Return the answers, and the cells under `TIMES`. Making the document counts."""
    plan_ranked(snapshot, replace(queries[0], timeout_ms=float("inf")))
    answers, clocks = [], []
    for query in queries:
        started = np.array([time.perf_counter(), time.process_time()])
        answers.append(plan_ranked(snapshot, query))
        answer_document(answers[-1], steps=bool(snapshot.network.timetable))
        clocks.append(([time.perf_counter(), time.process_time()] - started) * 1000)
    wall, cpu = np.transpose(clocks)
    complete = f"{sum(answer.complete for answer in answers)}/{len(answers)}"
    return answers, [float(np.median(wall)), float(wall.max()), float(np.median(cpu)), complete]


def shortfall(
    best: Sequence[RankedAnswer], others: Sequence[RankedAnswer], order: list[str]
) -> str:
    """Say how much worse the first routes of `others` are: in the one criterion, or in score."""
    gaps = []
    for one, other in zip(best, others, strict=True):
        if one.reason or other.reason:
            continue
        routes = [one.routes[0], other.routes[0]]
        weighting = weigh(routes[0].network.offered_criteria, Preferences(order=order))
        if one.scales:
            reference = [routes[0].costs[name] for name in order]
            sizes = list(one.scales.values())
            weighting = weighting.scaled(Scales(np.array(sizes), np.array(reference)))
        ranking = rank_routes(routes, weighting, one.scoring)
        ours, theirs = ranking.score(0).total, ranking.score(1).total
        gaps.append(ours - theirs if one.scales else ours / theirs - 1)
    return f"{np.median(gaps):+.1%} / {max(gaps):+.1%}" if gaps else "-"


def compared(
    snapshot: Snapshot, queries: Sequence[RankedQuery], order: list[str], algorithms: Sequence[str]
) -> Iterator[list[object]]:
    """Yield a row for each algorithm, measured against the first."""
    best = None
    for algorithm in algorithms:
        changes = {"preferences": Preferences(order=order), "algorithm": algorithm}
        answers, cells = timed(snapshot, [replace(query, **changes) for query in queries])
        arrived = f"{sum(not answer.reason for answer in answers)}/{len(answers)}"
        gap = shortfall(best, answers, order) if best else ""
        yield [", ".join(order), algorithm, *cells, arrived, gap]
        best = best or answers


def report(title: str, rows: Iterator[list[object]]) -> None:
    """Print the rows of `compared`."""
    gap = "Worse than `auto`: median / most"
    print_table(title, ["Preferences", "Algorithm", *TIMES, "Arrived", gap], rows)


def generated() -> None:
    """Measure the two generated timetables."""
    ends = np.random.default_rng(1).integers(0, LOCATIONS, (TRIPS, 2)).astype(str).tolist()
    start = datetime.fromisoformat("2027-01-05T08:00")
    queries = [RankedQuery(origin=one, destination=other, depart_at=start) for one, other in ends]
    orders = [["fare", "wait", "quality"], ["time", "fare", "quality"], ["time"]]
    for express in True, False:
        snapshot = Snapshot.prepare(generated_timetable(express=express))
        report(
            f"Generated: {LOCATIONS:,} locations and {len(snapshot.network.arcs):,} timetabled "
            f"arcs, {'with' if express else 'without'} express services",
            (row for each in orders for row in compared(snapshot, queries, each, ["auto", "beam"])),
        )


def bike() -> None:
    """Measure Heidelberg by bike."""
    snapshot = city("heidelberg", "bike")
    trips = random_trips(snapshot.network, 2 * TRIPS)
    queries = [RankedQuery(origin=one, destination=other) for one, other in trips]
    orders = [["stress", "time", "unpaved"], ["time", "stress", "quality"], ["time"]]
    report(
        "Heidelberg by bike",
        (row for each in orders for row in compared(snapshot, queries, each, ["auto", "beam"])),
    )


def feeds() -> None:
    """Measure journeys between points at random stops, on a weekday morning."""
    orders = [["time"], ["time", "transfers", "wait"], ["transfers", "walk", "time"]]
    for name, day in ("caltrain", "2009-10-14"), ("heidelberg-vrn", "2022-09-14"):
        snapshot = Snapshot.prepare(read_network([data_folder() / "gtfs" / f"{name}.zip"]).network)
        start, trips = datetime.fromisoformat(f"{day}T08:00"), random_trips(snapshot.network, 30)
        queries = [RankedQuery(origin=one, destination=to, depart_at=start) for one, to in trips]
        report(
            f"{name}: {len(snapshot.network.arcs):,} arcs",
            (row for each in orders for row in compared(snapshot, queries, each, ["auto"])),
        )


def _detours(place: str, profile: str, other: str) -> list[object]:
    snapshot, ratios, savings, worsened = city(place, profile), [], [], 0
    for origin, destination in random_trips(snapshot.network, 100):
        firsts = []
        for weight in 0, 0.3, 1, 3:
            preferences = Preferences(weights={"time": 1, other: weight})
            query = RankedQuery(
                origin=origin, destination=destination, preferences=preferences, max_routes=1
            )
            if not (answer := plan_ranked(snapshot, query)).reason:
                firsts.append(answer.routes[0].costs)
        if firsts:
            fastest, _, equal, _ = firsts
            ratios.append(equal["time"] / fastest["time"])
            savings += [1 - equal[other] / fastest[other]] if fastest[other] else []
            worsened += any(one[other] < more[other] for one, more in pairwise(firsts))
    times = np.quantile(ratios, [0.5, 0.9, 1]).tolist()
    return [f"{place} by {profile}, {other}", *times, f"{np.median(savings):.0%}", worsened]


def detours() -> None:
    """Measure what the first route costs and saves, beside the fastest, with equal weights."""
    maps = [
        ("milan", "bike", "stress"),
        ("heidelberg", "bike", "stress"),
        ("heidelberg", "foot", "traffic"),
    ]
    header = [
        "Map",
        "Time: median",
        "90th percentile",
        "Most",
        "Median saved",
        "Worse for more weight",
    ]
    print_table("The first route on 100 trips", header, (_detours(*each) for each in maps))


def _exactness(graph: str, names: list[str]) -> list[object]:
    (snapshot, queries), rng = research_graph(graph), np.random.default_rng(0)
    fronts = beaten = dominated = broken = 0
    for known in queries:
        trip = {"origin": known["from"], "destination": known["to"]}
        exact = plan_pareto(
            snapshot, ParetoQuery(**trip, criteria=names, timeout_ms=500, algorithm="label_setting")
        )
        if not exact.complete:
            continue
        fronts += 1
        for scoring, factor in product(("linear", "proportional"), (10, 1.1)):
            front = exact.front[exact.front[:, 0] <= factor * exact.front[0, 0]]
            preferences = Preferences(weights=dict(zip(names, rng.random(len(names)), strict=True)))
            limits = {names[0]: Limit(max_over_best=factor)}
            answer = plan_ranked(
                snapshot,
                RankedQuery(**trip, preferences=preferences, scoring=scoring, limits=limits),
            )
            shown = [[route.costs[name] for name in names] for route in answer.routes]
            rows, weighting = (
                np.vstack([shown[0], front]),
                weigh(snapshot.network.criteria, preferences),
            )
            if answer.rates:
                scores = -rows @ list(answer.rates.values())
            else:
                scores = (
                    proportional_merit(snapshot.network, weighting.criteria, rows, front)
                    @ weighting.weights
                )
            beaten += int(scores.max() > scores[0] + 1e-9)
            dominated += sum(row not in front.tolist() for row in shown)
        convex = plan_pareto(snapshot, ParetoQuery(**trip, criteria=names, convex=True))
        rates = rng.dirichlet(np.full(len(names), 0.5), 1000) / list(convex.scales.values())
        excess = (rates @ convex.front.T).min(axis=1) - (rates @ exact.front.T).min(axis=1)
        broken += int(excess.max() > convex.stats.tolerance + 1e-9)
    return [graph, ", ".join(names), fronts, beaten, dominated, broken]


def exactness() -> None:
    """Check four rankings and the convex front of each trip against its exact front."""
    header = ["Graph", "Criteria", "Exact fronts", "First beaten", "Dominated", "Tolerance broken"]
    cases = product(
        ("milan-bike", "heidelberg-bike"), (["time", "stress"], ["time", "stress", "unpaved"])
    )
    print_table("Against exact fronts", header, (_exactness(*case) for case in cases))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (generated, bike, feeds, detours, exactness)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
