"""Fastest routes by osmnx, between the nodes nearest to each end. Finding those is not timed."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import osmium
import osmnx

from benchmarks.common import elapsed_ms
from benchmarks.peers import folder_for
from manyways.network.geometry import Point, distance_m

_MAIN_ROADS = ("motorway", "trunk", "primary", "secondary", "tertiary")
_ROADS = (*_MAIN_ROADS, *(f"{road}_link" for road in _MAIN_ROADS), "unclassified", "residential")


def route_ms(extract: Path, trips: Sequence[tuple[Point, Point]]) -> list[float]:
    """Return how long each route takes."""
    with folder_for("osmnx", extract) as folder:
        if not (roads := folder / "roads.osm").exists():
            _write_roads(extract, roads)
        graph = osmnx.graph_from_xml(roads)
    osmnx.add_edge_travel_times(osmnx.add_edge_speeds(graph))
    nodes = list(graph)
    places = np.array([(graph.nodes[node]["x"], graph.nodes[node]["y"]) for node in nodes])
    ends = [
        [nodes[distance_m(places, np.array([point.lon, point.lat])).argmin()] for point in trip]
        for trip in trips
    ]
    search = partial(osmnx.shortest_path, graph, weight="travel_time")
    return [elapsed_ms(partial(search, *pair)) for pair in ends]


def _write_roads(extract: Path, target: Path) -> None:
    """Osmnx reads only XML, takes every way for a road, and fails on one with a missing node."""
    ways = osmium.FileProcessor(extract).with_locations()
    ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY))
    ways.with_filter(osmium.filter.TagFilter(*(("highway", road) for road in _ROADS)))
    with osmium.BackReferenceWriter(target, extract) as writer:
        for way in ways:
            if all(node.location.valid() for node in way.nodes):
                writer.add(way)
