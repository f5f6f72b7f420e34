"""The lines of arcs, as kernels read them."""

from typing import NamedTuple

import numpy as np

from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.kernels.compiled import builder, inline, wide
from manyways.network.geometry import LAT, LON
from manyways.network.model import Network


class Lines(NamedTuple):
    """An arc runs from `ends[tail]` through its `bends` to `ends[head]`."""

    tail: Indices
    head: Indices
    ends: Floats
    first_bend: Integers
    bends: Floats


def lines_of(network: Network) -> Lines:
    """Gather the columns that make up a network's lines."""
    arcs, ends = network.arcs, network.locations.coordinates
    return Lines(arcs.tail, arcs.head, ends, arcs.shapes.first, arcs.shapes.coordinates)


@inline
def segment_count(lines: Lines, arc: int) -> int:
    """Return how many straight pieces an arc has."""
    return int(lines.first_bend[arc + 1] - lines.first_bend[arc] + 1)


@inline
def vertex(lines: Lines, arc: int, number: int) -> tuple[float, float]:
    """Return the longitude and latitude of a point of an arc, counted from 0 at its tail."""
    if number == 0:
        row = lines.ends[lines.tail[arc]]
    elif number == segment_count(lines, arc):
        row = lines.ends[lines.head[arc]]
    else:
        row = lines.bends[lines.first_bend[arc] + number - 1]
    return row[LON], row[LAT]


@builder
def line_along(lines: Lines, arcs: Indices, first_segment: int, last_segment: int) -> Floats:
    """Join arcs in a row, from a segment of the first to one of the last. -1 is its last."""
    count = 0
    for arc in arcs:
        count += segment_count(lines, arc)
    line, row = np.empty((count + 1, 2)), 1
    line[0, LON], line[0, LAT] = vertex(lines, arcs[0], wide(0))
    for arc in arcs:
        for number in range(1, segment_count(lines, arc) + 1):
            line[row, LON], line[row, LAT] = vertex(lines, arc, number)
            row += 1
    if last_segment >= 0:
        row -= segment_count(lines, arcs[-1]) - 1 - last_segment
    return line[first_segment:row]
