"""A batch of changes to arcs or to locations, checked whole before any of it counts."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any, TypeVar

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import NONE
from manyways.network.criteria import column_of, max_value, why_invalid
from manyways.network.geometry import on_earth
from manyways.network.model import Key, Kind, Network
from manyways.network.revision import Additions
from manyways.planning.updates.areas import AreaFinder
from manyways.planning.updates.overrides import (
    CLOSED,
    CLOSED_AT,
    COST,
    NAME,
    POINT,
    SPEED,
    STOPPED,
    Change,
    ChangeSet,
    Edit,
)
from manyways.planning.updates.speeds import (
    segment_lengths_m,
    speed_criterion,
    speed_fields,
    why_invalid_speed,
)
from manyways.planning.updates.timing import checked_note, period_of
from manyways.search.budget import paced

Entry = TypeVar("Entry")
Adder = Callable[[Network], Additions]
"""An adder reads what a batch adds, given the network less what is removed, so ids can recur."""

_MAX_FAULTS = 20


@dataclass(frozen=True, kw_only=True)
class Update:
    """An update says what to change, when and why. `cancel` and `reset` come first."""

    id: str | None = None
    closed: bool | None = None
    reset: bool = False
    cancel: str | None = None
    starts_at: datetime | None = None
    expires_at: datetime | None = None
    during: str | None = None
    note: str | None = None

    def as_change(self, now: float) -> Change:
        """Return a change that has this update's period and note, and no values yet."""
        period = period_of(
            starts_at=self.starts_at, expires_at=self.expires_at, during=self.during, now=now
        )
        return Change({}, period=period, note=checked_note(self.note))


@dataclass(frozen=True, kw_only=True)
class ArcUpdate(Update):
    """This changes one arc, every arc on an `osm_way`, or every arc that meets a `polygon`."""

    osm_way: int | None = None
    polygon: Mapping[str, Any] | None = None
    costs: Mapping[str, float] = field(default_factory=dict)
    speed_kmh: float | None = None


@dataclass(frozen=True, kw_only=True)
class LocationUpdate(Update):
    """This changes one location. To close it is to close the arcs into and out of it."""

    name: str | None = None
    lat: float | None = None
    lon: float | None = None


def check_arc_batch(
    network: Network,
    updates: Sequence[ArcUpdate],
    remove: Sequence[str] = (),
    add: Adder | None = None,
    *,
    now: float,
) -> ChangeSet:
    """Check a batch of changes to arcs. `now` is in seconds since the epoch."""
    ways = [update.osm_way for update in updates if update.osm_way is not None]
    on_way = _arcs_by(network, ways, network.arcs.osm_way)
    areas = AreaFinder(network)

    def edits_of(update: ArcUpdate) -> Iterator[Edit]:
        return _edit_arcs(network, update, _arcs_named(network, update, on_way, areas), now)

    edits = _each(updates, "updates", edits_of)
    removed = _each(remove, "remove", lambda arc_id: [_find(network, "arc", arc_id, "")])
    return _change_set(network, edits, removed, add)


def check_location_batch(
    network: Network,
    updates: Sequence[LocationUpdate],
    remove: Sequence[str] = (),
    add: Adder | None = None,
    *,
    now: float,
) -> ChangeSet:
    """Check a batch of changes to locations. One that is removed takes its arcs with it."""
    named = [
        network.locations.find(each) for each in paced((*(u.id or "" for u in updates), *remove))
    ]
    arcs_at = _arcs_by(network, named, network.arcs.tail, network.arcs.head)

    def with_arcs(location_id: str) -> list[Key]:
        key = _find(network, "location", location_id, "")
        return [key, *(("arc", arc) for arc in arcs_at[key[1]])]

    edits = _each(updates, "updates", lambda update: _edit_location(network, update, arcs_at, now))
    return _change_set(network, edits, _each(remove, "remove", with_arcs), add)


def _edit_arcs(network: Network, update: ArcUpdate, arcs: list[int], now: float) -> Iterator[Edit]:
    _, _, period, note = update.as_change(now)
    values = dict(_cost_field(network, *named) for named in update.costs.items())
    drops = [""] if update.reset else []
    if (duration := network.duration) and f"{COST}{duration.column}" in values:
        drops.append(SPEED)
    if update.closed is not None:
        values[CLOSED] = update.closed
        drops += [] if update.closed else [STOPPED, CLOSED_AT]
    if not values and not drops and update.speed_kmh is None and update.cancel is None:
        detail = "Say what to change: `costs`, `speed_kmh`, `closed`, `reset` or `cancel`."
        raise InvalidInputError(detail, field="")
    for arc, speeds in paced(zip(arcs, _speeds(network, update, arcs), strict=True)):
        yield Edit(("arc", arc), Change(values | speeds, tuple(drops), period, note), update.cancel)


def _arcs_named(
    network: Network, update: ArcUpdate, on_way: Mapping[int, list[int]], areas: AreaFinder
) -> list[int]:
    if [update.id, update.osm_way, update.polygon].count(None) != 2:
        raise InvalidInputError("Give one of `id`, `osm_way` and `polygon`.", field="id")
    if update.id is not None:
        return [_find(network, "arc", update.id, "id")[1]]
    if update.polygon is not None:
        return areas.arcs_meeting(update.polygon)
    if not update.osm_way or not on_way[update.osm_way]:
        detail = f"No arc of this network lies on the OpenStreetMap way {update.osm_way}."
        raise InvalidInputError(detail, code="unknown_way", field="osm_way")
    return on_way[update.osm_way]


