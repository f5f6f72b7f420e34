"""Laying a draft over what was said before, to get the values of the next version."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from manyways.network.model import Network
from manyways.network.revision import Additions, ArcValues, LocationValues, Revision
from manyways.planning.updates.overrides import (
    CLOSED,
    CLOSED_AT,
    COST,
    NAME,
    POINT,
    SPEED,
    STOPPED,
    Edit,
    Key,
    Kind,
    Override,
)
from manyways.planning.updates.segments import retime


@dataclass(frozen=True, eq=False, kw_only=True)
class ChangeSet:
    """A change that has been checked against a network."""

    edits: Sequence[Edit] = ()
    removed: frozenset[Key] = frozenset()
    additions: Additions = field(default_factory=Additions)

    @cached_property
    def keys(self) -> set[Key]:
        """The existing arcs and locations that it names."""
        return {edit.key for edit in self.edits} | self.removed

    def count(self, kind: Kind) -> int:
        """Return how many arcs, or locations, it names or adds."""
        added = self.additions.arcs if kind == "arc" else self.additions.locations
        return sum(own == kind for own, _ in self.keys) + len(added or ())


def apply_changes(network: Network, draft: ChangeSet, overrides: dict[Key, Override]) -> Revision:
    """Return what a draft comes to. `overrides`, which has those of its keys, is brought up too."""
    for key in draft.keys - overrides.keys():
        overrides[key] = Override(_fields_now(network, key))
    for edit in draft.edits:
        overrides[edit.key].apply(edit)
    current = {key: overrides[key].current for key in sorted(draft.keys)}
    for key in draft.removed:
        del overrides[key]
    arcs = {at: values for (kind, at), values in current.items() if kind == "arc"}
    locations = {at: values for (kind, at), values in current.items() if kind == "location"}
    return Revision(
        arcs=_arc_values(network, arcs, draft.removed),
        locations=_location_values(locations, draft.removed),
        additions=draft.additions,
    )


def expire(network: Network, overrides: dict[Key, Override], moment: float) -> Revision:
    """Return what it comes to when the passing values of `overrides` end by `moment`."""
    for override in overrides.values():
        override.expire(moment)
    return apply_changes(network, ChangeSet(edits=[Edit(key, {}) for key in overrides]), overrides)


def _fields_now(network: Network, key: Key) -> dict[str, Any]:
    kind, position = key
    if kind == "location":
        point = network.locations.coordinates[position].tolist()
        name = network.locations.names[position]
        return {NAME: name, POINT: None if math.isnan(point[0]) else point}
    units = enumerate(network.arcs.units[position].tolist())
    costs = {f"{COST}{column}": value for column, value in units}
    return costs | {CLOSED: bool(network.arcs.closed[position])}


def _arc_values(
    network: Network, current: Mapping[int, dict[str, Any]], removed: frozenset[Key]
) -> ArcValues:
    positions = np.array(list(current), np.int32)
    names = [f"{COST}{column}" for column in range(len(network.criteria))]
    units = np.array([[values[name] for name in names] for values in current.values()], np.int64)
    units = units.reshape(len(positions), len(names))
    closed, speeds = np.zeros(len(positions), np.bool_), []
    for row, values in enumerate(current.values()):
        for name, value in values.items():
            if value and name.startswith(SPEED):
                speeds.append((row, int(name.removeprefix(SPEED)), value))
            elif value and name.startswith((CLOSED, STOPPED, CLOSED_AT)):
                closed[row] = True
    if speeds:
        retime(network, positions, units, speeds)
    gone = np.array([("arc", position) in removed for position in current], np.bool_)
    return ArcValues(positions, units, closed, gone)


def _location_values(
    current: Mapping[int, dict[str, Any]], removed: frozenset[Key]
) -> LocationValues:
    points = [values[POINT] or (np.nan, np.nan) for values in current.values()]
    return LocationValues(
        np.array(list(current), np.int32),
        [values[NAME] for values in current.values()],
        np.array(points, float).reshape(-1, 2),
        np.array([("location", position) in removed for position in current], np.bool_),
    )
