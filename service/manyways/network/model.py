"""A network as users store it: a directed multigraph whose arcs carry several costs.

Locations and arcs are columns of equal length, and refer to each other by position. Parallel arcs,
loops, zero costs and islands are all normal. An update never moves an entry: what it adds goes at
the end and what it removes is only marked, so a position means the same in every later version
until the network is loaded afresh.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from manyways.caching import PickledWithoutCaches, cached_property
from manyways.kernels.arrays import (
    NO_INDICES,
    NO_INTEGERS,
    NONE,
    Flags,
    Floats,
    Indices,
    Integers,
)
from manyways.network.criteria import Criterion
from manyways.network.geometry import LON, Lines, distance_m, lines_of
from manyways.network.junction_index import JunctionIndex
from manyways.network.leg_costs import ArcPrices
from manyways.network.live_speeds import NO_LIVE_SPEEDS, LiveSpeeds
from manyways.network.periods import Period
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import DERIVED_CRITERIA, Timetable, is_feed
from manyways.network.transit.walking import WALK
from manyways.network.turn_costs import DrivingSide, TurnCosts, TurnTable, turn_table_of
from manyways.network.units import ScaledCriterion, distance_criterion, duration_criterion
from manyways.network.vehicle import Vehicle

Kind = Literal["arc", "location"]
Key = tuple[Kind, int]
"""A key names an arc or a location by its position."""

_DERIVED = {
    name: Criterion(name, None if name == "transfers" else "s", decimals=0)
    for name in DERIVED_CRITERIA
}


@dataclass(frozen=True, eq=False, kw_only=True)
class _Entries:
    """Locations and arcs have these columns in common."""

    ids: Texts
    names: CodedTexts
    """The name of an arc is that of its street or, on a timetable, of its line."""
    attributes: CodedTexts
    """Each is empty, or a JSON object of what else is known, such as `highway` or `headsign`."""
    removed: Flags

    def __len__(self) -> int:
        return len(self.ids)

    def find(self, entry_id: str) -> int:
        """Return the position of the entry with this id, or `NONE` if it is absent or removed."""
        position = self.ids.find(entry_id)
        return NONE if position == NONE or self.removed[position] else position


@dataclass(frozen=True, eq=False, kw_only=True)
class Locations(_Entries):
    """The places that arcs join."""

    coordinates: Floats
    """Each row is a longitude and a latitude, or NaN where there are none."""
    terminal: Flags
    """A route may begin or end here, but not pass through."""
    transfer_s: Indices
    """The least time to change vehicles here, or `NONE` for the timetable's own."""

    @classmethod
    def of(cls, ids: Texts, **columns: Any) -> Self:
        """Make locations from the columns given; the others are blank."""
        count = len(ids)
        blank = {
            "coordinates": np.full((count, 2), np.nan),
            "terminal": np.zeros(count, np.bool_),
            "transfer_s": np.full(count, NONE, np.int32),
        }
        return cls(ids=ids, **_filled_in(count, blank, columns))


@dataclass(frozen=True, eq=False)
class Shapes:
    """The bends between the two ends of an arc are the rows `first[arc]` up to `first[arc + 1]`."""

    first: Integers
    coordinates: Floats
    osm_nodes: Integers
    """The OpenStreetMap node at each bend, or 0."""

    @classmethod
    def straight(cls, arc_count: int) -> Self:
        """Make the shapes of arcs that have no bends."""
        return cls(np.zeros(arc_count + 1, np.int64), np.empty((0, 2)), np.empty(0, np.int64))


