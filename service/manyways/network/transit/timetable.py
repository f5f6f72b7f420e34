"""When the arcs of a timetabled network run. Times are seconds into a service day."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from manyways.kernels.arrays import Flags, Indices
from manyways.network.texts import CodedTexts
from manyways.network.transit.rules import NO_RULES, FeedRules

DAY_S = 86_400
WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
ANY_TIME = -1
"""An arc that departs at this time has no timetable, and can be taken at any moment."""
DERIVED_CRITERIA = ("time", "wait", "transfers")
"""A timetabled network offers these beside the criteria on its arcs."""


@dataclass(frozen=True)
class Calendar:
    """The days on which a service runs. Weekdays count from Monday, 0; both ends are included."""

    weekdays: frozenset[int] = frozenset(range(7))
    start: date | None = None
    end: date | None = None
    added: frozenset[date] = frozenset()
    removed: frozenset[date] = frozenset()


@dataclass(frozen=True, eq=False, kw_only=True)
class Timetable:
    """The schedule of a network. Each array has one entry for each arc."""

    timezone: str
    clock: Literal["wall", "elapsed"]
    """`wall`: times are what a clock shows. `elapsed`: they count from twelve hours before the
    service day's noon, as in GTFS. The two differ only on the days that clocks change."""
    min_transfer_s: int
    calendars: tuple[Calendar, ...]
    departs: Indices
    """A time may be past `DAY_S`, for a service day that runs over midnight, or be `ANY_TIME`."""
    duration_s: Indices
    calendar: Indices
    trip: CodedTexts
    """Consecutive arcs of one trip are ridden without a transfer. An empty name shares none."""
    can_board: Flags
    can_alight: Flags
    """Travellers board at an arc's tail, and alight at its head."""
    rules: FeedRules = NO_RULES


def is_feed(timetable: Timetable | None) -> bool:
    """Say whether a timetable is modelled as in GTFS, and not arc by arc by its user."""
    return timetable is not None and timetable.clock == "elapsed"
