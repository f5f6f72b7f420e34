"""What the `attributes` of arcs say of who would use them: their features, and limits on size.

Arcs that are alike share one text of attributes, so each text is read once for a network.
"""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import orjson

from manyways.kernels.arrays import Flags, Floats, Indices
from manyways.network.model import Network
from manyways.network.texts import Texts
from manyways.network.vehicle import SIZES, Vehicle

FEATURES = ("ferry", "toll", "motorway", "tunnel", "ford", "stairs", "unpaved", "pushing")
"""What a request may avoid."""
LIMITS = tuple(f"max_{size}" for size in SIZES)
"""The attributes that limit each size of a vehicle."""
Chosen = slice | list[int] | Indices
ALL = slice(None)
"""A function marks all arcs, or only those at the chosen positions."""
_FLAGS = (*FEATURES, "no_walking")
_NOT_SO = (None, False, "", "no", "false")
_NO_VEHICLE = Vehicle()


class _Traits(NamedTuple):
    """Both tables have a row for each text of attributes."""

    flags: Flags
    """There is a column for each of `_FLAGS`."""
    limits: Floats
    """There is a column for each of `LIMITS`, which is infinite where there is no limit."""
    distinct_limits: list[Floats]
    """The finite limits in each column, sorted."""
    found: frozenset[str]
    """The flags that some text sets."""


_traits: WeakKeyDictionary[Texts, _Traits] = WeakKeyDictionary()


def with_feature(network: Network, *names: str, arcs: Chosen = ALL) -> Flags:
    """Mark the arcs that have any of these features. `no_walking` is one, besides `FEATURES`."""
    flags = _traits_of(network).flags[:, [_FLAGS.index(name) for name in names]]
    return np.asarray(flags.any(axis=1))[network.arcs.attributes.codes[arcs]]


def features_found(network: Network) -> list[str]:
    """Return the `FEATURES` that the attributes of some arc state."""
    return [name for name in FEATURES if name in _traits_of(network).found]


def has_sizes(network: Network) -> bool:
    """Say whether the network knows which vehicles fit its arcs."""
    return network.vehicle is not None or any(map(len, _traits_of(network).distinct_limits))


def limits_exceeded(network: Network, vehicle: Vehicle | None) -> tuple[float, ...]:
    """Return, by size, the highest of the network's limits that the vehicle exceeds, or 0.

    Vehicles for which this is the same fit the same arcs.
    """
    sizes = astuple(vehicle or _NO_VEHICLE)
    return tuple(
        float(limits[limits < (size or 0)].max(initial=0))
        for limits, size in zip(_traits_of(network).distinct_limits, sizes, strict=True)
    )


def too_tight(
    network: Network, exceeded: tuple[float, ...] | None = None, *, arcs: Chosen = ALL
) -> Flags:
    """Mark the arcs whose limits are `exceeded`; by default, by the network's own vehicle."""
    if exceeded is None:
        if network.vehicle is None:
            return np.zeros_like(network.arcs.removed[arcs])
        exceeded = limits_exceeded(network, network.vehicle)
    by_text = np.asarray((_traits_of(network).limits <= exceeded).any(axis=1))
    return np.asarray(by_text[network.arcs.attributes.codes[arcs]])


def unusable_arcs(network: Network, arcs: Chosen = ALL) -> Flags:
    """Mark the arcs that are closed, removed or `too_tight`."""
    return network.arcs.closed[arcs] | network.arcs.removed[arcs] | too_tight(network, arcs=arcs)


def _traits_of(network: Network) -> _Traits:
    vocabulary = network.arcs.attributes.vocabulary
    if (traits := _traits.get(vocabulary)) is None:
        objects = [orjson.loads(text or "{}") for text in vocabulary.tolist()]
        flags = np.array([_flags_in(each) for each in objects], np.bool_)
        limits = np.array([[_limit(each.get(name)) for name in LIMITS] for each in objects])
        traits = _traits[vocabulary] = _Traits(
            flags=flags,
            limits=limits,
            distinct_limits=[np.unique(column[np.isfinite(column)]) for column in limits.T],
            found=frozenset(np.compress(flags.any(axis=0), _FLAGS).tolist()),
        )
    return traits


def _flags_in(attributes: Mapping[str, Any]) -> list[bool]:
    highway = str(attributes.get("highway")).removesuffix("_link")
    implied = {
        "ferry": attributes.get("mode") == "ferry",
        "motorway": highway == "motorway",
        "stairs": highway == "steps",
        "no_walking": attributes.get("foot") == "no",
    }
    return [implied.get(name) or attributes.get(name) not in _NOT_SO for name in _FLAGS]


def _limit(value: object) -> float:
    """Read a limit, which a table gives as text."""
    try:
        limit = float(str(value))
    except ValueError:
        return np.inf
    return limit if limit > 0 else np.inf
