"""Ruling out kinds of arc: the features that a request avoids, and what its vehicle does not fit.

A filter is a small value that says which arcs are meant, and requests that mean the same arcs get
equal filters. A snapshot keeps the metric for each, so only the first takes a pass over all arcs.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.errors import InvalidInputError, did_you_mean
from manyways.kernels.arrays import Flags
from manyways.network import access
from manyways.network.model import Network
from manyways.network.vehicle import Vehicle

_ON_EVERY_MAP = ("ferry", "motorway", "tunnel", "stairs")
_NOT_FOR_PROFILE = {"car": ("pushing",), "foot": ("pushing",)}


class ArcFilter(NamedTuple):
    """The arcs that one request may not use, by their kind."""

    features: tuple[str, ...]
    columns: tuple[int, ...]
    """An arc that adds to one of these criteria is ruled out."""
    exceeded: tuple[float, ...]
    """The highest limit on each size that the vehicle exceeds."""
    opens_arcs: bool
    """The vehicle fits somewhere that the network's own does not."""

    def unusable(self, network: Network) -> Flags:
        """Mark the stored arcs that are closed, removed or ruled out."""
        return network.arcs.closed | network.arcs.removed | self.rules_out(network)

    def rules_out(self, network: Network, arcs: access.Chosen = access.ALL) -> Flags:
        """Mark which of the stored `arcs` the filter itself rules out."""
        return np.asarray(
            access.too_tight(network, self.exceeded, arcs=arcs)
            | access.with_feature(network, *self.features, arcs=arcs)
            | network.arcs.units[arcs][:, list(self.columns)].any(axis=1)
        )


def filter_for(
    network: Network, features: Sequence[str], vehicle: Vehicle | None = None
) -> ArcFilter | None:
    """Check `avoid.features` and `vehicle`. Return None where they change nothing."""
    names = [features] if isinstance(features, str) else list(features)
    criteria = _avoidable_criteria(network)
    for number, name in enumerate(names):
        if name not in criteria:
            _check_feature(network, name, field=f"avoid.features.{number}")
    usual = exceeded = access.limits_exceeded(network, network.vehicle)
    if vehicle is not None:
        exceeded = access.limits_exceeded(network, _whole_vehicle(network, vehicle))
    arc_filter = ArcFilter(
        features=tuple(name for name in access.features_found(network) if name in names),
        columns=tuple(column for name, column in criteria.items() if name in names),
        exceeded=exceeded,
        opens_arcs=any(own < other for own, other in zip(exceeded, usual, strict=True)),
    )
    return arc_filter if arc_filter.features or arc_filter.columns or exceeded != usual else None


def _avoidable_criteria(network: Network) -> dict[str, int]:
    """Return the column of each sum but time and distance, which every arc adds to."""
    measures = network.duration, network.distance
    unavoidable = [measure.column for measure in measures if measure]
    return {
        criterion.name: column
        for column, criterion in enumerate(network.criteria)
        if criterion.aggregate == "sum" and column not in unavoidable
    }


def _check_feature(network: Network, name: str, *, field: str) -> None:
    if name not in access.FEATURES:
        choices = list(dict.fromkeys([*access.FEATURES, *_avoidable_criteria(network)]))
        detail = f"{name!r} is no feature to avoid. Use some of: {', '.join(choices)}."
        raise InvalidInputError(detail + did_you_mean(str(name), choices), field=field)
    known = [*network.features, *access.features_found(network)]
    if network.profile:
        known += [*_ON_EVERY_MAP, *_NOT_FOR_PROFILE.get(network.profile, ())]
    if name not in known:
        advice = (
            "Import its map again" if network.profile else f"Give such arcs the attribute {name!r}"
        )
        detail = f"This network does not say which arcs are {name!r}. {advice}, or leave it out."
        raise InvalidInputError(detail, code="unknown_feature", field=field)


def _whole_vehicle(network: Network, vehicle: Vehicle) -> Vehicle:
    """Fill in the sizes that a vehicle leaves out from the network's own."""
    if not access.has_sizes(network):
        advice = (
            "Import its map again with the profile 'car', or with one that has a [vehicle]"
            if network.profile
            else f"Give its arcs attributes such as {access.LIMITS[0]!r}"
        )
        detail = f"This network has no limits on size or weight. {advice}, or leave `vehicle` out."
        raise InvalidInputError(detail, code="no_sizes", field="vehicle")
    return replace(network.vehicle or Vehicle(), **vehicle.sizes())
