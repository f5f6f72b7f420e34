"""Building a network from an extract."""

from collections import Counter
from dataclasses import replace

import numpy as np
import orjson

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Imported, Progress, Report
from manyways.formats.common.turning import with_turn_costs
from manyways.formats.osm.conditional_arcs import with_conditions
from manyways.formats.osm.costs import DISTANCE, TIME, ArcLines, price, units_of
from manyways.formats.osm.elevation import ElevationModel
from manyways.formats.osm.extract import ATTRIBUTION, NO_WAY, Extract
from manyways.formats.osm.ignored import count_ignored
from manyways.formats.osm.junctions import (
    Junctions,
    corner_names,
    ends_apart_at_barriers,
    with_enclaves,
)
from manyways.formats.osm.nodes import joined, node_costs, tagged_among
from manyways.formats.osm.pavements import pavement_names
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.restrictions import turn_rules
from manyways.formats.osm.road_heights import heights_along
from manyways.formats.osm.squares import with_squares
from manyways.formats.osm.tags import BACKWARD, FORWARD, duration_s
from manyways.formats.osm.topology import Topology, UsableWays, build_topology, usable_ways
from manyways.formats.osm.traffic_exposure import metres_beside
from manyways.formats.osm.way_properties import LABEL_KEYS, properties_of, signs_of
from manyways.kernels.arrays import Floats, offsets, ranges
from manyways.network.access import too_tight
from manyways.network.criteria import Criterion
from manyways.network.geometry import LON
from manyways.network.heights import with_heights
from manyways.network.model import Arcs, Locations, Network, Shapes
from manyways.network.texts import CodedTexts, Texts


def build_network(
    extract: Extract,
    profile: Profile,
    terrain: ElevationModel | None,
    *,
    source: str,
    report: Report,
    progress: Progress,
) -> Imported:
    """Make the network that a traveller sees in an extract. Errors call the extract `source`."""
    progress("Laying out streets", None)
    if profile.crosses_squares:
        extract = with_squares(extract, profile, report)
    ways = usable_ways(extract, profile, report)
    streets = build_topology(extract, profile, ways, report)
    if not len(streets.way):
        raise InvalidInputError(_why_no_roads(extract, profile, source), code="no_roads")

    progress("Pricing arcs", None)
    lines = _lines(extract, profile, ways, streets)
    heights = heights_along(lines, terrain, report, progress) if terrain else None
    values = price(profile, lines, heights if profile.speed_by_grade else None)
    for criterion, column in values.items():
        if kinds := profile.beside.get(criterion):
            np.maximum(column, metres_beside(extract, kinds, lines), out=column)
    junctions = Junctions(streets, lines.column("rank"))
    _keep_ferry_times(extract, streets, lines, values)
    _add_node_costs(extract, profile, streets, lines, values, report)
    values[TIME] += junctions.delays_s(profile)
    local = ways.local[streets.way, streets.direction] | streets.local | junctions.behind_gates()
    pushing = ways.pushing[streets.way, streets.direction]

    progress("Applying turn restrictions", None)
    arcs = Arcs.of(
        _arc_ids(extract, streets),
        streets.tail,
        streets.head,
        units_of(values),
        shapes=_shapes(streets),
        osm_way=extract.way_ids[streets.way],
        local=local,
        **_labels(extract, ways, streets),
    )
    if heights is not None:
        arcs = with_heights(arcs, lines.first, heights[lines.nodes])
    count = streets.location_count
    network = Network(
        criteria=tuple(values),
        locations=Locations.of(
            Texts.of(list(map(str, streets.node_ids[:count].tolist()))),
            names=corner_names(count, arcs.tail, arcs.head, arcs.names),
            coordinates=streets.coordinates[:count].copy(),
            terminal=streets.blocked[:count].copy(),
        ),
        arcs=arcs,
        turn_rules=turn_rules(extract, profile, streets, pushing, report),
        attribution=ATTRIBUTION,
    )
    network = profile.applied_to(network)
    network = with_conditions(network, extract, profile, streets, report)
    tight = too_tight(network)
    local = with_enclaves(*ends_apart_at_barriers(streets), local, passable=~tight)
    network = replace(network, arcs=replace(network.arcs, local=local))
    report.kept["locations"], report.kept["arcs"] = count, len(arcs)
    report.kept["arcs for access only"] = int(local.sum())
    report.kept["arcs on which a bicycle is pushed"] = int(pushing.sum())
    report.kept["arcs that only a smaller vehicle fits"] = int(tight.sum())
    report.kept["ferry arcs"] = int(lines.column("ferry").sum())
    report.kept[f"barriers that stop {profile.name}"] = int(streets.blocked.sum())
    report.kept, report.skipped = +report.kept, +report.skipped
    return Imported(with_turn_costs(network, profile.turn_costs), report)


def _why_no_roads(extract: Extract, profile: Profile, source: str) -> str:
    count = len(extract.way_ids)
    if not count:
        return f"{source} has no roads or paths at all. Choose an area that has some."
    if np.isnan(extract.coordinates[:, LON]).all():
        return f"{source} has roads, but none of their nodes. Export the ways with their nodes."
    return (
        f"{source} has no roads for the profile {profile.name!r} among its {count:,} roads and "
        "paths. Choose another profile, or a larger area."
    )


