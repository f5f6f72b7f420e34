"""What a feed says that belongs to no single arc: rules for changing, entrances and fares.

Rows name stops, routes and trips by id, so they outlive changes to the network. A row that names
something absent has no effect. An empty id in a rule stands for any.
"""

import math
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self, get_args, get_origin

from manyways.caching import cached_property
from manyways.kernels.arrays import NONE
from manyways.network.criteria import Criterion

FORBIDDEN_S = 2**30
"""The time that a change takes where it is not possible."""
MAX_PRICE = 10**7
UNKNOWN_FARE = 10**12
"""A ride with no known price costs this much, so that any journey with a price is cheaper."""


class RouteDetails(NamedTuple):
    """What a realtime message can select a route by."""

    id: str
    agency_id: str = ""
    route_type: int = NONE


class TransferRule(NamedTuple):
    """The least time from arriving to leaving, or `NONE` for the usual. The last to match holds."""

    from_stop: str
    to_stop: str
    seconds: int = NONE
    from_route: str = ""
    to_route: str = ""
    from_trip: str = ""
    to_trip: str = ""


class Continuation(NamedTuple):
    """Passengers may stay aboard as one trip becomes the next."""

    from_trip: str
    to_trip: str


class Entrance(NamedTuple):
    """The way between the street and a platform. A time is `NONE` if it cannot be gone that way."""

    stop: str
    lon: float
    lat: float
    enter_s: int
    leave_s: int
    metres: int
    step_free: bool


class FareScheme(NamedTuple):
    """Routes that are priced alike: a kind of ticket in Fares v1, or a network in Fares v2."""

    routes: tuple[str, ...]
    is_ticket: bool
    transfers: int = NONE
    duration_s: int = NONE


class FareOffer(NamedTuple):
    """The price, under the scheme of that number, of going from one area to another."""

    scheme: int
    name: str
    price: float
    origin: str = ""
    destination: str = ""
    contains: tuple[str, ...] = ()
    """If there are any, the ticket is for passing exactly these zones."""
    group: str = ""
    priority: int = 0
    starts_in: str = ""
    ends_in: str = ""
    """These two name the timeframes that the ride must start and end in."""


class FareAreas(NamedTuple):
    """The `origin` and `destination` of the offers that a stop matches."""

    stop: str
    origins: tuple[str, ...]
    destinations: tuple[str, ...]
    zone: str = ""


class FareTransfer(NamedTuple):
    """A row of `fare_transfer_rules.txt`, with its groups spelled out and its product priced."""

    from_group: str
    to_group: str
    kind: int
    price: float = 0.0
    max_transfers: int = NONE
    duration_s: int = NONE
    duration_kind: int = 0


class Timeframe(NamedTuple):
    """A span of the day on the days of a calendar. Days are ordinals, and Monday is weekday 0."""

    name: str
    start_s: int
    end_s: int
    weekdays: tuple[int, ...]
    first_day: int
    last_day: int
    added: tuple[int, ...] = ()
    removed: tuple[int, ...] = ()


@dataclass(frozen=True, kw_only=True)
class FeedRules:
    """The tables of rules of one feed, or of several that have been joined."""

    routes: tuple[RouteDetails, ...] = ()
    transfers: tuple[TransferRule, ...] = ()
    continuations: tuple[Continuation, ...] = ()
    entrances: tuple[Entrance, ...] = ()
    currency: str = ""
    fare_decimals: int = 2
    fare_schemes: tuple[FareScheme, ...] = ()
    fare_offers: tuple[FareOffer, ...] = ()
    fare_areas: tuple[FareAreas, ...] = ()
    fare_transfers: tuple[FareTransfer, ...] = ()
    timeframes: tuple[Timeframe, ...] = ()

    @cached_property
    def fare(self) -> Criterion | None:
        """The criterion `fare`, if there are fares."""
        if not self.fare_offers:
            return None
        return Criterion("fare", self.currency or None, decimals=self.fare_decimals)

    @cached_property
    def assumed_fare(self) -> float:
        """What a ranking takes an unknown fare for: twice the highest price, and never nothing."""
        return 2 * max((offer.price for offer in self.fare_offers), default=0) or 1

    def to_json(self) -> dict[str, Any]:
        """Return the rules as JSON data, without what is at its default."""
        return {
            field.name: list(map(_row_object, value)) if isinstance(value, tuple) else value
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default
        }

    @classmethod
    def from_json(cls, document: object) -> Self:
        """Read what `to_json` wrote, or raise a ValueError that says what is wrong."""
        rules: Self = _checked(document, cls, "")
        if not 0 <= rules.fare_decimals <= 4:
            raise ValueError("Set fare_decimals from 0 to 4.")
        for offer in rules.fare_offers:
            if not 0 <= offer.scheme < len(rules.fare_schemes) or offer.price < 0:
                raise ValueError("Each of fare_offers needs a scheme's number, and a price from 0.")
        return rules


NO_RULES = FeedRules()


def _row_object(row: Any) -> dict[str, Any]:
    defaults = row._field_defaults
    return {
        name: list(value) if isinstance(value, tuple) else value
        for name, value in zip(row._fields, row, strict=True)
        if defaults.get(name) != value
    }


def _checked(value: Any, kind: Any, place: str) -> Any:
    """Return JSON data as the type `kind`, which is one of those that this module uses."""
    if kind is str and isinstance(value, str) and "\0" not in value:
        return value.encode().decode()  # Half of a surrogate pair raises a ValueError.
    if kind is bool and isinstance(value, bool):
        return value
    if kind is int and type(value) is int and NONE <= value <= FORBIDDEN_S:
        return value
    if kind is float and type(value) in (int, float) and math.fabs(value) <= MAX_PRICE:
        return float(value)
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(_checked(each, get_args(kind)[0], place) for each in value)
    kinds = getattr(kind, "__annotations__", {})
    if kinds and isinstance(value, dict) and value.keys() <= kinds.keys():
        given = {name: _checked(each, kinds[name], name) for name, each in value.items()}
        try:
            return kind(**given)
        except TypeError:
            pass
    wanted = f" Its fields are {', '.join(kinds)}." if kinds else ""
    raise ValueError(f"{place or 'It'} is not as an export writes it.{wanted}")
