"""Building a network from an extract."""

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Imported, Progress, Report
from manyways.formats.common.turning import with_turn_costs
from manyways.formats.osm.access_rules import BACKWARD, FORWARD
from manyways.formats.osm.costs import DISTANCE, TIME, ArcLines, price, units_of
from manyways.formats.osm.elevation import ElevationModel
from manyways.formats.osm.extract import ATTRIBUTION, Extract
from manyways.formats.osm.junctions import (
    Junctions,
    corner_names,
    ends_apart_at_barriers,
    with_enclaves,
)
from manyways.formats.osm.pavements import pavement_names
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.restrictions import turn_rules
from manyways.formats.osm.road_heights import heights_along
from manyways.formats.osm.tags import duration_s
from manyways.formats.osm.topology import Topology, build_topology, usable_ways
from manyways.formats.osm.traffic_exposure import metres_beside
from manyways.formats.osm.way_properties import attributes_of, delay_s
from manyways.kernels.arrays import Floats, offsets, ranges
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
    ways = usable_ways(extract, profile, report)
    streets = build_topology(extract, profile, ways, report)
    if not len(streets.way):
        raise InvalidInputError(_why_no_roads(extract, profile, source), code="no_roads")

    progress("Pricing arcs", None)
    lines = ArcLines(
        first=streets.first,
        nodes=streets.nodes,
        coordinates=streets.coordinates,
        properties=ways.properties,
        property_row=ways.property_row[streets.way, streets.direction],
    )
    heights = heights_along(lines, terrain, report, progress) if terrain else None
    values = price(profile, lines, heights if profile.speed_by_grade else None)
    for criterion, column in values.items():
        if kinds := profile.beside.get(criterion):
            np.maximum(column, metres_beside(extract, kinds, lines), out=column)
    junctions = Junctions(streets, lines.column("rank"))
    _keep_ferry_times(extract, streets, lines, values)
    values[TIME] += _node_delays_s(extract, profile, streets, lines) + junctions.delays_s(profile)
    local = ways.local[streets.way, streets.direction] | junctions.behind_gates()

    progress("Applying turn restrictions", None)
    arcs = Arcs.of(
        _arc_ids(extract, streets),
        streets.tail,
        streets.head,
        units_of(values),
        shapes=_shapes(streets),
        osm_way=extract.way_ids[streets.way],
        local=with_enclaves(*ends_apart_at_barriers(streets), local),
        **_labels(extract, streets),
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
        turn_rules=turn_rules(extract, profile, streets, report),
        profile=profile.mode,
        attribution=ATTRIBUTION,
    )
    report.kept["locations"], report.kept["arcs"] = count, len(arcs)
    report.kept["arcs for access only"] = int(arcs.local.sum())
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


def _node_delays_s(
    extract: Extract, profile: Profile, streets: Topology, lines: ArcLines
) -> Floats:
    """Return the time that each arc loses at the signals and gates it comes to."""
    delays = np.zeros((len(streets.node_ids), 2))
    tagged = np.flatnonzero(np.isin(streets.node_ids, list(extract.node_tags)))
    for node, node_id in zip(tagged.tolist(), streets.node_ids[tagged].tolist(), strict=True):
        tags = extract.node_tags[node_id]
        delays[node] = delay_s(profile, tags, FORWARD), delay_s(profile, tags, BACKWARD)
    by_segment = delays[streets.nodes, np.repeat(streets.direction, np.diff(streets.first))]
    by_segment[streets.first[:-1]] = 0
    return lines.total(by_segment)


def _arc_ids(extract: Extract, streets: Topology) -> Texts:
    """Name arcs by way, direction and place in the way: `4253174f0` is a way's first, forward."""
    columns = (extract.way_ids[streets.way], streets.direction, streets.start)
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return Texts.of([f"{way}{'fb'[direction]}{start}" for way, direction, start in rows])


def _shapes(streets: Topology) -> Shapes:
    sizes = np.diff(streets.first) - 2
    bends = streets.nodes[ranges(streets.first[:-1] + 1, sizes)]
    return Shapes(offsets(sizes), streets.coordinates[bends], streets.node_ids[bends])


def _labels(extract: Extract, streets: Topology) -> dict[str, CodedTexts]:
    keys, key_of_arc = np.unique(streets.way * 2 + streets.direction, return_inverse=True)
    tagged = [(extract.way_tags[key // 2], key % 2) for key in keys.tolist()]
    ways = keys // 2
    lent = pavement_names(extract, np.unique(ways))
    names = (lent.get(way) or extract.way_tags[way].get("name", "") for way in ways.tolist())
    labels = {
        "names": CodedTexts.of(names),
        "attributes": CodedTexts.of(attributes_of(tags, direction) for tags, direction in tagged),
    }
    return {
        name: CodedTexts(texts.codes[key_of_arc], texts.vocabulary)
        for name, texts in labels.items()
    }
