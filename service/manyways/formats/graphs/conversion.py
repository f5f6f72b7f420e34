"""Converting a plain graph into a network."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from manyways.errors import InvalidInputError
from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.report import Faults, Imported, Progress, Report, silent
from manyways.formats.common.turning import with_saved_turning, with_turn_costs
from manyways.formats.common.values import features, timezone, vehicle
from manyways.formats.graphs.columns import STRUCTURE, edge_values
from manyways.formats.graphs.coordinates import DEGREE_COLUMNS, locate_nodes, shapes_of
from manyways.formats.graphs.osmnx_edges import EdgeDirection, edge_directions, with_access
from manyways.formats.graphs.plain import Data, PlainGraph, is_blank, is_set, items_in, number_in
from manyways.formats.graphs.pricing import arc_lines, derived_values, heights_of
from manyways.formats.osm.costs import DISTANCE, units_of
from manyways.formats.osm.extract import ATTRIBUTION
from manyways.formats.osm.junctions import corner_names
from manyways.formats.osm.profile import ProfileChoice, words
from manyways.formats.osm.profile_file import MODES
from manyways.formats.osm.profiles import profile_named
from manyways.network.criteria import Criterion
from manyways.network.heights import with_heights
from manyways.network.model import Arcs, Locations, Network
from manyways.network.texts import CodedTexts, Texts

HOPS = Criterion("hops", decimals=0)
_NODE_STRUCTURE = words("x y name terminal attributes street_count").union(*DEGREE_COLUMNS)
_OSMNX_BOOKKEEPING = words("osmid oneway reversed length grade grade_abs bearing")


def import_graph(
    graph: PlainGraph,
    *,
    profile: ProfileChoice | None,
    elevation: Sequence[Path],
    report: Report,
    progress: Progress = silent,
    criteria: Sequence[str | Criterion] | None = None,
    text_columns: Collection[str] = (),
) -> Imported:
    """Make a network whose criteria are the edges' numbers, after those of `profile` if given."""
    progress("Reading edges", None)
    if not graph.edges:
        raise InvalidInputError(f"{graph.source} has no edges.", code="no_roads")
    traveller, faults = profile_named(profile) if profile else None, Faults()
    own_values = edge_values(
        graph,
        report,
        faults,
        criteria=criteria,
        text_columns=text_columns,
        required=traveller is None,
    )
    directions = edge_directions(graph, traveller, report)
    network = _without_costs(graph, directions, {each.name for each in own_values}, report, faults)
    faults.check()

    progress("Pricing arcs", None)
    rows = np.array([each.row for each in directions])
    values = {criterion: column[rows] for criterion, column in own_values.items()}
    if traveller:
        network = with_access(graph, network, traveller)
        values = {each: column for each, column in values.items() if each.name != "length"}
    lines = arc_lines(network, directions)
    heights = heights_of(graph, lines, traveller, elevation, report, progress)
    if lines and heights is not None:
        arcs = with_heights(network.arcs, lines.first, heights[lines.nodes])
        network = replace(network, arcs=arcs)
    if traveller and not traveller.speed_by_grade:
        heights = None
    derived = derived_values(graph, directions, lines, traveller, heights)
    if not traveller and values:
        derived.pop(DISTANCE, None)
    taken = {criterion.name for criterion in values}
    derived = {each: column for each, column in derived.items() if each.name not in taken}
    values = (derived | values if traveller else values | derived) or {HOPS: np.ones(len(rows))}

    report.kept.update(locations=len(network.locations), arcs=len(rows))
    if graph.is_from_osmnx:
        report.notes.append("osmnx keeps no turn restrictions, so routes may take forbidden turns.")
        if not traveller:
            report.notes.append("Name a profile to get its criteria, such as time, as well.")
    arcs = replace(network.arcs, units=units_of(values))
    network = replace(network, criteria=tuple(values), arcs=arcs)
    if traveller:
        network = with_turn_costs(network, traveller.turn_costs)
    return Imported(with_saved_turning(network, graph.data), report)


