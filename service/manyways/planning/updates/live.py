"""Changing live speeds, and moving an arc between that form and an override.

Either form gives an arc the same values, now and after any expiry. Live speeds are arrays, and so
are much quicker to store and apply.
"""

import math
from collections.abc import Collection, Mapping

import numpy as np

from manyways.kernels.arrays import Flags, Integers
from manyways.network.conditions import conditions_by_arc
from manyways.network.live_speeds import SEGMENT_SPEED, LiveSpeeds
from manyways.network.model import Key, Network
from manyways.network.periods import Period
from manyways.planning.updates.overrides import (
    COST,
    SPEED,
    Edit,
    MatchedSpeeds,
    Override,
    fields_now,
)
from manyways.planning.updates.speeds import edits_of, retime, speed_criterion
from manyways.search.budget import paced


def apply_feed(
    network: Network, feed: MatchedSpeeds, overrides: dict[Key, Override], edited: Collection[int]
) -> tuple[LiveSpeeds, list[Edit], list[Key]]:
    """Return the live speeds after a feed, and edits for the arcs that need an override.

    Also return the arcs whose override has been emptied, because live speeds now stand for it.
    `edited` are arcs that the same change set edits.
    """
    # An override is needed to close a segment, and where the map has a speed limit at times.
    apart = {*edited, *feed.arc[feed.kmh == 0].tolist()}
    for arc, conditions in conditions_by_arc(network.arcs.attributes).items():
        if any(each.time is not None for each in conditions):
            apart.add(arc)
    fed, column = set(feed.arc.tolist()), _time_column(network)
    emptied: list[Key] = []
    moved = []
    for (kind, arc), override in paced(overrides.items()):
        if kind == "arc" and override and arc in fed and arc not in apart:
            if _has_only_speeds(override):
                moved += _rows_of(arc, override, column)
                overrides[kind, arc] = Override(override.imported)
                emptied.append((kind, arc))
            else:
                apart.add(arc)
    is_apart = np.isin(feed.arc, list(apart))
    speeds = np.concatenate([network.live_speeds, np.array(moved, SEGMENT_SPEED)])
    speeds = _merged(network, speeds, _chosen(feed, ~is_apart))
    return speeds, edits_of(_chosen(feed, is_apart), Period(ends=feed.ends)), emptied


def expired(network: Network, ended: Flags) -> LiveSpeeds:
    """Return a network's live speeds without the temporary ones of the rows that have `ended`.

    A row that is left with no speed stays, to say that its arc has its imported time again.
    """
    speeds = network.live_speeds.copy()
    speeds["temporary"][ended], speeds["expires"][ended] = math.nan, math.inf
    _retime(network, speeds, speeds["arc"][ended])
    return speeds


def pruned(speeds: LiveSpeeds) -> LiveSpeeds:
    """Return the rows that have a speed."""
    return np.compress(~(np.isnan(speeds["permanent"]) & np.isnan(speeds["temporary"])), speeds)


def live_overrides(network: Network, arcs: Collection[int] | None = None) -> dict[Key, Override]:
    """Return the overrides that live speeds stand for: those of some arcs, or of all."""
    speeds = network.live_speeds
    if arcs is not None:
        speeds = speeds[np.isin(speeds["arc"], list(arcs))]
    overrides: dict[Key, Override] = {}
    for arc, segment, permanent, temporary, expires, imported_time, _ in paced(speeds.tolist()):
        key: Key = ("arc", arc)
        if key not in overrides:
            time: Mapping[str, int] = {f"{COST}{_time_column(network)}": imported_time}
            overrides[key] = Override({**fields_now(network, key), **time})
        if not math.isnan(permanent):
            overrides[key].permanent[f"{SPEED}{segment}"] = permanent
        if not math.isnan(temporary):
            overrides[key].temporary[f"{SPEED}{segment}"] = (temporary, expires)
    return overrides


def _time_column(network: Network) -> int:
    return speed_criterion(network, field="body").column


def _chosen(feed: MatchedSpeeds, rows: Flags) -> MatchedSpeeds:
    return feed._replace(arc=feed.arc[rows], segment=feed.segment[rows], kmh=feed.kmh[rows])


def _has_only_speeds(override: Override) -> bool:
    if override.scheduled or override.permanent_notes or override.temporary_notes:
        return False
    temporary = ((name, value) for name, (value, _) in override.temporary.items())
    fields = [*override.permanent.items(), *temporary]
    return all(name.startswith(SPEED) and value for name, value in fields)


def _rows_of(arc: int, override: Override, column: int) -> list[tuple[float, ...]]:
    time = override.imported[f"{COST}{column}"]
    return [
        (
            arc,
            int(name.removeprefix(SPEED)),
            override.permanent.get(name, math.nan),
            *override.temporary.get(name, (math.nan, math.inf)),
            time,
            time,
        )
        for name in override.permanent | override.temporary
    ]


def _merged(network: Network, speeds: LiveSpeeds, feed: MatchedSpeeds) -> LiveSpeeds:
    """Return, sorted, the rows of `speeds` and of a feed. The feed's speeds replace the others."""
    imported = network.arcs.units[:, _time_column(network)].copy()
    imported[speeds["arc"]] = speeds["imported_time"]
    new = np.zeros(len(feed.arc), SEGMENT_SPEED)
    new["arc"], new["segment"], new["permanent"] = feed.arc, feed.segment, math.nan
    new["imported_time"] = imported[feed.arc]
    both = np.concatenate([speeds, new])
    names = both["arc"].astype(np.int64) << 32 | both["segment"]
    _, earliest, row = np.unique(names, return_index=True, return_inverse=True)
    merged, named = both[earliest], row[len(speeds) :]
    merged["temporary"][named], merged["expires"][named] = math.nan, feed.ends
    merged["permanent" if feed.ends == math.inf else "temporary"][named] = feed.kmh
    _retime(network, merged, feed.arc)
    return merged


def _retime(network: Network, speeds: LiveSpeeds, arcs: Integers) -> None:
    """Work out the `time` of some arcs from their speeds."""
    chosen = np.flatnonzero(np.isin(speeds["arc"], arcs))
    own, column = speeds[chosen], _time_column(network)
    positions, first, row = np.unique(own["arc"], return_index=True, return_inverse=True)
    units = network.arcs.units[positions]
    units[:, column] = own["imported_time"][first]
    kmh = np.where(np.isnan(own["temporary"]), own["permanent"], own["temporary"])
    if (given := ~np.isnan(kmh)).any():
        retime(network, positions, units, row[given], own["segment"][given], kmh[given])
    speeds["time"][chosen] = units[row, column]
