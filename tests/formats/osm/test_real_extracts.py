"""Routes on real maps, checked against raw tags by rules that share no code with the importer."""

import math
from collections import defaultdict
from itertools import pairwise

import numpy as np
import osmium
import pytest

from manyways.formats.osm import read_osm
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot

SMALL = ["andorra.osm.pbf", "campo-grande.osm.gz", "monaco.osm.gz", "West-Oakland.osm.bz2"]
VEHICLE = {"car": "motorcar", "bike": "bicycle"}


class RawMap:
    def __init__(self, path):
        self.ways, self.restrictions = {}, []
        source = osmium.FileProcessor(path, osmium.osm.WAY | osmium.osm.RELATION)
        for item in source.with_filter(osmium.filter.KeyFilter("highway", "route", "restriction")):
            if item.is_way():
                self.ways[item.id] = dict(item.tags), [node.ref for node in item.nodes]
            elif "restriction" in item.tags:
                members = defaultdict(list)
                for member in item.members:
                    members[member.role, member.type].append(member.ref)
                self.restrictions.append((dict(item.tags), members))

    def runs_the_wrong_way(self, way, start, end, profile):
        tags, nodes = self.ways.get(way, ({}, [start, end]))
        steps = set(pairwise(nodes))
        assert (start, end) in steps or (end, start) in steps
        against = [key for key, value in tags.items() if "cycleway" in key and "opposite" in value]
        against += [key for key in tags if key.startswith("cycleway") and key.endswith(":oneway")]
        if profile == "bike" and (against or tags.get("oneway:bicycle") == "no"):
            return False
        implied = tags.get("junction") == "roundabout" or tags.get("highway") == "motorway"
        oneway = tags.get("oneway", "yes" if implied else "no")
        if oneway == "-1":
            return (end, start) not in steps
        return oneway in ("yes", "true", "1") and (start, end) not in steps

    def binding(self, profile, ways_in_use):
        """Yield `(only, ways, via node or None)` for each whole restriction."""
        for tags, members in self.restrictions:
            ways = [*members["from", "w"], *members["via", "w"], *members["to", "w"]]
            nodes = members["via", "n"]
            if (
                tags.get("type") == "restriction"
                and tags["restriction"].startswith(("no_", "only_"))
                and VEHICLE[profile] not in tags.get("except", "")
                and len(members["from", "w"]) == len(members["to", "w"]) == 1
                and ways_in_use.issuperset(ways)
                and (len(ways) > 2 or len(nodes) == 1)
                and all(self.ends_at(way, node) for way in ways for node in nodes)
            ):
                yield tags["restriction"].startswith("only_"), ways, nodes[0] if nodes else None

    def ends_at(self, way, node):
        nodes = self.ways[way][1]
        return node in (nodes[0], nodes[-1])


def steps_of(network, route):
    """Return `(way, from node, to node)` for each segment of a route. Pushing is on way 0."""
    arcs, ids, steps = network.arcs, network.locations.ids, []
    for arc in route.stored_arcs.tolist():
        bends = arcs.shapes.osm_nodes[arcs.shapes.first[arc] : arcs.shapes.first[arc + 1]].tolist()
        nodes = [int(ids[arcs.tail[arc]]), *bends, int(ids[arcs.head[arc]])]
        way = 0 if "pushing" in arcs.attributes[arc] else int(arcs.osm_way[arc])
        steps += [(way, *pair) for pair in pairwise(nodes)]
    return steps


def forbidden_turns(steps, restrictions):
    turns = {(before[0], before[2], after[0]) for before, after in pairwise(steps)}
    ways = [steps[0][0], *(after[0] for before, after in pairwise(steps) if before[0] != after[0])]
    taken = {(source, node) for source, node, _ in turns}
    # Two mandatory turns from one approach leave the choice between them.
    offered = {(node, *members) for only, members, node in restrictions if only}
    for only, members, node in restrictions:
        if node is None:
            runs = zip(*(ways[skip:] for skip in range(len(members))), strict=False)
            last = {run[-1] for run in runs if list(run[:-1]) == members[:-1]}
        elif (members[0], node) in taken:
            last = {target for *approach, target in turns if approach == [members[0], node]}
        else:
            continue
        strays = any(way and (node, *members[:-1], way) not in offered for way in last)
        if strays if only else members[-1] in last:
            yield members


def trips(raw, network, restrictions, count):
    """Yield random trips, and one that is tempted by each restriction."""
    rng, ids = np.random.default_rng(0), network.locations.ids
    yield from (ids.take(pair) for pair in rng.integers(len(ids), size=(count, 2)))
    for _, members, _ in restrictions:
        ends = [[raw.ways[way][1][end] for end in (0, -1)] for way in (members[0], members[-1])]
        yield from (
            [str(origin), str(destination)] for origin in ends[0] for destination in ends[1]
        )


def offences(raw, network, profile, count):
    snapshot = Snapshot.prepare(network)
    ridden = ["pushing" not in text for text in network.arcs.attributes.tolist()]
    restrictions = list(raw.binding(profile, set(network.arcs.osm_way[ridden].tolist())))
    found, routed = [], 0
    for origin, destination in trips(raw, network, restrictions, count):
        if origin == destination or min(map(network.locations.find, (origin, destination))) < 0:
            continue
        query = ParetoQuery(
            origin=origin, destination=destination, criteria=["time"], timeout_ms=math.inf
        )
        for route in plan_pareto(snapshot, query).routes:
            steps, routed = steps_of(network, route), routed + 1
            found += [step for step in steps if raw.runs_the_wrong_way(*step, profile)]
            found += forbidden_turns(steps, restrictions)
    assert routed > count * 0.7
    return found


@pytest.mark.parametrize(
    "name", ["moscow.osm.gz", "newport-wales.osm.pbf", "liechtenstein.osm.pbf"]
)
def test_no_route_goes_the_wrong_way_or_takes_a_forbidden_turn(data, name):
    raw = RawMap(data / "osm" / name)
    for profile in VEHICLE:
        network = read_osm(data / "osm" / name, profile=profile).network
        assert offences(raw, network, profile, 60) == []


def test_the_check_catches_a_network_that_keeps_no_rules(data):
    path = data / "osm" / "moscow.osm.gz"
    found = offences(RawMap(path), read_osm(path, profile="foot").network, "car", 20)
    assert {type(offence) for offence in found} == {tuple, list}


@pytest.mark.parametrize("profile", ["car", "bike", "foot"])
@pytest.mark.parametrize("name", SMALL)
def test_extracts_import(data, name, profile):
    imported = read_osm(data / "osm" / name, profile=profile)
    arcs = imported.network.arcs
    assert len(set(arcs.ids.tolist())) == len(arcs) == imported.report.kept["arcs"] > 30
    assert (arcs.units[:, :2] > 0).all()