@dataclass(frozen=True, eq=False, kw_only=True)
class Arcs(_Entries):
    """The one-way links between locations."""

    tail: Indices
    head: Indices
    units: Integers
    """The units have a row for each arc and a column for each criterion."""
    shapes: Shapes
    osm_way: Integers
    """The OpenStreetMap way that the arc lies on, or 0."""
    local: Flags
    """Such arcs may begin or end a route, but are no short cut."""
    closed: Flags
    open_at_tail: Indices
    """If only some segments of a closed arc are closed, this many at its tail are still open."""
    open_at_head: Indices

    @classmethod
    def of(cls, ids: Texts, tail: Indices, head: Indices, units: Integers, **columns: Any) -> Self:
        """Make arcs from the columns given; the others are blank."""
        count = len(ids)
        blank = {
            "shapes": Shapes.straight(count),
            "osm_way": np.zeros(count, np.int64),
            "local": np.zeros(count, np.bool_),
            "closed": np.zeros(count, np.bool_),
            "open_at_tail": np.zeros(count, np.int32),
            "open_at_head": np.zeros(count, np.int32),
        }
        return cls(
            ids=ids,
            tail=np.array(tail, np.int32),
            head=np.array(head, np.int32),
            units=np.array(units, np.int64, order="C"),
            **_filled_in(count, blank, columns),
        )


@dataclass(frozen=True)
class TurnRule:
    """Two or more arcs in a row that no route may follow to the end.

    With `only`, a route that has followed all but the last arc must go on by the last. Several
    `only` rules that differ in their last arc alone offer a choice among those arcs.
    """

    arcs: tuple[int, ...]
    only: bool = False
    during: str | None = None
    """The rule holds only at these times, in the syntax of `opening_hours`."""