def _cost_field(network: Network, name: str, value: float) -> tuple[str, int]:
    column = column_of(network.criteria, name, field=f"costs.{name}")
    criterion = network.criteria[column]
    if not 0 <= value <= max_value(criterion):
        raise InvalidInputError(why_invalid(criterion, value), field=f"costs.{name}")
    return f"{COST}{column}", round(value * 10**criterion.decimals)


def _speeds(network: Network, update: ArcUpdate, arcs: list[int]) -> list[dict[str, Any]]:
    if update.speed_kmh is None:
        return [{}] * len(arcs)
    duration = network.criteria[speed_criterion(network, field="speed_kmh").column].name
    fault = why_invalid_speed(update.speed_kmh)
    if duration in update.costs:
        fault = f"Give either `speed_kmh` or a cost for {duration!r}."
    # Only an arc with no coordinates can lack a length, and asking for lengths is slow.
    places, ends = network.locations.coordinates, (network.arcs.tail, network.arcs.head)
    if any(np.isnan(places[end[arc], 0]) for end in ends for arc in paced(arcs)):
        lengths = segment_lengths_m(network, np.array(arcs, np.int32), network.arcs.units[arcs])[1]
        if np.isnan(lengths).any():
            fault = "This arc has no coordinates and no 'distance' in m or km. Set `costs` instead."
    if fault:
        raise InvalidInputError(fault, field="speed_kmh")
    first = network.arcs.shapes.first
    return [
        speed_fields(range(first[arc + 1] - first[arc] + 1), update.speed_kmh)
        for arc in paced(arcs)
    ]


def _edit_location(
    network: Network, update: LocationUpdate, arcs_at: Mapping[int, list[int]], now: float
) -> Iterator[Edit]:
    key = _find(network, "location", update.id or "", "id")
    timing = update.as_change(now)
    values: dict[str, Any] = {} if update.name is None else {NAME: update.name}
    if (update.lat is None) != (update.lon is None):
        missing = "lat" if update.lat is None else "lon"
        raise InvalidInputError("Give `lat` and `lon` together.", field=missing)
    if update.lat is not None and update.lon is not None:
        if not on_earth(lon=update.lon, lat=update.lat):
            raise InvalidInputError("Give a lat within ±90 and a lon within ±180.", field="lat")
        values[POINT] = [update.lon, update.lat]
    if not values and update.closed is None and not update.reset and update.cancel is None:
        detail = "Say what to change: `name`, `lat` and `lon`, `closed`, `reset` or `cancel`."
        raise InvalidInputError(detail, field="")
    yield Edit(
        key, timing._replace(values=values, drops=("",) if update.reset else ()), update.cancel
    )
    closure, closed_at = timing, f"{CLOSED_AT}{key[1]}"
    if update.closed is not None or update.reset:
        closure = timing._replace(values={closed_at: update.closed or None})
    if closure.values or update.cancel is not None:
        yield from (Edit(("arc", arc), closure, update.cancel) for arc in arcs_at[key[1]])


def _change_set(
    network: Network, edits: list[Edit], removed: list[Key], add: Adder | None
) -> ChangeSet:
    additions = Additions()
    if add is not None:
        arcs, locations = network.arcs.removed.copy(), network.locations.removed.copy()
        for kind, position in removed:
            (arcs if kind == "arc" else locations)[position] = True
        left = replace(
            network,
            arcs=replace(network.arcs, removed=arcs),
            locations=replace(network.locations, removed=locations),
        )
        additions = add(left)
    return ChangeSet(edits=edits, removed=frozenset(removed), additions=additions)


def _find(network: Network, kind: Kind, wanted: str, field: str) -> Key:
    position = (network.arcs if kind == "arc" else network.locations).find(wanted)
    if position == NONE:
        detail = f"There is no {kind} {wanted[:80]!r}. Use an id from this network's {kind}s."
        raise InvalidInputError(detail, code=f"unknown_{kind}", field=field)
    return kind, position


def _arcs_by(network: Network, wanted: list[int], *columns: np.ndarray) -> Mapping[int, list[int]]:
    """Return the arcs, other than removed ones, that have each wanted value in some column."""
    found: dict[int, list[int]] = defaultdict(list)
    if not wanted:
        return found
    for column in columns:
        arcs = np.flatnonzero(np.isin(column, wanted) & ~network.arcs.removed)
        for value, arc in paced(zip(column[arcs].tolist(), arcs.tolist(), strict=True)):
            found[value].append(arc)
    return found


def _each(
    entries: Sequence[Entry], name: str, check: Callable[[Entry], Iterable[Any]]
) -> list[Any]:
    """Join what `check` gives for each entry, or refuse them all with the positions at fault."""
    results: list[Any] = []
    faults: dict[str, InvalidInputError] = {}
    for number, entry in enumerate(paced(entries)):
        try:
            results += check(entry)
        except InvalidInputError as fault:
            faults[f"{name}.{number}.{next(iter(fault.errors))}".rstrip(".")] = fault
            if len(faults) == _MAX_FAULTS:
                break
    if faults:
        place, first = next(iter(faults.items()))
        errors = {field: [fault.detail] for field, fault in faults.items()}
        detail = f"{place}: {first.detail} Nothing was changed."
        raise InvalidInputError(detail, code=first.code, errors=errors)
    return results