def _without_costs(
    graph: PlainGraph,
    directions: list[EdgeDirection],
    criteria: set[str],
    report: Report,
    faults: Faults,
) -> Network:
    """Make the network, all but its criteria."""
    geometry, nodes = locate_nodes(graph, report, faults), graph.nodes.values()
    position = {node_id: number for number, node_id in enumerate(graph.nodes)}
    tail, head = np.array([[position[end] for end in each.ends] for each in directions], np.int32).T
    edges, from_osmnx = [each.edge for each in directions], graph.is_from_osmnx
    hidden = STRUCTURE | criteria | (_OSMNX_BOOKKEEPING if from_osmnx else set())
    arcs = Arcs.of(
        Texts.of(_arc_ids(graph, directions)),
        tail,
        head,
        np.empty((len(edges), 0), np.int64),
        names=CodedTexts.of(_text(edge.data.get("name")) for edge in edges),
        shapes=shapes_of(graph, edges, tail, head, geometry, faults),
        osm_way=[_osm_way(edge.data) for edge in edges],
        local=[each.access.local for each in directions],
        closed=[is_set(edge.data.get("closed")) for edge in edges],
        attributes=CodedTexts.of(
            _attributes({**each.edge.data, **each.access.attributes}, hidden) for each in directions
        ),
    )
    names = CodedTexts.of(_text(node.data.get("name")) for node in nodes)
    if from_osmnx and not names.codes.any():
        names = corner_names(len(nodes), tail, head, arcs.names)
    locations = Locations.of(
        Texts.of(list(graph.nodes)),
        names=names,
        coordinates=geometry.coordinates,
        terminal=[is_set(node.data.get("terminal")) for node in nodes],
        attributes=CodedTexts.of(_attributes(node.data, _NODE_STRUCTURE) for node in nodes),
    )
    saved_profile = str(graph.data.get("profile"))
    return Network(
        criteria=(),
        locations=locations,
        arcs=arcs,
        profile=saved_profile if saved_profile in MODES else None,
        attribution=_text(graph.data.get("attribution")) or (ATTRIBUTION if from_osmnx else None),
        profile_name=_text(graph.data.get("profile_name")) or None,
        vehicle=_saved(graph, "vehicle", vehicle),
        features=_saved(graph, "arc_features", features) or (),
        timezone=_saved_timezone(graph),
    )


def _saved_timezone(graph: PlainGraph) -> str | None:
    with suppress(ValueError):
        return timezone(graph.data.get("timezone"))
    return None


def _saved(graph: PlainGraph, name: str, read: Callable[[object], Any]) -> Any:
    """Return what an export has noted of the whole graph, as JSON, or else None."""
    with suppress(ValueError):
        return read(orjson.loads(str(graph.data.get(name))))
    return None


def _arc_ids(graph: PlainGraph, directions: list[EdgeDirection]) -> list[str]:
    """Use the edges' own ids if they are unique, and else `tail-head-key` as osmnx names them."""
    own = [
        _text(edge.data.get("id")) or ("" if graph.is_from_osmnx else edge.key or "")
        for edge in graph.edges
    ]
    if all(own) and len(set(own)) == len(own):
        return fresh_ids(own[each.row] + ("-back" if each.backward else "") for each in directions)
    return fresh_ids("-".join(filter(None, (*each.ends, each.edge.key))) for each in directions)


def _text(value: object) -> str:
    return "; ".join(items_in(value)).replace("\0", "")


def _osm_way(data: Data) -> int:
    """Return the way of an edge that lies on just one, or else 0."""
    given = data.get("osm_way", data.get("osmid"))
    if type(given) is int and abs(given) < 2**63:
        return given
    return int(way) if abs(way := number_in(given)) < 2**53 else 0


def _attributes(data: Data, hidden: Collection[str]) -> str:
    shown: dict[str, Any] = {}
    with suppress(TypeError, ValueError):
        shown.update(orjson.loads(data.get("attributes", "{}")))
    for key, value in data.items():
        if key not in hidden and not is_blank(value):
            is_plain = isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**53)
            shown[key] = value if is_plain else _text(value)
    return orjson.dumps(shown, option=orjson.OPT_SERIALIZE_NUMPY).decode() if shown else ""
