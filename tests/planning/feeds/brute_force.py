"""Random feeds, and every journey on them, priced straight from their tables."""

import math
import random
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from tests.feeds import feed_tables

WALK_M, WALK_S = 72, 58
"""The walk between a stop and its twin, such as B and B2."""
START_S, END_S = 8 * 3600, 10 * 3600


class Ride(NamedTuple):
    trip: str
    stops: tuple[str, ...]
    leaves: int
    arrives: int
    was_aboard: bool


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}"


class RandomFeed:
    """It has transfer rules of every kind, and Fares v1, v2 or none according to its seed."""

    def __init__(self, seed):
        rng = self.rng = random.Random(seed)
        stops = ["A", "B", "B2", "C", "C2", "D", "E"]
        lines = {route: rng.sample(stops, rng.randint(2, 4)) for route in "wxyz"}
        self.calls = {}
        for number in range(rng.randint(9, 14)):
            route, now = rng.choice("wxyz"), START_S + 60 * rng.randrange(60)
            self.calls[f"{route}{number}"] = [
                (stop, now := now + 60 * rng.randint(1, 8))
                for stop in lines[route][:: rng.choice([1, 1, -1])]
            ]
        self.stops = sorted({stop for calls in self.calls.values() for stop, _ in calls})
        self.zone = {stop: rng.choice("123") for stop in self.stops}
        self.min_transfer_s = rng.choice([0, 0, 120])
        self.rules = self._rules()
        self.links = [
            (one, other)
            for one, calls in self.calls.items()
            for other, onward in self.calls.items()
            if calls[-1][0] == onward[0][0] and calls[-1][1] <= onward[0][1] and rng.random() < 0.4
        ]
        links = [{"from_trip_id": a, "to_trip_id": b, "transfer_type": 4} for a, b in self.links]
        self.fares = [dict, self._tickets, self._leg_fares][seed % 3]()
        self.tables = feed_tables(
            {
                trip: " ".join(f"{stop} {clock(time)}" for stop, time in calls)
                for trip, calls in self.calls.items()
            },
            stop_fields={stop: {"zone_id": zone} for stop, zone in self.zone.items()},
            transfers=self.rules + links,
            **self.fares,
        )
        self.barred = set()
        for call in rng.sample(self.tables["stop_times"], 3):
            call[column := rng.choice(["pickup_type", "drop_off_type"])] = 1
            self.barred.add((call["trip_id"], call["stop_id"], column))

    def _rules(self):
        """Make rules of which no two for the same stops are equally specific."""
        rng, rules = self.rng, {}
        for _ in range(rng.randint(0, 8)):
            start = rng.choice(self.stops)
            end = rng.choice([stop for stop in self.stops if stop[0] == start[0]])
            rule = {"from_stop_id": start, "to_stop_id": end}
            for side, stop in ("from", start), ("to", end):
                trip = rng.choice(
                    [each for each, calls in self.calls.items() if stop in dict(calls)]
                )
                rule |= rng.choice([{}, {f"{side}_route_id": trip[0]}, {f"{side}_trip_id": trip}])
            rule["transfer_type"] = rng.choice([1, 2, 2, 3])
            if rule["transfer_type"] == 2:
                rule["min_transfer_time"] = rng.choice([60, 300, 900])
            if start == end or len(rule) > 3 + (rule["transfer_type"] == 2):
                rules[start, end, self._specificity(rule)] = rule
        return list(rules.values())

    @staticmethod
    def _specificity(rule):
        return sum("trip" in key for key in rule), sum("route" in key for key in rule)

    def _tickets(self):
        rng, fares, rules = self.rng, [], []
        for name in "pqrs":
            fares.append(
                {
                    "fare_id": name,
                    "price": rng.randint(1, 6),
                    "currency_type": "EUR",
                    "transfers": rng.choice(["", 0, 1]),
                    "transfer_duration": rng.choice(["", 900, 1800]),
                }
            )
            column = rng.choice(["route_id", "origin_id", "destination_id", "contains_id"])
            choices = sorted({trip[0] for trip in self.calls}) if column == "route_id" else "123"
            rules += [{"fare_id": name, column: each} for each in rng.sample(choices, 2)]
        return {"fare_attributes": fares, "fare_rules": rules}

    def _leg_fares(self):
        rng = self.rng
        products = [{"fare_product_id": price, "amount": price} for price in range(1, 7)]
        legs = [
            {
                "leg_group_id": network,
                "network_id": network,
                "from_area_id": area,
                "fare_product_id": rng.randint(1, 6),
            }
            for network in "mn"
            for area in rng.sample("123", rng.randint(2, 3))
        ]
        transfers = [
            {
                "from_leg_group_id": one,
                "to_leg_group_id": other,
                "fare_transfer_type": rng.randint(0, 2),
                "fare_product_id": rng.choice(["", 1, 3]),
                "transfer_count": rng.choice([-1, 1]) if one == other else "",
                "duration_limit": rng.choice(["", 900, 1800]),
                "duration_limit_type": rng.randint(0, 3),
            }
            for one, other in rng.sample(["mm", "mn", "nm", "nn"], 3)
        ]
        self.network = {route: rng.choice("mn") for route in "wxyz"}
        return {
            "fare_products": products,
            "fare_leg_rules": legs,
            "fare_transfer_rules": transfers,
            "route_networks": [{"route_id": a, "network_id": b} for a, b in self.network.items()],
            "stop_areas": [{"stop_id": a, "area_id": b} for a, b in self.zone.items()],
        }

    def journeys(self, origin, destination, *, with_loops):
        """Yield the values of each journey, with its departure and arrival."""
        if origin[0] == destination[0]:
            return
        for start in self._near(origin):
            for trip, calls in self.calls.items():
                for place in self._boardings(trip, start):
                    walk_s = WALK_S * (start != origin)
                    so_far = {"leaves": calls[place][1] - walk_s, "wait": 0}
                    so_far["walk"] = WALK_M * (start != origin)
                    yield from self._ride([], trip, place, False, so_far, destination, with_loops)

    def _near(self, stop):
        return [each for each in self.stops if each[0] == stop[0]]

    def _boardings(self, trip, stop):
        places = [at for at, call in enumerate(self.calls[trip][:-1]) if call[0] == stop]
        return [] if (trip, stop, "pickup_type") in self.barred else places

    def _ride(self, before, trip, place, was_aboard, so_far, destination, with_loops):
        calls, seen = self.calls[trip], {stop for ride in before for stop in ride.stops}
        for end in range(place + 1, len(calls)):
            stop, now = calls[end]
            if stop in seen and not with_loops:
                return
            stops = tuple(each for each, _ in calls[place : end + 1])
            rides = [*before, Ride(trip, stops, calls[place][1], now, was_aboard)]
            for one, other in self.links if end == len(calls) - 1 else ():
                if one == trip:
                    yield from self._ride(rides, other, 0, True, so_far, destination, with_loops)
            if (trip, stop, "drop_off_type") in self.barred:
                continue
            for near in self._near(stop):
                walk = so_far["walk"] + WALK_M * (near != stop)
                walk_s = WALK_S * (near != stop)
                if near == destination:
                    boardings = sum(not ride.was_aboard for ride in rides)
                    ending = {"arrives": now + walk_s, "walk": walk, "transfers": boardings - 1}
                    yield so_far | ending | {"fare": self.fare(tuple(rides))}
                if near != stop and near in {*seen, *stops} and not with_loops:
                    continue
                for other, onward in self.calls.items():
                    change_s = self._change_s(stop, trip, near, other, walk_s)
                    for at in self._boardings(other, near):
                        if (gap_s := onward[at][1] - now) >= change_s:
                            wait = so_far["wait"] + gap_s - min(walk_s, change_s)
                            later = so_far | {"walk": walk, "wait": wait}
                            yield from self._ride(
                                rides, other, at, False, later, destination, with_loops
                            )

    def _change_s(self, start, trip, end, other, walk_s):
        facts = {"from_stop_id": start, "from_trip_id": trip, "from_route_id": trip[0]}
        facts |= {"to_stop_id": end, "to_trip_id": other, "to_route_id": other[0]}
        rules = [rule for rule in self.rules if all(rule.get(k, v) == v for k, v in facts.items())]
        if not rules:
            return max(walk_s, self.min_transfer_s)
        rule = max(rules, key=self._specificity)
        return {1: 0, 2: rule.get("min_transfer_time"), 3: math.inf}[rule["transfer_type"]]

    @cache  # noqa: B019 (A feed lives as long as its test.)
    def fare(self, rides):
        if "fare_leg_rules" in self.fares:
            return self._by_legs(rides)
        if not self.fares or not rides:
            return 0
        return min(self._ticket(rides[:n]) + self.fare(rides[n:]) for n in range(1, len(rides) + 1))

    def _ticket(self, rides):
        boardings = [rides[0], *(ride for ride in rides[1:] if not ride.was_aboard)]
        facts = {
            "route_id": {ride.trip[0] for ride in rides},
            "origin_id": {self.zone[rides[0].stops[0]]},
            "destination_id": {self.zone[rides[-1].stops[-1]]},
            "contains_id": {self.zone[stop] for ride in rides for stop in ride.stops},
        }
        prices = [math.inf]
        for fare in self.fares["fare_attributes"]:
            rules = [
                rule for rule in self.fares["fare_rules"] if rule["fare_id"] == fare["fare_id"]
            ]
            column = list(rules[0])[1]
            named = {rule[column] for rule in rules}
            fits = facts[column] == named if column == "contains_id" else facts[column] <= named
            fits &= fare["transfers"] == "" or len(boardings) - 1 <= fare["transfers"]
            fits &= boardings[-1].leaves - rides[0].leaves <= (
                fare["transfer_duration"] or math.inf
            )
            prices += [fare["price"]] * fits
        return min(prices)

    def _by_legs(self, rides):
        prices = {
            (rule["network_id"], rule["from_area_id"]): rule["fare_product_id"]
            for rule in self.fares["fare_leg_rules"]
        }
        groups = [self.network[ride.trip[0]] for ride in rides]
        legs = [
            prices.get((group, self.zone[ride.stops[0]]), math.inf)
            for group, ride in zip(groups, rides, strict=True)
        ]
        if math.inf in legs:
            return math.inf
        rules = {tuple(rule.values())[:2]: rule for rule in self.fares["fare_transfer_rules"]}
        total, first, count, replaceable = legs[0], rides[0], 0, legs[0]
        for pair, ride, price in zip(pairwise(groups), rides[1:], legs[1:], strict=True):
            if rule := rules.get(pair):
                since = first.leaves if rule["duration_limit_type"] < 2 else first.arrives
                until = ride.leaves if rule["duration_limit_type"] in (1, 2) else ride.arrives
                is_late = until - since > (rule["duration_limit"] or math.inf)
                rule = None if is_late or count == rule["transfer_count"] else rule
            if rule:
                total += (rule["fare_product_id"] or 0) + (0, price, -replaceable)[
                    rule["fare_transfer_type"]
                ]
            else:
                total += price
            replaceable = 0 if rule else price
            first, count = (first, count + 1) if rule and pair[0] == pair[1] else (ride, 0)
        return total