def _lines(extract: Extract, profile: Profile, ways: UsableWays, streets: Topology) -> ArcLines:
    """Return the arcs with the properties of their ways. One with a booth is a toll road."""
    properties, row = list(ways.properties), ways.property_row[streets.way, streets.direction]
    for arc in [arc for arc, attributes in streets.from_nodes.items() if "toll" in attributes]:
        way, direction = streets.way[arc], streets.direction[arc]
        tags, row[arc] = {**extract.way_tags[way], "toll": "yes"}, len(properties)
        pushing = ways.pushing[way, direction]
        properties.append(properties_of(profile, tags, direction, pushing=pushing))
    return ArcLines(
        first=streets.first,
        nodes=streets.nodes,
        coordinates=streets.coordinates,
        properties=properties,
        property_row=row,
    )


def _keep_ferry_times(
    extract: Extract, streets: Topology, lines: ArcLines, values: dict[Criterion, Floats]
) -> None:
    """Share a ferry's stated `duration` among its arcs, unless part of its way is clipped off."""
    ferries = np.flatnonzero(lines.column("ferry"))
    for way in np.unique(streets.way[ferries]).tolist():
        seconds = duration_s(extract.way_tags[way].get("duration", ""))
        whole = not np.isnan(extract.coordinates[extract.first[way] : extract.first[way + 1]]).any()
        if not (seconds and whole):
            continue
        on_way = ferries[streets.way[ferries] == way]
        for direction in (FORWARD, BACKWARD):
            arcs = on_way[streets.direction[on_way] == direction]
            lengths = values[DISTANCE][arcs]
            values[TIME][arcs] = lengths / (lengths.sum() or 1) * seconds


def _add_node_costs(
    extract: Extract,
    profile: Profile,
    streets: Topology,
    lines: ArcLines,
    values: dict[Criterion, Floats],
    report: Report,
) -> None:
    """Add what each arc loses at the signals, gates and kerbs that it comes to."""
    tagged = tagged_among(extract, streets.node_ids)
    for tags, count in Counter(tuple(tags.items()) for tags in tagged.values()).items():
        count_ignored(profile, dict(tags), count, report)
    costs = node_costs(profile, tagged, len(streets.node_ids))
    by_segment = costs[streets.nodes, np.repeat(streets.direction, np.diff(streets.first))]
    by_segment[streets.first[:-1]] = 0
    for criterion, column in zip([TIME, *profile.at_nodes], by_segment.T, strict=True):
        values[criterion] += lines.total(column)


def _arc_ids(extract: Extract, streets: Topology) -> Texts:
    """Name arcs by way, direction and place in the way: `4253174f0` is a way's first, forward.

    An arc across a square has no way, and is named by its two nodes: `17x42`.
    """
    columns = (extract.way_ids[streets.way], streets.direction, streets.start)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    ids = [f"{way}{'fb'[direction]}{start}" for way, direction, start in rows]
    for arc in np.flatnonzero(columns[0] == NO_WAY).tolist():
        ids[arc] = f"{streets.node_ids[streets.tail[arc]]}x{streets.node_ids[streets.head[arc]]}"
    return Texts.of(ids)


def _shapes(streets: Topology) -> Shapes:
    sizes = np.diff(streets.first) - 2
    bends = streets.nodes[ranges(streets.first[:-1] + 1, sizes)]
    return Shapes(offsets(sizes), streets.coordinates[bends], streets.node_ids[bends])


def _labels(extract: Extract, ways: UsableWays, streets: Topology) -> dict[str, CodedTexts]:
    """Return the names and attributes of the arcs, worked out once for each direction of a way."""
    keys, key_of_arc = np.unique(streets.way * 2 + streets.direction, return_inverse=True)
    plain = [orjson.dumps(attributes).decode() for attributes in ways.attributes]
    signed = LABEL_KEYS - {"name"}
    lent = pavement_names(extract, np.unique(keys // 2))
    names, texts = [], []
    for key, row in zip(keys.tolist(), ways.attribute_row.ravel()[keys].tolist(), strict=True):
        tags = extract.way_tags[key // 2]
        names.append(lent.get(key // 2) or tags.get("name", ""))
        if signed.isdisjoint(tags):
            texts.append(plain[row])
        else:
            texts.append(orjson.dumps(ways.attributes[row] | signs_of(tags, key % 2)).decode())
    text_of_arc = key_of_arc.copy()
    for arc, more in streets.from_nodes.items():
        texts.append(orjson.dumps(joined(orjson.loads(texts[key_of_arc[arc]]), more)).decode())
        text_of_arc[arc] = len(texts) - 1
    street_names = CodedTexts.of(names)
    attributes = CodedTexts.of("" if text == "{}" else text for text in texts)
    return {
        "names": CodedTexts(street_names.codes[key_of_arc], street_names.vocabulary),
        "attributes": CodedTexts(attributes.codes[text_of_arc], attributes.vocabulary),
    }
