"""Applying a change set to the overrides, to get the values of the next version."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.network.live_speeds import LiveSpeeds
from manyways.network.model import Key, Network
from manyways.network.periods import LocalTime, Period
from manyways.network.revision import ArcValues, LocationValues, Revision
from manyways.planning.updates import live
from manyways.planning.updates.overrides import (
    CLOSED,
    CLOSED_AT,
    CLOSING,
    COST,
    NAME,
    POINT,
    SPEED,
    STOPPED,
    Change,
    ChangeSet,
    Edit,
    Override,
    fields_now,
)
from manyways.planning.updates.speeds import retime
from manyways.search.budget import paced


def apply_changes(
    network: Network, changes: ChangeSet, overrides: dict[Key, Override], *, now: float
) -> Revision:
    """Return the revision that `changes` make, and update `overrides`, which holds their keys."""
    local_time = cache(lambda: LocalTime.of(network))

    @cache
    def held_until(period: Period) -> float | None:
        if period.during is None:
            return period.ends if period.starts <= now else None
        until = local_time().held_until(period, now)
        return until if until > now else None

    edits, keys, live_speeds = _split_off_live_speeds(network, changes, overrides)
    for key in paced(keys - overrides.keys()):
        overrides[key] = Override(fields_now(network, key))
    cancelled: dict[str, bool] = {}
    for key, change, cancel in paced(edits):
        if cancel is not None:
            cancelled[cancel] = overrides[key].cancel(cancel) or cancelled.get(cancel, False)
        overrides[key].apply(change, held_until)
    if missing := [change_id for change_id, was_there in cancelled.items() if not was_there]:
        detail = (
            f"What is named has no change {missing[0][:40]!r}. Use a `change` from `overrides`."
        )
        raise InvalidInputError(detail, code="unknown_change", field="updates")
    current = {key: overrides[key].current for key in paced(sorted(keys))}
    for key in changes.removed:
        del overrides[key]
    arcs = {at: values for (kind, at), values in current.items() if kind == "arc"}
    locations = {at: values for (kind, at), values in current.items() if kind == "location"}
    return Revision(
        arcs=arc_values(network, arcs, changes.removed),
        locations=location_values(locations, changes.removed),
        additions=changes.additions,
        timed={key: overrides[key].timed() if key in overrides else None for key in paced(current)},
        live_speeds=live_speeds,
    )


def _split_off_live_speeds(
    network: Network, changes: ChangeSet, overrides: dict[Key, Override]
) -> tuple[list[Edit], set[Key], LiveSpeeds | None]:
    """Return the edits to overrides, the keys of all that change, and new live speeds if any."""
    edits, speeds = list(changes.edits), network.live_speeds
    keys = {edit.key for edit in paced(edits)} | changes.removed
    if changes.feed:
        speeds, more, emptied = live.apply_feed(network, changes.feed, overrides, _arcs_of(keys))
        edits += more
        keys.update(emptied, (edit.key for edit in more))
    if len(speeds):
        edited = _arcs_of({edit.key for edit in paced(edits)} | changes.removed)
        if taken_over := live.live_overrides(network, edited):
            overrides.update(taken_over)
            speeds = speeds[~np.isin(speeds["arc"], edited)]
    return edits, keys, None if speeds is network.live_speeds else speeds


def _arcs_of(keys: Collection[Key]) -> list[int]:
    return [position for kind, position in keys if kind == "arc"]


def expire(network: Network, overrides: dict[Key, Override], moment: float) -> Revision:
    """Drop the values that end by `moment`, and return the revision that this makes."""
    for override in paced(overrides.values()):
        override.expire(moment)
    changes = ChangeSet(edits=[Edit(key, Change({})) for key in paced(overrides)])
    revision = apply_changes(network, changes, overrides, now=moment)
    if (ended := network.live_speeds["expires"] <= moment).any():
        return replace(revision, live_speeds=live.pruned(live.expired(network, ended)))
    return revision


def arc_values(
    network: Network, current: Mapping[int, dict[str, Any]], removed: Collection[Key] = ()
) -> ArcValues:
    """Return the units and flags that some arcs get from the values of their fields."""
    positions = np.array(list(current), np.int32)
    names = [f"{COST}{column}" for column in range(len(network.criteria))]
    units = np.array([[values[name] for name in names] for values in current.values()], np.int64)
    units = units.reshape(len(positions), len(names))
    closed, speeds = np.zeros(len(positions), np.bool_), []
    for row, values in enumerate(current.values()):
        for name, value in values.items():
            if value and name.startswith(SPEED):
                speeds.append((row, int(name.removeprefix(SPEED)), value))
            elif value and name.startswith(CLOSING):
                closed[row] = True
    if speeds:
        rows, segments, kmh = map(np.array, zip(*speeds, strict=True))
        retime(network, positions, units, rows, segments, kmh)
    gone = np.array([("arc", position) in removed for position in current], np.bool_)
    open_ends = np.zeros((2, len(positions)), np.int32)
    for row in np.flatnonzero(closed).tolist():
        open_ends[:, row] = _open_ends(network, positions[row], current[positions[row]])
    return ArcValues(
        positions,
        units,
        closed=closed,
        removed=gone,
        open_at_tail=open_ends[0],
        open_at_head=open_ends[1],
    )


def _open_ends(network: Network, arc: int, values: Mapping[str, Any]) -> tuple[int, int]:
    """Return how many segments of a closed arc are still open at its tail, and at its head."""
    reasons = [name for name, value in values.items() if value]
    if any(name.startswith((CLOSED, CLOSED_AT)) for name in reasons):
        return 0, 0
    stopped = [int(name.removeprefix(STOPPED)) for name in reasons if name.startswith(STOPPED)]
    first = network.arcs.shapes.first
    return min(stopped), int(first[arc + 1] - first[arc]) - max(stopped)


def location_values(
    current: Mapping[int, dict[str, Any]], removed: Collection[Key] = ()
) -> LocationValues:
    """Return the names and coordinates that some locations get from the values of their fields."""
    points = [values[POINT] or (np.nan, np.nan) for values in current.values()]
    return LocationValues(
        positions=np.array(list(current), np.int32),
        names=[values[NAME] for values in current.values()],
        coordinates=np.array(points, float).reshape(-1, 2),
        removed=np.array([("location", position) in removed for position in current], np.bool_),
    )
