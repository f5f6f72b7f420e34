"""A feed's fares as arrays, for `search.raptor.fares` to price rides with.

Stops that match the same offers are of one *class*. Prices are in units of the criterion `fare`.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from itertools import count
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from manyways.kernels.arrays import NONE, Indices, Integers, offsets
from manyways.network.model import Network
from manyways.network.transit.rules import UNKNOWN_FARE, FareOffer, FeedRules

IS_TICKET, MAX_TRANSFERS, VALID_S, CHEAPEST, BY_ORIGIN, BY_ZONES = range(6)
"""Columns of a scheme. The last two say whether its prices depend on those."""
PRICE, CONTAINS, GROUP, PRIORITY, STARTS_IN, ENDS_IN = range(6)
"""Columns of an offer. `CONTAINS` has a bit for each zone."""
FROM_GROUP, TO_GROUP, KIND, TRANSFER_PRICE, MAX_COUNT, LIMIT_S, LIMIT_KIND = range(7)
"""Columns of a transfer between fare legs."""
FRAME, FRAME_START, FRAME_END = range(3)
"""Columns of a timeframe's span on one day, in seconds since the epoch."""

_MAX_ZONE_BITS = 61
_OTHER_ZONE, _TOO_MANY_ZONES = 1 << _MAX_ZONE_BITS, 2 << _MAX_ZONE_BITS


class FareTables(NamedTuple):
    """The schemes of a line, and the areas of a class, lie between two entries of `first_...`."""

    first_scheme: Integers
    line_schemes: Integers
    schemes: Integers
    class_of: Indices
    zone_bit: Integers
    first_area: Integers
    """Class `c` has its origins from entry `2 * c` on, and its destinations from `2 * c + 1`."""
    areas: Integers
    area_count: int
    offer_keys: Integers
    """These are sorted, and each is `(scheme * area_count + origin) * area_count + destination`."""
    offers: Integers
    transfers: Integers
    """These are sorted by `FROM_GROUP`."""
    frames: Integers
    cheapest: int
    is_timed: bool
    """Whether a price can depend on when a ride begins or ends."""


@dataclass(frozen=True, eq=False)
class Fares:
    """The tables, which have no `frames` yet, and the name of each of their offers."""

    tables: FareTables
    names: Sequence[str]
    rules: FeedRules

    @classmethod
    def of(cls, network: Network, routes: Sequence[str], stop_count: int) -> Self:
        """Arrange the fares of a network, whose lines are on these `routes`."""
        assert network.timetable is not None
        rules = network.timetable.rules
        scale = 10**rules.fare_decimals
        area = _numbered(["", *(end for offer in rules.fare_offers for end in offer[3:5])])
        group = _numbered(offer.group for offer in rules.fare_offers if offer.group)
        frame = _frame_numbers(rules)
        contained = _numbered(zone for offer in rules.fare_offers for zone in offer.contains)
        bit = {zone: 1 << at for zone, at in contained.items() if at < _MAX_ZONE_BITS}

        def key(offer: FareOffer) -> int:
            row = offer.scheme * len(area) + area[offer.origin]
            return row * len(area) + area[offer.destination]

        offers = sorted(rules.fare_offers, key=key)
        offer_rows = [
            (
                round(offer.price * scale),
                sum({bit.get(zone, _TOO_MANY_ZONES) for zone in offer.contains}),
                group.get(offer.group, NONE),
                offer.priority,
                *(frame.get(name, len(frame)) if name else NONE for name in offer[-2:]),
            )
            for offer in offers
        ]
        transfers = sorted(
            (
                group[row.from_group],
                group[row.to_group],
                row.kind,
                round(row.price * scale),
                *row[4:],
            )
            for row in rules.fare_transfers
            if row.from_group in group and row.to_group in group
        )

        classes: dict[tuple[tuple[int, ...], ...], int] = {((0,), (0,)): 0}
        class_of, zone_bit = np.zeros(stop_count, np.int32), np.zeros(stop_count, np.int64)
        for row in rules.fare_areas:
            if 0 <= (stop := network.locations.find(row.stop)) < stop_count:
                ends = tuple(tuple(area[name] for name in end if name in area) for end in row[1:3])
                class_of[stop] = classes.setdefault(ends, len(classes))
                zone_bit[stop] = bit.get(row.zone, _OTHER_ZONE) if row.zone and bit else 0

        schemes_of = defaultdict(list)
        for number, scheme in enumerate(rules.fare_schemes):
            for route in scheme.routes:
                schemes_of[route].append(number)
        limits_s = [scheme.duration_s for scheme in rules.fare_schemes]
        limits_s += [row[LIMIT_S] for row in transfers]
        replacing = [max(row[TRANSFER_PRICE], 0) for row in transfers if row[KIND] == 2]
        tables = FareTables(
            first_scheme=offsets([len(schemes_of[route]) for route in routes]),
            line_schemes=np.array([at for route in routes for at in schemes_of[route]], np.int64),
            schemes=_schemes(rules, scale),
            class_of=class_of,
            zone_bit=zone_bit,
            first_area=offsets([len(end) for ends in classes for end in ends]),
            areas=np.array([at for ends in classes for end in ends for at in end], np.int64),
            area_count=len(area),
            offer_keys=np.array(list(map(key, offers)), np.int64),
            offers=np.array(offer_rows, np.int64).reshape(-1, ENDS_IN + 1),
            transfers=np.array(transfers, np.int64).reshape(-1, LIMIT_KIND + 1),
            frames=np.empty((0, FRAME_END + 1), np.int64),
            cheapest=min([*(row[PRICE] for row in offer_rows), *replacing], default=0),
            is_timed=bool(frame) or any(limit_s != NONE for limit_s in limits_s),
        )
        return cls(tables, [offer.name for offer in offers], rules)

    def on_days(self, days: Sequence[date], zone: ZoneInfo) -> FareTables:
        """Return the tables with the spans that the timeframes have on these days."""
        frame, rows = _frame_numbers(self.rules), []
        for each in self.rules.timeframes:
            for day in days:
                number, midnight = day.toordinal(), datetime.combine(day, time(), zone)
                usual = day.weekday() in each.weekdays and each.first_day <= number <= each.last_day
                if number in each.added or (usual and number not in each.removed):
                    ends = (midnight + timedelta(seconds=at) for at in (each.start_s, each.end_s))
                    rows.append((frame[each.name], *(int(end.timestamp()) for end in ends)))
        return self.tables._replace(frames=np.array(rows, np.int64).reshape(-1, FRAME_END + 1))


def _schemes(rules: FeedRules, scale: int) -> Integers:
    rows = [[*scheme[1:], UNKNOWN_FARE, 0, 0] for scheme in rules.fare_schemes]
    for offer in rules.fare_offers:
        row = rows[offer.scheme]
        row[CHEAPEST] = min(row[CHEAPEST], round(offer.price * scale))
        row[BY_ORIGIN] |= bool(offer.origin)
        row[BY_ZONES] |= bool(offer.contains)
    return np.array(rows, np.int64).reshape(-1, BY_ZONES + 1)


def _frame_numbers(rules: FeedRules) -> dict[str, int]:
    return _numbered(each.name for each in rules.timeframes)


def _numbered(names: Iterable[str]) -> dict[str, int]:
    return dict(zip(dict.fromkeys(names), count()))
