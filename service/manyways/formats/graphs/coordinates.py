"""Where the nodes and edges of a graph lie, in WGS 84 whatever they were projected to."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from manyways.errors import InvalidInputError
from manyways.formats.common.report import MAX_FAULTS, Faults, Report, shown
from manyways.formats.gis.crs import to_degrees
from manyways.formats.graphs.plain import Edge, PlainGraph, is_blank, number_in
from manyways.kernels.arrays import Floats, Indices, offsets, ranges
from manyways.network.geometry import MAX_LAT, MAX_LON, distance_m
from manyways.network.model import Shapes

DEGREE_COLUMNS = (("lon", "lat"), ("lng", "lat"), ("longitude", "latitude"))
_LIMITS = (MAX_LON, MAX_LAT)


@dataclass(frozen=True, eq=False)
class NodePositions:
    """The coordinates of the nodes, NaN where there are none, and how to read further ones."""

    coordinates: Floats
    to_degrees: Callable[[Floats], Floats]


def locate_nodes(graph: PlainGraph, report: Report, faults: Faults) -> NodePositions:
    """Read `x` and `y` in the graph's `crs`, or else longitude and latitude by those names."""
    nodes, unproject = list(graph.nodes.values()), _unprojector(graph)
    present = {column for node in nodes for column in node.data}
    choices = (
        [("x", "y"), *DEGREE_COLUMNS] if "crs" in graph.data else [*DEGREE_COLUMNS, ("x", "y")]
    )
    columns = next((pair for pair in choices if present.issuperset(pair)), ("lon", "lat"))
    cells = [[node.data.get(column) for column in columns] for node in nodes]
    given = np.array([[number_in(cell) for cell in pair] for pair in cells]).reshape(-1, 2)
    coordinates = unproject(given) if columns == ("x", "y") else given
    on_earth = abs(coordinates) <= _LIMITS
    if columns == ("x", "y") and "crs" not in graph.data:
        if (abs(given) > _LIMITS).any():
            report.notes.append(
                "x and y are not degrees and the graph has no crs, so they are unused."
            )
            return NodePositions(np.full_like(given, np.nan), unproject)
        report.notes.append("The graph has no crs, so x and y are taken as longitude and latitude.")
    for row, axis in np.argwhere(~on_earth).tolist():
        if not all(map(is_blank, cells[row])):
            detail = (
                f"{shown(cells[row][axis])} is not on the Earth. Check it, and the graph's crs."
            )
            faults.add(graph.place(nodes[row], columns[axis]), detail, (0, nodes[row].line))
    return NodePositions(
        np.where(on_earth.all(axis=1, keepdims=True), coordinates, np.nan), unproject
    )


def shapes_of(
    graph: PlainGraph,
    edges: Sequence[Edge],
    tail: Indices,
    head: Indices,
    geometry: NodePositions,
    faults: Faults,
) -> Shapes:
    """Return the bends of the `geometry` of each of `edges`, in order from `tail` to `head`."""
    given = [edge.data.get("geometry") for edge in edges]
    lines = np.array([_line_in(value) for value in given], object)
    points, owner = shapely.get_coordinates(lines, return_index=True)
    points, sizes = geometry.to_degrees(points), np.bincount(owner, minlength=len(edges))
    start, end = geometry.coordinates[tail], geometry.coordinates[head]
    located = ~np.isnan(start + end).any(axis=1)

    faulty = np.array([not is_blank(value) for value in given]) & (sizes < 2)
    faulty[owner[~(abs(points) <= _LIMITS).all(axis=1)]] = True
    for arc in np.flatnonzero(faulty & located)[:MAX_FAULTS].tolist():
        detail = f"{shown(given[arc])} is not a LINESTRING in the graph's crs. Fix or remove it."
        faults.add(graph.place(edges[arc], "geometry"), detail, (0, edges[arc].line))

    bent = np.flatnonzero((sizes > 2) & located & ~faulty)
    first, last = offsets(sizes)[bent], offsets(sizes)[bent + 1] - 1
    along = distance_m(points[first], start[bent]) + distance_m(points[last], end[bent])
    against = distance_m(points[last], start[bent]) + distance_m(points[first], end[bent])
    inner = sizes[bent] - 2
    steps = ranges(np.ones_like(inner), inner) * np.repeat(np.where(against < along, -1, 1), inner)
    bends = points[np.repeat(np.where(against < along, last, first), inner) + steps]
    counts = np.zeros(len(edges), np.int64)
    counts[bent] = inner
    return Shapes(offsets(counts), bends, np.zeros(len(bends), np.int64))


def _line_in(value: object) -> object:
    if isinstance(value, str):
        is_line = value.lstrip()[:10].upper() == "LINESTRING"
        with np.errstate(invalid="ignore", over="ignore"):
            return shapely.from_wkt(value, on_invalid="ignore") if is_line else None
    return value if isinstance(value, shapely.LineString) else None


def _unprojector(graph: PlainGraph) -> Callable[[Floats], Floats]:
    crs = str(graph.data.get("crs", 4326))
    try:
        to_degrees(np.zeros((1, 2)), crs, graph.source)
    except InvalidInputError as error:
        detail = f"{graph.source} has the crs {shown(graph.data['crs'])}, which is not known."
        raise InvalidInputError(f"{detail} Use a name such as EPSG:4326.", field="crs") from error
    return lambda points: to_degrees(points, crs, graph.source)
