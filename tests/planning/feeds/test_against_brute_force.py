"""RAPTOR on seeded random feeds, against every journey that there is, and the timetable search."""

import math
import os
from dataclasses import replace
from datetime import timedelta
from itertools import permutations

import numpy as np
import pytest

from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from manyways.search.raptor import driver
from manyways.search.raptor.rounds import run_rounds
from tests.feeds import ask, at, import_feed
from tests.planning.feeds.brute_force import END_S, START_S, RandomFeed

SEEDS = range(int(os.environ.get("MANYWAYS_TEST_SEEDS", "24")))


def moment(seconds):
    return at("00:00") + timedelta(seconds=seconds)


def pareto(rows):
    rows = set(rows)
    return sorted(
        a
        for a in rows
        if not any(
            a != b and min(np.subtract(np.nan_to_num(a), np.nan_to_num(b))) >= 0 for b in rows
        )
    )


def prepared(seed):
    feed = RandomFeed(seed)
    network = import_feed(feed.tables, min_transfer_s=feed.min_transfer_s).network
    pairs = [pair for pair in permutations(feed.stops, 2) if pair[0][0] != pair[1][0]]
    return feed, Snapshot.prepare(network), feed.rng.sample(pairs, 4)


def timed(journeys, by_arrival, start_s):
    """Keep the journeys on the right side of the start, and give each its `time`."""
    if by_arrival:
        return [
            each | {"time": start_s - each["leaves"]}
            for each in journeys
            if each["arrives"] <= start_s
        ]
    return [
        each | {"time": each["arrives"] - start_s} for each in journeys if each["leaves"] >= start_s
    ]


@pytest.mark.parametrize("seed", SEEDS)
def test_fronts_equal_brute_force_forwards_and_by_arrival(seed, monkeypatch):
    if seed % 2:  # The kernel then pauses after every run that it rides.
        monkeypatch.setattr(driver, "run_rounds", lambda search, _: run_rounds(search, 1))
    feed, snapshot, pairs = prepared(seed)
    offered, rng = [each.name for each in snapshot.network.offered_criteria], feed.rng
    for origin, destination in pairs:
        everything = {
            with_loops: list(feed.journeys(origin, destination, with_loops=with_loops))
            for with_loops in (True, False)
        }
        for by_arrival in (False, True) * 2:
            criteria = rng.choice([offered, *(rng.sample(offered, size) for size in (1, 2, 3))])
            limited = dict(
                rng.sample(
                    [("transfers", 1), ("walk", 80), ("wait", 600), ("time", 4000)],
                    rng.choice([0, 0, 1]),
                )
            )
            start_s = END_S - 1500 if by_arrival else START_S + 300
            journeys = timed(everything["wait" not in {*criteria, *limited}], by_arrival, start_s)
            journeys = [
                each
                for each in journeys
                if all(each[name] <= most for name, most in limited.items())
            ]
            query = ParetoQuery(
                origin=origin,
                destination=destination,
                criteria=criteria,
                limits={name: Limit(max=most) for name, most in limited.items()},
                timeout_ms=math.inf,
                **{"arrive_by" if by_arrival else "depart_at": moment(start_s)},
            )
            answer = plan_pareto(snapshot, query)
            found = [
                tuple(row) for row in np.where(answer.front >= 1e9, math.inf, answer.front).tolist()
            ]
            assert found == pareto(tuple(each[name] for name in criteria) for each in journeys), (
                query
            )
            real = {
                tuple(each[name] for name in offered)
                for each in timed(everything[True], by_arrival, start_s)
            }
            for route in answer.routes:
                costs = {name: route.costs.get(name, math.inf) for name in offered}
                assert tuple(costs.values()) in real
                assert tuple(costs[name] for name in criteria) in found


@pytest.mark.parametrize("seed", SEEDS[:12])
@pytest.mark.parametrize("by_arrival", [False, True])
def test_the_first_journey_is_the_best_and_a_window_has_all_that_none_beats(seed, by_arrival):
    feed, snapshot, pairs = prepared(seed)
    start_s = END_S if by_arrival else START_S
    when = {"arrive_by" if by_arrival else "depart_at": moment(start_s)}
    for ends in pairs:
        journeys = timed(feed.journeys(*ends, with_loops=True), by_arrival, start_s)
        best = sorted((each["time"], each["transfers"]) for each in journeys)[:1]
        routes = [
            each for each in ask(snapshot, *ends, **when)["routes"] if each["reaches_destination"]
        ]
        assert [(each["costs"]["time"], each["costs"]["transfers"]) for each in routes[:1]] == best
        routes = ask(snapshot, *ends, **when, window_s=4 * 3600, max_routes=100)["routes"]
        profile = pareto((-each["leaves"], each["arrives"]) for each in journeys)
        assert {
            (each["departs_at"][:19], each["arrives_at"][:19])
            for each in routes
            if each["reaches_destination"]
        } == {
            (moment(-leaves).isoformat(), moment(arrives).isoformat())
            for leaves, arrives in profile
        }


@pytest.mark.parametrize("seed", SEEDS[:12])
def test_fronts_with_via_points_and_closed_arcs_equal_the_timetable_search(seed):
    feed = RandomFeed(3 * seed)
    snapshot = Snapshot.prepare(import_feed(feed.tables | {"transfers": None}).network)
    arc_ids, rng = snapshot.network.arcs.ids.tolist(), feed.rng
    for _ in range(6):
        origin, via, destination = rng.sample(
            [stop for stop in feed.stops if len(stop) == 1] * 2, 3
        )
        query = ParetoQuery(
            origin=origin,
            destination=destination,
            via=[via] * rng.randint(0, 1),
            criteria=["time", "transfers", "walk"],
            avoid=Avoid(arcs=rng.sample(arc_ids, 3)),
            depart_at=moment(START_S),
            timeout_ms=math.inf,
        )
        answer, twin = (
            plan_pareto(each, query) for each in (snapshot, replace(snapshot, feed=None))
        )
        assert twin.stats.algorithm == "timetable"
        assert answer.front.tolist() == twin.front.tolist(), query
