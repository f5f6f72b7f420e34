"""Fares v1 and v2, both as schemes that offer prices between areas. Version 2 takes precedence.

The prices are those of the default rider category, each with the cheapest of its fare media.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from itertools import product

from manyways.formats.common import values
from manyways.formats.common.assembly import positions_of
from manyways.formats.common.report import shown
from manyways.formats.gtfs.feed import Feed, Table, choice, decimal, whole
from manyways.formats.gtfs.stops import Stops
from manyways.formats.gtfs.trips import Trips
from manyways.kernels.arrays import NONE
from manyways.network.transit.rules import (
    FORBIDDEN_S,
    MAX_PRICE,
    NO_RULES,
    FareAreas,
    FareOffer,
    FareScheme,
    FareTransfer,
    FeedRules,
    Timeframe,
)
from manyways.network.transit.timetable import DAY_S

ANY = ""
_IS_DEFAULT = "is_default_fare_category"
_seconds = choice(0, FORBIDDEN_S)


def read_fares(feed: Feed, stops: Stops, trips: Trips) -> FeedRules:
    """Return rules that hold the feed's fares and nothing else."""
    rules, version = _leg_fares(feed, stops, trips), "v2"
    if not rules.fare_offers:
        rules, version = _tickets(feed, stops, trips), "v1"
    if not rules.fare_offers:
        return NO_RULES
    feed.report.kept[f"prices (Fares {version})"] = len(rules.fare_offers)
    prices = {row.price for row in rules.fare_offers} | {row.price for row in rules.fare_transfers}
    return replace(rules, fare_decimals=2 if all(round(p, 2) == p for p in prices) else 3)


def _amount(cell: str) -> float:
    if abs(amount := decimal(cell)) > MAX_PRICE:
        raise ValueError(f"{shown(cell)} is too large for a price.")
    return amount


def _sole_currency(table: Table, column: str) -> str:
    """Return the commonest currency of a table, and refuse the rows in any other."""
    currencies = [each.upper() for each in table.texts(column)]
    currency = Counter(currencies).most_common(1)[0][0] if currencies else ""
    others = (row for row, each in enumerate(currencies) if each != currency)
    table.refuse(others, column, f"Only the prices in {currency} are used.")
    return currency


def _tickets(feed: Feed, stops: Stops, trips: Trips) -> FeedRules:
    """Read Fares v1. Fares with the same routes and conditions make one scheme."""
    optional = ("currency_type", "transfers", "transfer_duration", "agency_id")
    table = feed.table("fare_attributes.txt", ["fare_id", "price"], optional)
    currency, prices = _sole_currency(table, "currency_type"), table.read("price", _amount, 0.0)
    table.refuse((row for row, price in enumerate(prices) if price < 0), "price", "It is negative.")
    fares = table.sound_rows(
        table.unique_ids("fare_id"),
        prices,
        table.read("transfers", choice(0, 1000), NONE),
        table.read("transfer_duration", _seconds, NONE),
        table.texts("agency_id"),
    )
    conditions = _ticket_conditions(feed, [fare[0] for fare in fares])
    agencies = {route.agency_id for route in trips.routes.values()}
    schemes: dict[FareScheme, int] = {}
    offers = []
    for name, price, transfers, duration_s, agency in fares:
        everyone = agency not in agencies or agency == ANY
        own = [each.id for each in trips.routes.values() if everyone or each.agency_id == agency]
        rows = conditions.get(name) or {(ANY, ANY): ({ANY}, set())}
        for (origin, destination), (_, zones) in rows.items():
            wider = product({origin, ANY}, {destination, ANY})
            named = set().union(*(rows[key][0] for key in wider if key in rows))
            routes = tuple(own if ANY in named else sorted(named))
            scheme = FareScheme(routes, True, transfers, duration_s if transfers else NONE)
            number = schemes.setdefault(scheme, len(schemes))
            contains = tuple(sorted(zones - {ANY}))
            offers.append(FareOffer(number, name, price, origin, destination, contains))
    areas = (
        FareAreas(stop, (zone, ANY), (zone, ANY), zone)
        for stop, zone in zip(stops.position, stops.zones, strict=True)
        if zone
    )
    return FeedRules(
        currency=currency,
        fare_schemes=tuple(schemes),
        fare_offers=tuple(offers),
        fare_areas=tuple(areas),
    )


