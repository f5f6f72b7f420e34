"""One network from several feeds and a map.

The locations and arcs of each part follow those of the part before. Streets become arcs that need
no timetable, once for walkers and once for cyclists, with their profile as the attribute `street`.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import orjson
from scipy.spatial import KDTree

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.report import Report
from manyways.formats.gtfs.walks import estimated_walks, near_pairs
from manyways.kernels.arrays import Flags, Indices, offsets
from manyways.network.geometry import EARTH_RADIUS_M, LON, unit_vectors
from manyways.network.model import Arcs, Locations, Network, Shapes, TurnRule
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.rules import NO_RULES, FeedRules
from manyways.network.transit.timetable import ANY_TIME, Calendar, Timetable
from manyways.network.units import required_duration

NEAR_THE_MAP_M = 300
"""A feed overlaps a map if one of its stops is this near to a street."""


def join_feeds(feeds: dict[str, Network], max_walk_m: int, report: Report) -> Network:
    """Join networks by name, with walks between the stops of one and those of another."""
    first, *others = parts = list(feeds.values())
    if not others:
        return first
    _check_time_zones({name: _timetable(each).timezone for name, each in feeds.items()})
    network = _joined(parts, _joined_rules(feeds, report))
    part = np.repeat(np.arange(len(parts)), [len(each.locations) for each in parts]).tolist()
    near = near_pairs(network.locations, _served(network), max_walk_m)
    pairs = sorted((start, end) for start, end in near if part[start] != part[end])
    walks, ids = estimated_walks(network.locations, pairs), network.locations.ids
    arcs = Arcs.of(
        Texts.of([f"{ids[start]}>{ids[end]}" for start, end in pairs]),
        walks.tail,
        walks.head,
        walks.metres.astype(np.int64)[:, None],
        attributes=CodedTexts.of(map(values.attributes, walks.attributes)),
    )
    report.kept["walks between feeds"] = len(pairs)
    timetable = _untimed(_timetable(network), walks.duration_s)
    return replace(
        network,
        arcs=_concatenated([network.arcs, arcs]),
        timetable=_joined_timetables([_timetable(network), timetable]),
    )


def check_overlap(name: str, feed: Network, streets: Network, map_name: str) -> None:
    """Refuse a feed that has no stop on a map."""
    stops = feed.locations.coordinates[_served(feed)]
    stops = unit_vectors(stops[~np.isnan(stops[:, LON])])
    points = np.concatenate([streets.locations.coordinates, streets.arcs.shapes.coordinates])
    apart, _ = KDTree(unit_vectors(points)).query(stops)
    if apart.min(initial=np.inf) * EARTH_RADIUS_M > NEAR_THE_MAP_M:
        raise InvalidInputError(
            f"The feed {name} and the map {map_name} do not overlap: the stops lie "
            f"{_extent(feed)}, and the streets {_extent(streets)}. Give a map of the feed's area.",
            code="no_overlap",
        )


def with_streets(network: Network, maps: Sequence[Network]) -> Network:
    """Add the streets of a map, as each of some profiles sees them."""
    parts = [network, *(_as_part_of(network, streets) for streets in maps)]
    return replace(_joined(parts, _timetable(network).rules), driving_side=maps[0].driving_side)


def _as_part_of(network: Network, streets: Network) -> Network:
    """Give streets the criteria of a feed, and ids that tell them from its own."""
    locations, arcs, on_foot = streets.locations, streets.arcs, streets.profile == "foot"
    time, distance = required_duration(streets.criteria), streets.distance
    assert distance is not None
    metres = np.rint(arcs.units[:, [distance.column]] * distance.scale).astype(np.int64)
    marked = [
        values.attributes(orjson.loads(text or "{}") | {"street": streets.profile})
        for text in arcs.attributes.vocabulary.tolist()
    ]
    prefix = "" if on_foot else f"{streets.profile}:"
    locations = replace(
        locations,
        ids=Texts.of([f"{prefix}node:{each}" for each in locations.ids.tolist()]),
        # A search by name should find each corner once.
        names=locations.names if on_foot else CodedTexts.blank(len(locations)),
    )
    arcs = replace(
        arcs,
        ids=Texts.of([prefix + each for each in arcs.ids.tolist()]),
        units=metres if on_foot else np.zeros_like(metres),
        attributes=CodedTexts(arcs.attributes.codes + 1, Texts.of(["", *marked])),
    )
    seconds = np.rint(streets.arcs.units[:, time.column] * time.scale).astype(np.int32)
    return Network(
        criteria=network.criteria,
        locations=locations,
        arcs=arcs,
        turn_rules=streets.turn_rules,
        timetable=_untimed(_timetable(network), seconds),
        attribution=streets.attribution,
    )


def _joined(parts: Sequence[Network], rules: FeedRules) -> Network:
    first_location = offsets([len(part.locations) for part in parts]).tolist()
    first_arc = offsets([len(part.arcs) for part in parts]).tolist()
    arcs = [
        replace(part.arcs, tail=part.arcs.tail + shift, head=part.arcs.head + shift)
        for part, shift in zip(parts, first_location, strict=False)
    ]
    turn_rules: list[TurnRule] = [
        replace(rule, arcs=tuple(arc + shift for arc in rule.arcs))
        for part, shift in zip(parts, first_arc, strict=False)
        for rule in part.turn_rules
    ]
    locations: Locations = _concatenated([part.locations for part in parts])
    return Network(
        criteria=parts[0].criteria,
        locations=locations,
        arcs=_concatenated(arcs),
        turn_rules=tuple(turn_rules),
        timetable=replace(_joined_timetables(list(map(_timetable, parts))), rules=rules),
        attribution="; ".join(dict.fromkeys(filter(None, (p.attribution for p in parts)))) or None,
    )


def _joined_timetables(parts: Sequence[Timetable]) -> Timetable:
    shifts = offsets([len(part.calendars) for part in parts]).tolist()
    shifted = [
        replace(part, calendar=part.calendar + shift)
        for part, shift in zip(parts, shifts, strict=False)
    ]
    calendars = tuple(chain.from_iterable(part.calendars for part in parts))
    timetable: Timetable = _concatenated(shifted)
    return replace(timetable, calendars=calendars)


def _concatenated(parts: Sequence[Any]) -> Any:
    """Join columns, or tables of columns. What is no column is taken from the first part."""
    first = parts[0]
    if isinstance(first, np.ndarray):
        return np.concatenate(parts)
    if isinstance(first, Texts):
        return Texts.of(fresh_ids(chain.from_iterable(part.tolist() for part in parts)))
    if isinstance(first, CodedTexts):
        words = CodedTexts.of(chain.from_iterable(part.vocabulary.tolist() for part in parts))
        shifts = offsets([len(part.vocabulary) for part in parts])
        codes = [words.codes[part.codes + at] for part, at in zip(parts, shifts, strict=False)]
        return CodedTexts(np.concatenate(codes), words.vocabulary)
    if isinstance(first, Locations | Arcs | Shapes | Timetable):
        columns = {
            field.name: _concatenated([getattr(part, field.name) for part in parts])
            for field in fields(first)
        }
        if isinstance(first, Shapes):
            columns["first"] = offsets(np.concatenate([np.diff(part.first) for part in parts]))
        return type(first)(**columns)
    return first


def _joined_rules(feeds: dict[str, Network], report: Report) -> FeedRules:
    joined = NO_RULES
    for name, feed in feeds.items():
        rules = _timetable(feed).rules
        if rules.fare and joined.fare and rules.currency != joined.currency:
            report.notes.append(
                f"The fares of {name} are in {rules.currency} and not in {joined.currency}, so "
                "its rides have no known price."
            )
            rules = replace(rules, fare_offers=(), fare_transfers=())
        shift = len(joined.fare_schemes)
        offers = tuple(offer._replace(scheme=offer.scheme + shift) for offer in rules.fare_offers)
        rules = replace(rules, fare_offers=offers)
        tables: dict[str, Any] = {
            field.name: getattr(joined, field.name) + getattr(rules, field.name)
            for field in fields(rules)
            if field.default == ()
        }
        decimals = max(joined.fare_decimals, rules.fare_decimals)
        joined = FeedRules(
            currency=joined.currency or rules.currency, fare_decimals=decimals, **tables
        )
    return joined


def _check_time_zones(zones: dict[str, str]) -> None:
    """Refuse feeds whose clocks differ at any time in the year to come."""
    weeks = [datetime.now(UTC) + timedelta(weeks=week) for week in range(53)]
    clocks = {
        tuple(week.astimezone(ZoneInfo(zone)).utcoffset() for week in weeks)
        for zone in zones.values()
    }
    if len(clocks) > 1:
        listed = ", ".join(f"{name} is in {zone}" for name, zone in zones.items())
        raise InvalidInputError(
            f"The feeds keep different times: {listed}. Import each as a network of its own."
        )


def _untimed(like: Timetable, duration_s: Indices) -> Timetable:
    """Return the timetable of arcs that can be taken at any moment."""
    count = len(duration_s)
    return replace(
        like,
        calendars=(Calendar(),),
        departs=np.full(count, ANY_TIME, np.int32),
        duration_s=duration_s,
        calendar=np.zeros(count, np.int32),
        trip=CodedTexts.blank(count),
        can_board=np.ones(count, np.bool_),
        can_alight=np.ones(count, np.bool_),
    )


def _served(network: Network) -> Flags:
    served, hops = np.zeros(len(network.locations), np.bool_), _timetable(network).departs >= 0
    served[network.arcs.tail[hops]] = served[network.arcs.head[hops]] = True
    return served


def _timetable(network: Network) -> Timetable:
    assert network.timetable is not None
    return network.timetable


def _extent(network: Network) -> str:
    if network.bbox is None:
        return "at no known place"
    west, south, east, north = network.bbox
    return f"at lat {south:.3f} to {north:.3f} and lon {west:.3f} to {east:.3f}"
