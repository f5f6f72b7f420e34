"""How one version of a network becomes a later one. Nothing moves: see `model`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from manyways.kernels.arrays import Flags, Floats, Indices, Integers, offsets, ranges
from manyways.kernels.recycling import patched
from manyways.network.criteria import Criterion
from manyways.network.live_speeds import NO_LIVE_SPEEDS, LiveSpeeds
from manyways.network.model import Arcs, Key, Locations, Network, Shapes, TimedOverride
from manyways.network.texts import CodedTexts, Texts
from manyways.network.transit.timetable import Timetable
from manyways.network.units import required_duration

Columns = TypeVar("Columns", Arcs, Locations, Timetable)


class ArcValues(NamedTuple):
    """These are all the values that can change, for some stored arcs."""

    positions: Indices
    units: Integers
    closed: Flags
    removed: Flags
    open_at_tail: Indices
    open_at_head: Indices


class LocationValues(NamedTuple):
    """These are all the values that can change, for some locations."""

    positions: Indices
    names: Sequence[str]
    coordinates: Floats
    removed: Flags


@dataclass(frozen=True, eq=False, kw_only=True)
class Additions:
    """Added locations and arcs go at the end of a network's columns."""

    locations: Locations | None = None
    arcs: Arcs | None = None
    timetable: Timetable | None = None
    """The timetable of the new arcs. Its calendars begin with the network's own."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Revision:
    """A revision holds new values for what a network has, and what is added to it."""

    arcs: ArcValues
    locations: LocationValues
    additions: Additions
    timed: Mapping[Key, TimedOverride | None] = field(default_factory=dict)
    """The new entries of `Network.timed`. None says that there is no longer one."""
    live_speeds: LiveSpeeds | None = None
    """All of the new live speeds, if they differ. The values in `arcs` do not count them."""
    layers: Mapping[int, Integers] = field(default_factory=dict)
    """By column, new units for all the arcs but those added since. They count over `arcs`."""


def revised(network: Network, revision: Revision) -> Network:
    """Return the later version. It shares every column that has not changed with the earlier."""
    if revision.live_speeds is not None:
        later = revised(without_live_speeds(network), replace(revision, live_speeds=None))
        return with_live_speeds(later, revision.live_speeds)
    arcs, values = network.arcs, revision.arcs
    arcs = replace(
        arcs,
        units=patched(arcs.units, values.positions, values.units),
        closed=patched(arcs.closed, values.positions, values.closed),
        removed=patched(arcs.removed, values.positions, values.removed),
        open_at_tail=patched(arcs.open_at_tail, values.positions, values.open_at_tail),
        open_at_head=patched(arcs.open_at_head, values.positions, values.open_at_head),
    )
    locations, places = network.locations, revision.locations
    if len(places.positions):
        locations = replace(
            locations,
            names=_renamed(locations.names, places.positions, places.names),
            coordinates=patched(locations.coordinates, places.positions, places.coordinates),
            removed=patched(locations.removed, places.positions, places.removed),
        )
    timed = network.timed
    if any(timed.get(key) != new for key, new in revision.timed.items()):
        timed = {key: each for key, each in {**timed, **revision.timed}.items() if each}
    network = replace(network, arcs=arcs, locations=locations, timed=timed)
    return with_columns(extended(network, revision.additions), revision.layers)


def with_layer(network: Network, criterion: Criterion, units: Integers) -> Network:
    """Return a network with these units in a criterion, which goes last if it is new."""
    if criterion in network.criteria:
        return with_columns(network, {network.criteria.index(criterion): units})
    arcs = replace(network.arcs, units=np.column_stack([network.arcs.units, units]))
    return replace(network, criteria=(*network.criteria, criterion), arcs=arcs)


def with_columns(network: Network, columns: Mapping[int, Integers]) -> Network:
    """Return a network in which some columns of the units begin with other values."""
    if not columns:
        return network
    units = network.arcs.units.copy()
    for column, values in columns.items():
        units[: len(values), column] = values
    return replace(network, arcs=replace(network.arcs, units=units))


def with_live_speeds(network: Network, speeds: LiveSpeeds) -> Network:
    """Lay live speeds over a network that has none."""
    return replace(_with_times(network, speeds["arc"], speeds["time"]), live_speeds=speeds)


def without_live_speeds(network: Network) -> Network:
    """Return a network as the database's rows have it."""
    speeds = network.live_speeds
    bare = _with_times(network, speeds["arc"], speeds["imported_time"])
    return replace(bare, live_speeds=NO_LIVE_SPEEDS)


