"""Fares against a direct look-up in the tables of real feeds, and what random ones do not have."""

import random
from datetime import datetime

import pytest

from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.ranking.ahp import Preferences
from tests.feeds import ask, at, feed_of, rides
from tests.planning.transit.test_feeds import loaded, rows


@pytest.mark.parametrize(
    ("feed", "start"),
    [
        ("caltrain", "2009-10-14"),
        ("realtime/caltrain", "2023-11-07"),
        ("realtime/bart", "2019-08-07"),
    ],
)
def test_fares_equal_a_look_up_by_zones(data, feed, start):
    path, rng, start = (
        data / f"gtfs/{feed}.zip",
        random.Random(0),
        datetime.fromisoformat(f"{start}T07:00"),
    )
    served = {row["stop_id"] for row in rows(path, "stop_times")}
    zone = {
        row["stop_id"]: row["zone_id"] for row in rows(path, "stops") if row["stop_id"] in served
    }
    price = {row["fare_id"]: float(row["price"]) for row in rows(path, "fare_attributes")}
    fare = {
        (row["origin_id"], row["destination_id"]): price[row["fare_id"]]
        for row in rows(path, "fare_rules")
    }
    checked = 0
    for _ in range(60):
        for route in ask(loaded(path), *rng.sample(sorted(zone), 2), depart_at=start)["routes"]:
            legs = [leg for leg in route["legs"] if "trip" in leg]
            ends = legs and (zone[legs[0]["from"]["location"]], zone[legs[-1]["to"]["location"]])
            on_one_ticket = route["costs"]["wait"] < 3 * 3600 and not route["fare_unknown"]
            if ends and ends in fare and on_one_ticket:
                assert route["costs"]["fare"] == fare[ends] == sum(leg["fare"] for leg in legs), (
                    ends
                )
                checked += 1
    assert checked > 60


def test_an_off_peak_ride_is_on_the_front_and_a_reduced_fare_is_not():
    snapshot = feed_of(
        {"x1": "A 08:00 C 08:20", "x2": "A 09:10 C 09:30"},
        timeframes="timeframe_group_id,start_time,end_time,service_id\ncalm,09:00,15:00,day",
        rider_categories="rider_category_id,is_default_fare_category\nadult,1\nchild,0",
        fare_products="fare_product_id,amount,currency,rider_category_id\npeak,3,EUR,adult\npeak,1,EUR,child\ncalm,2,EUR,",
        fare_leg_rules="fare_product_id,from_timeframe_group_id,rule_priority\npeak,,0\ncalm,calm,1",
    )
    query = ParetoQuery(
        origin="A",
        destination="C",
        criteria=["time", "fare"],
        depart_at=at("07:55"),
        timeout_ms=1e9,
    )
    assert plan_pareto(snapshot, query).front.tolist() == [[1500, 3], [5700, 2]]


def test_a_ranking_by_fare_puts_a_known_price_before_an_unknown_one():
    snapshot = feed_of(
        {"x1": "A 08:00 C 08:20", "y1": "A 08:00 C 08:25"},
        fare_attributes="fare_id,price,currency_type\nf,9,EUR",
        fare_rules="fare_id,route_id\nf,y",
    )
    for order in ["fare"], ["fare", "time"]:
        assert rides(ask(snapshot, preferences=Preferences(order=order))) == ["y1", "x1"]


def test_a_currency_may_be_written_in_any_case():
    snapshot = feed_of(
        {"x1": "A 08:00 C 08:20"},
        fare_attributes="fare_id,price,currency_type\nf,9,EUR\ng,2,eur",
    )
    assert ask(snapshot)["routes"][0]["costs"]["fare"] == 2