def _ticket_conditions(
    feed: Feed, fare_ids: list[str]
) -> dict[str, dict[tuple[str, str], tuple[set[str], set[str]]]]:
    """Return, by fare and then by origin and destination, the routes and the zones contained."""
    columns = ("origin_id", "destination_id", "route_id", "contains_id")
    table = feed.table("fare_rules.txt", ["fare_id"], columns)
    ids = table.ids("fare_id")
    positions_of(table, "fare_id", ids, dict.fromkeys(fare_ids, 0), "fare")
    conditions: dict[str, dict[tuple[str, str], tuple[set[str], set[str]]]] = defaultdict(dict)
    for fare, origin, destination, route, zone in table.sound_rows(ids, *map(table.texts, columns)):
        routes, zones = conditions[fare].setdefault((origin, destination), (set(), set()))
        routes.add(route)
        zones.add(zone)
    return conditions


def _leg_fares(feed: Feed, stops: Stops, trips: Trips) -> FeedRules:
    """Read Fares v2. Each network of `fare_leg_rules.txt` is a scheme."""
    if "fare_leg_rules.txt" not in feed:
        return NO_RULES
    currency, prices, known = _products(feed)
    matched = ("network_id", "from_area_id", "to_area_id")
    texts = (*matched, "leg_group_id", "from_timeframe_group_id", "to_timeframe_group_id")
    table = feed.table("fare_leg_rules.txt", ["fare_product_id"], [*texts, "rule_priority"])
    products = table.ids("fare_product_id")
    positions_of(table, "fare_product_id", products, dict.fromkeys(known, 0), "product")
    priorities = table.read("rule_priority", _seconds, 0)
    rows = table.sound_rows(products, priorities, *map(table.texts, texts))
    # Without priorities, a blank stands for all that its column does not name, and comes second.
    ranked = "rule_priority" in table.columns
    networks, origins, destinations = ({row[at] for row in rows} - {ANY} for at in (2, 3, 4))

    def matches(own: set[str], named: set[str]) -> tuple[str, ...]:
        is_other = ranked or not own or not own <= named
        return (*sorted(own & named), *([ANY] if is_other else []))

    routes = defaultdict(list)
    for route, network in _route_networks(feed, trips).items():
        for name in matches({network} - {ANY}, networks):
            routes[name].append(route)
    scheme = {name: number for number, name in enumerate(routes)}
    offers = tuple(
        FareOffer(
            scheme=scheme[network],
            name=name,
            price=max(prices[name], 0.0),
            origin=origin,
            destination=destination,
            group=group,
            priority=priority if ranked else int(ANY not in (network, origin, destination)),
            starts_in=starts_in,
            ends_in=ends_in,
        )
        for name, priority, network, origin, destination, group, starts_in, ends_in in rows
        if name in prices and network in scheme
    )
    if "fare_leg_join_rules.txt" in feed:
        feed.report.notes.append("fare_leg_join_rules.txt is not used: each ride is a fare leg.")
    return FeedRules(
        currency=currency,
        fare_schemes=tuple(FareScheme(tuple(each), False) for each in routes.values()),
        fare_offers=offers,
        fare_areas=tuple(
            FareAreas(stop, matches(areas, origins), matches(areas, destinations))
            for stop, areas in _stop_areas(feed, stops).items()
        ),
        fare_transfers=tuple(_fare_transfers(feed, prices, {row.group for row in offers} - {ANY})),
        timeframes=tuple(_timeframes(feed, trips)),
    )


