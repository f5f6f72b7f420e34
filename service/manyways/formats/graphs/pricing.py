"""The criteria that follow from where a graph lies: those of a profile, distance and climb."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Progress, Report
from manyways.formats.graphs.osmnx_edges import EdgeDirection, tags_in
from manyways.formats.graphs.plain import PlainGraph, number_in
from manyways.formats.osm.costs import CLIMB, DISTANCE, TIME, ArcLines, price
from manyways.formats.osm.elevation import open_elevation
from manyways.formats.osm.nodes import node_costs, node_keys
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.road_heights import elevation_for, fit_heights, heights_along
from manyways.formats.osm.tags import FORWARD
from manyways.formats.osm.way_properties import WayProperties
from manyways.kernels.arrays import Floats, offsets, ranges
from manyways.network.criteria import Criterion
from manyways.network.model import Network


def arc_lines(network: Network, directions: Sequence[EdgeDirection]) -> ArcLines | None:
    """Return the arcs as lines whose first nodes are the locations, if all have coordinates."""
    arcs, coordinates = network.arcs, network.locations.coordinates
    if np.isnan(coordinates[arcs.tail] + coordinates[arcs.head]).any():
        return None
    bends = np.diff(arcs.shapes.first)
    first = offsets(bends + 2)
    nodes = np.empty(first[-1], np.int32)
    nodes[first[:-1]], nodes[first[1:] - 1] = arcs.tail, arcs.head
    nodes[ranges(first[:-1] + 1, bends)] = len(coordinates) + np.arange(bends.sum())
    known: dict[WayProperties, int] = {}
    rows = [known.setdefault(each.access.properties, len(known)) for each in directions]
    return ArcLines(
        first=first,
        nodes=nodes,
        coordinates=np.concatenate([np.nan_to_num(coordinates), arcs.shapes.coordinates]),
        properties=list(known),
        property_row=np.array(rows, np.int32),
    )


def heights_of(
    graph: PlainGraph,
    lines: ArcLines | None,
    profile: Profile | None,
    elevation: Sequence[Path],
    report: Report,
    progress: Progress,
) -> Floats | None:
    """Return heights from the elevation files, or else from the `elevation` of osmnx's nodes."""
    if lines is None:
        if profile or elevation:
            raise InvalidInputError(
                f"Profiles and elevation need coordinates, and some nodes of {graph.source} have "
                "none. Give them x and y, or read the graph as it is."
            )
        return None
    if elevation:
        terrain = (
            elevation_for(profile, elevation, report) if profile else open_elevation(elevation)
        )
        return heights_along(lines, terrain, report, progress) if terrain else None
    if not graph.is_from_osmnx:
        return None
    ground = np.full(len(lines.coordinates), np.nan)
    ground[: len(graph.nodes)] = [
        number_in(node.data.get("elevation")) for node in graph.nodes.values()
    ]
    ground[np.isinf(ground)] = np.nan
    return None if np.isnan(ground).all() else fit_heights(lines, ground)


def derived_values(
    graph: PlainGraph,
    directions: Sequence[EdgeDirection],
    lines: ArcLines | None,
    profile: Profile | None,
    heights: Floats | None,
) -> dict[Criterion, Floats]:
    """Return the values of the arcs by criterion."""
    if lines is None:
        return {}
    if profile is None:
        climb = {} if heights is None else {CLIMB: lines.climb_m(heights)}
        return {DISTANCE: lines.total(lines.segments_m), **climb}

    values = price(profile, lines, heights)
    # An edge may have been saved without its bends, and its `length` still counts them.
    drawn = values[DISTANCE].copy()
    stated = np.array([number_in(each.edge.data.get("length")) for each in directions])
    known = np.isfinite(stated) & (stated >= 0) & (drawn > 0)
    for criterion, column in values.items():
        if criterion.aggregate == "sum" and criterion is not CLIMB:
            column[known] *= stated[known] / drawn[known]
    keys = node_keys(profile)
    node_tags = dict(enumerate(tags_in(node.data, keys)[0] for node in graph.nodes.values()))
    costs = node_costs(profile, node_tags, len(node_tags))[
        lines.nodes[lines.first[1:] - 1], FORWARD
    ]
    for criterion, column in zip([TIME, *profile.at_nodes], costs.T, strict=True):
        values[criterion] += column
    return values