def _with_times(network: Network, arcs: Indices, times: Integers) -> Network:
    if not len(arcs):
        return network
    units = network.arcs.units.copy()
    units[arcs, required_duration(network.criteria).column] = times
    return replace(network, arcs=replace(network.arcs, units=units))


def changed_arcs(
    earlier: Network, later: Network, named: Indices, *, has_layers: bool = False
) -> Indices:
    """Return the arcs that a revision has `named`, and those that its speeds or layers change."""
    if earlier.live_speeds is later.live_speeds and not has_layers:
        return named
    return np.union1d(named, differing_arcs(earlier, later))


def differing_arcs(earlier: Network, later: Network) -> Indices:
    """Return the arcs of `earlier` that have other units or flags in `later`."""
    old, new, count = earlier.arcs, later.arcs, len(earlier.arcs)
    differs = (old.closed != new.closed[:count]) | (old.removed != new.removed[:count])
    for column in range(old.units.shape[1]):
        differs |= old.units[:, column] != new.units[:count, column]
    return np.flatnonzero(differs).astype(np.int32)


def extended(network: Network, additions: Additions) -> Network:
    """Return a network with more locations and arcs."""
    if additions.locations:
        network = replace(network, locations=_joined(network.locations, additions.locations))
    if additions.arcs:
        network = replace(network, arcs=_joined(network.arcs, additions.arcs))
        if network.timetable and additions.timetable:
            network = replace(network, timetable=_joined(network.timetable, additions.timetable))
    return network


def taken(table: Columns, positions: Indices, header_from: Columns | None = None) -> Columns:
    """Return some rows of a table. What belongs to no one row may be taken from another table."""
    columns = {}
    for each in fields(table):
        column = getattr(table, each.name)
        if isinstance(column, np.ndarray):
            column = column[positions]
        elif isinstance(column, Texts | CodedTexts):
            column = type(column).of(column.take(positions))
        elif isinstance(column, Shapes):
            sizes = column.first[positions + 1] - column.first[positions]
            bends = ranges(column.first[positions], sizes)
            column = Shapes(offsets(sizes), column.coordinates[bends], column.osm_nodes[bends])
        elif header_from is not None:
            column = getattr(header_from, each.name)
        columns[each.name] = column
    return type(table)(**columns)


def _renamed(names: CodedTexts, positions: Indices, new: Sequence[str]) -> CodedTexts:
    longer = names.extended(new)
    codes = patched(names.codes, positions, longer.codes[len(names) :])
    return CodedTexts(codes, longer.vocabulary)


def _joined(table: Columns, more: Columns) -> Columns:
    columns = {
        each.name: _joined_column(getattr(table, each.name), getattr(more, each.name))
        for each in fields(table)
    }
    return type(table)(**columns)


def _joined_column(column: Any, more: Any) -> Any:
    if isinstance(column, np.ndarray):
        return np.concatenate([column, more], dtype=column.dtype)
    if isinstance(column, Texts | CodedTexts):
        return column.extended(more.tolist())
    if isinstance(column, Shapes):
        return Shapes(
            _joined_column(column.first, more.first[1:] + column.first[-1]),
            _joined_column(column.coordinates, more.coordinates),
            _joined_column(column.osm_nodes, more.osm_nodes),
        )
    return more  # A timetable's header.