def _products(feed: Feed) -> tuple[str, dict[str, float], set[str]]:
    """Return the currency, the price of each product for the usual rider, and all product ids."""
    riders = feed.table("rider_categories.txt", [], ["rider_category_id", _IS_DEFAULT])
    flags = riders.sound_rows(
        riders.texts("rider_category_id"), riders.detail(_IS_DEFAULT, whole, 0)
    )
    usual = {ANY} | {category for category, is_default in flags if is_default}
    optional = ("currency", "rider_category_id")
    table = feed.table("fare_products.txt", ["fare_product_id", "amount"], optional)
    currency = _sole_currency(table, "currency")
    rows = table.sound_rows(
        table.ids("fare_product_id"),
        table.read("amount", _amount, 0.0),
        table.texts("rider_category_id"),
    )
    if rows and not any(category in usual for _, _, category in rows):
        usual = {max(rows, key=lambda row: row[1])[2]}  # The dearest is the full fare.
    prices: dict[str, float] = {}
    for name, amount, category in rows:
        if category in usual:
            prices[name] = min(amount, prices.get(name, amount))
    return currency, prices, {row[0] for row in rows}


def _route_networks(feed: Feed, trips: Trips) -> dict[str, str]:
    table = feed.table("route_networks.txt", ["route_id", "network_id"])
    return trips.networks | dict(table.sound_rows(table.ids("route_id"), table.ids("network_id")))


def _stop_areas(feed: Feed, stops: Stops) -> dict[str, set[str]]:
    """Return the areas of each stop. A platform that has none is in those of its station."""
    table = feed.table("stop_areas.txt", ["stop_id", "area_id"])
    positions = positions_of(table, "stop_id", table.ids("stop_id"), stops.position, "stop")
    areas: dict[int, set[str]] = defaultdict(set)
    for stop, area in table.sound_rows(positions.tolist(), table.ids("area_id")):
        areas[stop].add(area)
    for station, platforms in stops.platforms.items():
        if station in areas:
            areas |= {stop: areas[station] for stop in platforms if stop not in areas}
    return {stops.locations.ids[stop]: own for stop, own in areas.items()}


def _fare_transfers(
    feed: Feed, prices: dict[str, float], groups: set[str]
) -> Iterator[FareTransfer]:
    texts = ("from_leg_group_id", "to_leg_group_id", "fare_product_id")
    numbers = ("fare_transfer_type", "transfer_count", "duration_limit", "duration_limit_type")
    table = feed.table("fare_transfer_rules.txt", [], [*texts, *numbers])
    rows = table.sound_rows(
        *map(table.texts, texts),
        table.read("fare_transfer_type", choice(0, 2), 0),
        table.read("transfer_count", lambda cell: NONE if cell == "-1" else _seconds(cell), NONE),
        table.read("duration_limit", _seconds, NONE),
        table.read("duration_limit_type", choice(0, 3), 1),
    )
    other_starts, other_ends = (sorted(groups - {row[at] for row in rows}) for at in (0, 1))
    for start, end, name, kind, *limits in rows:
        if name == ANY or name in prices:
            for pair in product([start] if start else other_starts, [end] if end else other_ends):
                yield FareTransfer(*pair, kind, prices.get(name, 0.0), *limits)


def _timeframes(feed: Feed, trips: Trips) -> Iterator[Timeframe]:
    required = ("timeframe_group_id", "service_id")
    table = feed.table("timeframes.txt", required, ["start_time", "end_time"])
    services = table.ids("service_id")
    positions_of(table, "service_id", services, dict.fromkeys(trips.services, 0), "service")
    for name, service, start_s, end_s in table.sound_rows(
        table.ids("timeframe_group_id"),
        services,
        table.read("start_time", values.time_within_day, 0),
        table.read("end_time", values.time_within_day, DAY_S),
    ):
        calendar = trips.services[service]
        yield Timeframe(
            name=name,
            start_s=start_s,
            end_s=end_s,
            weekdays=tuple(sorted(calendar.weekdays)),
            first_day=(calendar.start or date.min).toordinal(),
            last_day=(calendar.end or date.max).toordinal(),
            added=tuple(sorted(map(date.toordinal, calendar.added))),
            removed=tuple(sorted(map(date.toordinal, calendar.removed))),
        )
