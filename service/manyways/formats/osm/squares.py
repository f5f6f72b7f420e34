"""Squares: areas that are mapped as a closed way or as a multipolygon, and may be crossed.

A shortest walk inside a polygon bends only at its inward corners, so it lies in the *visibility
graph* of those corners and of the entrances, where other ways meet the square's edge. Lines of that
graph are added as ways, until every walk between two entrances is nearly as short as it can be.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse.csgraph import floyd_warshall

from manyways.formats.common.report import Report
from manyways.formats.osm.access_rules import AccessLevel, passage
from manyways.formats.osm.extract import NO_WAY, Extract
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import FORWARD, Tags
from manyways.kernels.arrays import NONE, Flags, Floats, Integers
from manyways.network.geometry import EARTH_RADIUS_M, LAT

MAX_VERTICES = 200
"""A square with more entrances and corners than this is only walked round."""
STRETCH, SLACK_M = 1.03, 2
"""No line is added for a walk that is within this factor and these metres of the shortest."""
_TOLERANCE_M = 0.3
"""A line may leave the square by this much, and a smaller bump in the edge is no corner."""
_METRES_IN_A_DEGREE = np.radians(EARTH_RADIUS_M)


class _Square(NamedTuple):
    tags: Tags
    ways: list[int]
    """The positions in the extract of the ways that outline it and its holes."""


def with_squares(extract: Extract, profile: Profile, report: Report) -> Extract:
    """Let the outlines of multipolygons be walked, and add the ways across each square."""
    squares = [
        square
        for square in [*_closed_ways(extract), *_multipolygons(extract, report)]
        if passage(profile, square.tags, FORWARD).access is not AccessLevel.CLOSED
    ]
    if not squares:
        return extract
    way_tags, is_entrance = list(extract.way_tags), _entrances(extract, squares)
    lines: dict[frozenset[int], tuple[Tags, list[int]]] = {}
    for tags, ways in squares:
        outlines = [np.arange(extract.first[way], extract.first[way + 1]) for way in ways]
        tags = {key: value for key, value in tags.items() if not key.startswith("oneway")}
        for way, points in zip(ways, outlines, strict=True):
            # A ring with no entrance, such as the edge of a fountain, leads nowhere.
            if not way_tags[way] and (is_entrance[points].any() or not _is_closed(extract, way)):
                way_tags[way] = tags
        for ends in _lines_across(extract, outlines, is_entrance, report):
            lines[frozenset(extract.nodes[ends].tolist())] = tags, ends

    report.kept["ways across squares"] = len(lines)
    added = np.array([ends for _, ends in lines.values()], np.int64).reshape(-1)
    return replace(
        extract,
        way_ids=np.concatenate([extract.way_ids, np.full(len(lines), NO_WAY)]),
        way_tags=[*way_tags, *(tags for tags, _ in lines.values())],
        first=np.concatenate([extract.first, extract.first[-1] + 2 * np.arange(1, len(lines) + 1)]),
        nodes=np.concatenate([extract.nodes, extract.nodes[added]]),
        coordinates=np.concatenate([extract.coordinates, extract.coordinates[added]]),
    )


def _closed_ways(extract: Extract) -> Iterator[_Square]:
    for way, tags in enumerate(extract.way_tags):
        if tags.get("area") == "yes" and "highway" in tags and _is_closed(extract, way):
            yield _Square(tags, [way])


def _multipolygons(extract: Extract, report: Report) -> Iterator[_Square]:
    named = [member.ref for area in extract.areas for member in area.members]
    found = np.flatnonzero(np.isin(extract.way_ids, named) & (np.diff(extract.first) > 1))
    position = dict(zip(extract.way_ids[found].tolist(), found.tolist(), strict=True))
    for tags, members in extract.areas:
        ways = [position.get(member.ref) for member in members]
        if ways and None not in ways:
            yield _Square({**tags, "area": "yes"}, [way for way in ways if way is not None])
        else:
            report.skipped["squares whose outline is not in the extract"] += 1


def _is_closed(extract: Extract, way: int) -> bool:
    start, end = extract.first[way : way + 2]
    return bool(end - start > 3 and extract.nodes[start] == extract.nodes[end - 1])


def _entrances(extract: Extract, squares: list[_Square]) -> Flags:
    """Mark the points whose node belongs to more than one road or square."""
    owner = np.array([way if tags else NONE for way, tags in enumerate(extract.way_tags)])
    for _, ways in squares:
        untagged = [way for way in ways if not extract.way_tags[way]]
        owner[untagged] = untagged[:1]
    owner = np.repeat(owner, np.diff(extract.first))
    order = np.argsort(extract.nodes, kind="stable")
    order = order[owner[order] != NONE]
    nodes, owner = extract.nodes[order], owner[order]
    shared = nodes[1:][(nodes[1:] == nodes[:-1]) & (owner[1:] != owner[:-1])]
    return np.isin(extract.nodes, shared)


def _lines_across(
    extract: Extract, outlines: list[Integers], is_entrance: Flags, report: Report
) -> Iterator[list[int]]:
    """Yield the two points of each line that is needed to cross a square."""
    points = np.concatenate(outlines)
    if len(set(extract.nodes[points[is_entrance[points]]].tolist())) < 2:
        return
    degrees = extract.coordinates[points]
    metres = (degrees - degrees[0]) * [np.cos(np.radians(degrees[0, LAT])), 1] * _METRES_IN_A_DEGREE
    area = None
    if not np.isnan(metres).any():
        line = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
        area = shapely.build_area(
            shapely.multilinestrings(shapely.linestrings(metres, indices=line))
        )
    if area is None or area.is_empty:
        report.skipped["squares whose outline is broken, which are not crossed"] += 1
        return
    point_at = dict(zip(map(tuple, metres.tolist()), points.tolist(), strict=True))
    for polygon in shapely.get_parts(area):
        places = dict.fromkeys(map(tuple, shapely.get_coordinates(polygon).tolist()))
        entrances = [at for at in places if at in point_at and is_entrance[point_at[at]]]
        if len(entrances) < 2:
            continue
        corners = [at for at in _inward_corners(polygon) if at in point_at]
        vertices = list(dict.fromkeys([*entrances, *corners]))
        if len(vertices) > MAX_VERTICES:
            report.skipped["squares that are too intricate to cross"] += 1
            continue
        for one, other in _shortcuts(polygon, np.array(vertices), len(entrances)):
            yield [point_at[vertices[one]], point_at[vertices[other]]]


def _inward_corners(polygon: shapely.Polygon) -> Iterator[tuple[float, ...]]:
    """Yield the corners that a walk may have to go round."""
    simple = shapely.orient_polygons(shapely.simplify(polygon, _TOLERANCE_M / 2))
    for ring in shapely.get_rings(simple):
        places = shapely.get_coordinates(ring)
        after = np.diff(places, axis=0)
        before = np.concatenate([after[-1:], after[:-1]])
        turns_right = before[:, 0] * after[:, 1] < before[:, 1] * after[:, 0]
        yield from map(tuple, places[:-1][turns_right].tolist())


def _shortcuts(
    polygon: shapely.Polygon, vertices: Floats, entrance_count: int
) -> Iterator[tuple[int, int]]:
    """Yield pairs of `vertices`, of which the first ones are entrances, as a greedy spanner."""
    straight = np.linalg.norm(vertices[:, None] - vertices, axis=2)
    walk = _round_the_edge(polygon.exterior, vertices)
    entrances = np.s_[:entrance_count, :entrance_count]
    if (walk <= straight * STRETCH + SLACK_M)[entrances].all():
        return
    room = shapely.buffer(polygon, _TOLERANCE_M, join_style="mitre")
    shapely.prepare(room)
    pairs = np.argwhere(np.triu(straight, 1))
    pairs = pairs[shapely.covers(room, shapely.linestrings(vertices[pairs]))]
    visible = np.zeros_like(straight)
    visible[tuple(pairs.T)] = straight[tuple(pairs.T)]
    shortest, previous = floyd_warshall(visible, directed=False, return_predecessors=True)

    allowed = shortest * STRETCH + SLACK_M
    wanted = np.argwhere(np.triu(walk > allowed)[entrances])
    for start, end in wanted[shortest[tuple(wanted.T)].argsort(kind="stable")].tolist():
        if walk[start, end] <= allowed[start, end]:
            continue
        while end != start:
            before = previous[start, end]
            if walk[before, end] > straight[before, end] + _TOLERANCE_M:
                yield before, end
                by_line = walk[:, before, None] + straight[before, end] + walk[end]
                walk = np.minimum(walk, np.minimum(by_line, by_line.T))
            end = before


def _round_the_edge(edge: shapely.LinearRing, vertices: Floats) -> Floats:
    """Return the distances between vertices along the outer edge, or infinity in a hole."""
    places = shapely.get_coordinates(edge)
    ends = np.linalg.norm(np.diff(places, axis=0), axis=1).cumsum()
    along_edge = dict(zip(map(tuple, places[1:].tolist()), ends.tolist(), strict=True))
    along = np.array([along_edge.get(tuple(vertex), np.nan) for vertex in vertices.tolist()])
    apart = abs(along[:, None] - along)
    walk = np.fmin(np.minimum(apart, ends[-1] - apart), np.inf)
    np.fill_diagonal(walk, 0)
    return np.asarray(walk)
