"""Speeds on the straight segments of an arc, and the time that they come to."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Floats, Indices, Integers, offsets
from manyways.network.criteria import max_value, to_units
from manyways.network.geometry import distance_m
from manyways.network.model import Network, polylines
from manyways.network.units import (
    KMH_PER_METRE_A_SECOND,
    SECONDS_IN,
    ScaledCriterion,
    distance_criterion,
    duration_criterion,
)
from manyways.planning.updates.overrides import SPEED, STOPPED

SLOWEST_KMH, FASTEST_KMH = 0.001, 2000


def speed_clock(network: Network, *, field: str) -> ScaledCriterion:
    """Return the criterion that speeds set, or say why there is none."""
    if duration := duration_criterion(network.criteria):
        return duration
    detail = "A speed needs a criterion 'time' that adds up, in s, min or h. Set `costs` instead."
    raise InvalidInputError(detail, code="no_speeds", field=field)


def why_invalid_speed(kmh: float) -> str | None:
    """Say what is wrong with a speed, if anything is."""
    if kmh == 0 or SLOWEST_KMH <= kmh <= FASTEST_KMH:
        return None
    return f"Give a speed from {SLOWEST_KMH} to {FASTEST_KMH} km/h, or 0 to close, not {kmh:g}."


def speed_fields(segments: Iterable[int], kmh: float) -> dict[str, Any]:
    """Return the fields that give segments a speed. At 0 they close their arc."""
    fields: dict[str, Any] = {}
    for segment in segments:
        fields[f"{STOPPED}{segment}"] = None if kmh else True
        if kmh:
            fields[f"{SPEED}{segment}"] = kmh
    return fields


def segment_lengths_m(network: Network, arcs: Indices, units: Integers) -> tuple[Integers, Floats]:
    """Return `first` and the lengths of the segments of each of `arcs`; NaN where not known.

    In `units`, a criterion `distance` or `length` knows better than the coordinates do.
    """
    first, points = polylines(network, arcs)
    lengths = np.delete(distance_m(points[:-1], points[1:]), first[1:-1] - 1)
    sizes = np.diff(first) - 1
    first = offsets(sizes)
    if distance := distance_criterion(network.criteria):
        metres = np.repeat(units[:, distance.column] * distance.scale, sizes)
        return first, metres * _shares(first, lengths)
    return first, lengths


def retime(
    network: Network, arcs: Indices, units: Integers, speeds: Sequence[tuple[int, int, float]]
) -> None:
    """Set the time in `units` from `(row, segment, km/h)`. Other segments keep their share."""
    column = speed_clock(network, field="speed_kmh").column
    criterion = network.criteria[column]
    row, segment, kmh = (np.array(each) for each in zip(*speeds, strict=True))
    first, lengths = segment_lengths_m(network, arcs, units)
    before = np.repeat(units[:, column] / 10**criterion.decimals, np.diff(first))
    times, given = before * _shares(first, lengths), first[row] + segment
    seconds = lengths[given] / kmh * KMH_PER_METRE_A_SECOND
    times[given] = np.where(np.isnan(seconds), times[given], seconds / SECONDS_IN[criterion.unit])
    total = np.minimum(np.add.reduceat(times, first[:-1]), max_value(criterion))
    units[row, column] = to_units(criterion, total[row])


def _shares(first: Integers, lengths: Floats) -> Floats:
    """Return each segment's share of its arc: by length, or else evenly."""
    sizes = np.diff(first)
    totals = np.repeat(np.add.reduceat(lengths, first[:-1]), sizes)
    return np.asarray(np.divide(lengths, totals, out=1 / np.repeat(sizes, sizes), where=totals > 0))