class TimedOverride(NamedTuple):
    """An operator's changes to one arc or location, of which some hold only for a period."""

    expiries: frozenset[float]
    """When its temporary values end. The network's columns have those values."""
    scheduled: frozenset[Period]
    """When its scheduled values hold. The network's columns do not have those."""
    opens_or_closes: bool
    stored: bytes
    """The JSON of a `planning.updates.overrides.Override`, which is read only when needed."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Network(PickledWithoutCaches):
    """A directed multigraph with named criteria. It never changes once it is made."""

    criteria: tuple[Criterion, ...]
    locations: Locations
    arcs: Arcs
    turn_rules: tuple[TurnRule, ...] = field(default=(), repr=False)
    timetable: Timetable | None = None
    profile: str | None = None
    """A network that was made from OpenStreetMap is for `car`, `bike` or `foot`."""
    profile_name: str | None = None
    """The name of the profile that it was made with, if that is none of those three."""
    attribution: str | None = None
    """The credit that must be shown with the data."""
    vehicle: Vehicle | None = None
    """The vehicle of a request that names none. Arcs that it does not fit are kept, but blocked."""
    features: tuple[str, ...] = ()
    """Every arc that has one of these features says so, even if no arc has it."""
    driving_side: DrivingSide | None = None
    """The side of the road that traffic keeps to. Where it is not known, it is taken as right."""
    turn_costs: TurnCosts | None = None
    turn_table: TurnTable | None = field(default=None, repr=False)
    """This follows from `turn_costs`. Later versions share it until their junctions change."""
    junction_index: JunctionIndex | None = field(default=None, repr=False, compare=False)
    """Read this through `junction_index_of`. Later versions share it as they do the turn table."""
    timezone: str | None = None
    """The zone in which periods recur, unless there is a timetable. See `LocalTime`."""
    timed: Mapping[Key, TimedOverride] = field(default_factory=dict, repr=False)
    live_speeds: LiveSpeeds = field(default_factory=lambda: NO_LIVE_SPEEDS, repr=False)
    """The arcs' `units` count these already."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "turn_table", turn_table_of(self))

    @cached_property
    def offered_criteria(self) -> tuple[Criterion, ...]:
        """The criteria that queries can name: those on arcs, and after them a timetable's own.

        A derived criterion takes the place of one on the arcs that has the same name.
        """
        if self.timetable is None:
            return self.criteria
        offered = tuple(({each.name: each for each in self.criteria} | _DERIVED).values())
        fare = self.timetable.rules.fare
        return (*offered, fare) if fare and self.is_gtfs else offered

    @cached_property
    def is_gtfs(self) -> bool:
        """Whether it has the form that a GTFS feed is imported in, which RAPTOR searches."""
        return self.timetable is not None and is_feed(self.timetable) and self.criteria == (WALK,)

    @cached_property
    def fare_column(self) -> int | None:
        """The column among those offered of a feed's `fare`, which may be unknown."""
        has_fares = self.timetable and self.timetable.rules.fare and self.is_gtfs
        return len(self.offered_criteria) - 1 if has_fares else None

    @property
    def default_column(self) -> int:
        """The criterion for a query that names none: the first, but `time` on a feed."""
        if self.timetable and is_feed(self.timetable):
            return self.offered_criteria.index(_DERIVED["time"])
        return 0

    @cached_property
    def timed_rules(self) -> tuple[TurnRule, ...]:
        """The turn rules that hold only at times."""
        return tuple(rule for rule in self.turn_rules if rule.during)

    @cached_property
    def first_sum(self) -> int | None:
        """The column of the first criterion that adds up, usually time. It breaks ties."""
        return next((at for at, each in enumerate(self.criteria) if each.aggregate == "sum"), None)

    @cached_property
    def distance_column(self) -> int | None:
        """The column of the length travelled, in whatever unit. Overlap is measured in it."""
        distance = distance_criterion(self.criteria, any_unit=True)
        return distance.column if distance else None

    @cached_property
    def duration(self) -> ScaledCriterion | None:
        """The criterion that is the time of travel, if there is one."""
        return duration_criterion(self.criteria)

    @cached_property
    def distance(self) -> ScaledCriterion | None:
        """The criterion that is the length travelled, if there is one in a known unit."""
        return distance_criterion(self.criteria)

    @cached_property
    def prices(self) -> ArcPrices:
        """The units of the arcs and the turns, for kernels."""
        table = self.turn_table
        return ArcPrices(
            units=self.arcs.units,
            is_sum=np.array([each.aggregate == "sum" for each in self.criteria], np.bool_),
            is_min=np.array([each.aggregate == "min" for each in self.criteria], np.bool_),
            first_turn=table.first if table else NO_INTEGERS,
            turn_slot=table.slot if table else NO_INDICES,
            turn_columns=np.array(table.columns if table else (), np.int64),
            turn_units=table.units if table else np.empty((0, 0), np.int64),
        )

    @cached_property
    def lines(self) -> Lines:
        """The columns that make up the lines of the arcs, for kernels."""
        return Lines(
            tail=self.arcs.tail,
            head=self.arcs.head,
            ends=self.locations.coordinates,
            first_bend=self.arcs.shapes.first,
            bends=self.arcs.shapes.coordinates,
        )

    @cached_property
    def bbox(self) -> tuple[float, float, float, float] | None:
        """The west, south, east and north bounds, or None where there are no coordinates."""
        located = ~np.isnan(self.locations.coordinates[:, LON]) & ~self.locations.removed
        if not located.any():
            return None
        points = np.concatenate([self.locations.coordinates[located], self.arcs.shapes.coordinates])
        (west, south), (east, north) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
        return west, south, east, north


def polylines(network: Network, arcs: Indices) -> tuple[Integers, Floats]:
    """Return `first` and `points`: arc `arcs[i]` is `points[first[i]:first[i + 1]]`, with ends."""
    return lines_of(network.lines, np.ascontiguousarray(arcs, np.int32))


def lengths_m(network: Network, arcs: Indices) -> Floats:
    """Return the length of each of `arcs` along its shape; NaN where it has no coordinates."""
    if not len(arcs):
        return np.empty(0)
    first, points = polylines(network, arcs)
    steps = distance_m(points[:-1], points[1:])
    steps[first[1:-1] - 1] = 0  # These lead from one arc's end to the next one's start.
    return np.add.reduceat(steps, first[:-1])


def _filled_in(count: int, blank: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """Return the `given` columns, and for the others those in `blank` or the shared blank ones."""
    texts = {"names": CodedTexts.blank(count), "attributes": CodedTexts.blank(count)}
    blank = blank | texts | {"removed": np.zeros(count, np.bool_)}
    # Kernels are compiled for one type of each array: contiguous, writable and of this dtype.
    return blank | {
        name: np.require(column, blank[name].dtype, ["C", "W"])
        if isinstance(blank[name], np.ndarray)
        else column
        for name, column in given.items()
    }
