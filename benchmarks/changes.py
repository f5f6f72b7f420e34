"""New versions of a network, made in memory."""

from dataclasses import replace

from manyways.kernels.arrays import Indices, Integers
from manyways.planning.watches.history import SnapshotHistory


def with_units(timeline: SnapshotHistory, arcs: Indices, units: Integers) -> SnapshotHistory:
    """Return the timeline after a batch that gives `arcs` these rows of units."""
    snapshot = timeline.snapshot
    every_arc = snapshot.network.arcs.units.copy()
    every_arc[arcs] = units
    network = replace(snapshot.network, arcs=replace(snapshot.network.arcs, units=every_arc))
    return timeline.then(snapshot.updated(network, snapshot.version + 1, arcs), arcs)


def with_closed(
    timeline: SnapshotHistory, arcs: Indices, *, closed: bool = True
) -> SnapshotHistory:
    """Return the timeline after a batch that closes `arcs`, or opens them."""
    snapshot = timeline.snapshot
    flags = snapshot.network.arcs.closed.copy()
    flags[arcs] = closed
    network = replace(snapshot.network, arcs=replace(snapshot.network.arcs, closed=flags))
    return timeline.then(snapshot.updated(network, snapshot.version + 1, arcs), arcs)
