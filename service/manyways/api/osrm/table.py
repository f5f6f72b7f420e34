"""A matrix as OSRM's table: seconds and metres, whatever units and criteria the network has."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from manyways.network.criteria import Criterion, to_units
from manyways.network.geometry import Point, distance_m
from manyways.network.model import lengths_m
from manyways.network.units import distance_criterion, required_duration
from manyways.planning.matrix import Matrix
from manyways.planning.route import coordinates_of
from manyways.planning.snapshot import Snapshot

_DISTANCE = Criterion("Distance", "m")
"""Its name does not clash with a `distance` in a unit that is unknown."""
_measured: WeakKeyDictionary[Snapshot, Snapshot] = WeakKeyDictionary()


def with_distance(snapshot: Snapshot) -> Snapshot:
    """Give a network that has no distance criterion one from its arcs' lines, for matrices only."""
    network, graph = snapshot.network, snapshot.graph
    if network.distance:
        return snapshot
    if snapshot not in _measured:
        metres = np.nan_to_num(lengths_m(network, np.arange(len(network.arcs), dtype=np.int32)))
        units = to_units(_DISTANCE, metres)
        arcs = replace(network.arcs, units=np.column_stack([network.arcs.units, units]))
        _measured[snapshot] = replace(
            snapshot,
            network=replace(network, criteria=(*network.criteria, _DISTANCE), arcs=arcs),
            graph=graph._replace(
                cost=np.column_stack([graph.cost, units[snapshot.mapping.stored_arc]]),
                bottleneck=np.append(graph.bottleneck, False),
            ),
        )
    return _measured[snapshot]


def cells_of(
    matrix: Matrix, sources: Sequence[Point], destinations: Sequence[Point], options: dict[str, Any]
) -> dict[str, Any]:
    """Return the fields that hold the cells of a matrix on a snapshot `with_distance`."""
    criteria, document = matrix.sources[0].network.criteria, {}
    measures = filter(None, (required_duration(criteria), distance_criterion(criteria)))
    seconds, metres = (
        matrix.costs[criteria[column].name] * (scale * 10 ** criteria[column].decimals)
        for column, scale in measures
    )
    if "fallback_speed" in options:
        starts, ends = (
            np.array([(at.lon, at.lat) for at in side]) for side in (sources, destinations)
        )
        if options["fallback_coordinate"] == "snapped":
            starts, ends = coordinates_of(matrix.sources), coordinates_of(matrix.targets)
        row, column = np.nonzero(np.isnan(seconds))
        metres[row, column] = distance_m(starts[row], ends[column])
        seconds[row, column] = metres[row, column] / options["fallback_speed"]
        document["fallback_speed_cells"] = np.stack([row, column], axis=1)
    columns = {"duration": seconds * options.get("scale_factor", 1), "distance": metres}
    for wanted in options.get("annotations", ["duration"]):
        document[f"{wanted}s"] = np.ascontiguousarray(columns[wanted].round(1))
    return document
