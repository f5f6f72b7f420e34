"""Converting OpenStreetMap's restriction relations into turn rules."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from manyways.formats.common.report import Report
from manyways.formats.osm.conditional_tags import conditional_tags
from manyways.formats.osm.extract import Extract, Relation
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import Tags, first_of, values_of
from manyways.formats.osm.topology import Topology
from manyways.kernels.arrays import Flags, group
from manyways.network.model import TurnRule

Chain = tuple[int, ...]


class _UnusableError(Exception):
    """A restriction gives no rule. The message completes "turn restrictions ..."."""


def turn_rules(
    extract: Extract, profile: Profile, streets: Topology, pushing: Flags, report: Report
) -> tuple[TurnRule, ...]:
    """Return the rules that bind the traveller, and count the restrictions that give none."""
    ways = _Ways(extract, streets, pushing)
    rules: dict[TurnRule, None] = {}
    for relation in extract.relations:
        try:
            kinds = _kinds(profile, relation.tags)
            chains = _chains(ways, relation)
        except _UnusableError as reason:
            report.skipped[f"turn restrictions {reason}"] += 1
            continue
        report.kept["turn restrictions"] += 1
        if any(during for _, during in kinds):
            report.kept["turn restrictions that hold at times"] += 1
        for chain, (only, during) in product(chains, kinds):
            # Whoever must follow a chain to its end may not leave it on the way either.
            ends = range(2, len(chain) + 1) if only else [len(chain)]
            rules.update((TurnRule(chain[:end], only, during), None) for end in ends)
    return tuple(rules)


def _kinds(profile: Profile, tags: Tags) -> list[tuple[bool, str | None]]:
    """Return, for each time at which a restriction binds the traveller, whether it is `only_`."""
    keys = [f"restriction:{mode}" for mode in profile.access_keys]
    vehicle = tags["type"].partition(":")[2]
    if vehicle in profile.access_keys or (not vehicle and profile.keeps_traffic_rules):
        keys.append("restriction")
    value = first_of(tags, keys)
    if not set(values_of(tags.get("except", ""))).isdisjoint(profile.access_keys):
        raise _UnusableError(f"that do not bind {profile.name}")
    conditionals = [each for each in conditional_tags(profile, tags) if each.key in keys]
    values: list[tuple[str, str | None]] = [] if value is None else [(value, None)]
    timed = [
        (clause.tags.get(each.key), clause.during)
        for each in conditionals
        for clause in each.clauses
    ]
    lifted = [during[0] for text, during in timed if text == "none" and len(during) == 1]
    if value and lifted and not any(";" in during for during in lifted):
        values = [(value, ", ".join(["24/7", *(f"{during} off" for during in lifted)]))]
    values += [
        (text, during[0] if during else None)
        for text, during in timed
        if text and text != "none" and len(during) < 2
    ]
    if not values and any(each.unknown or each.clauses for each in conditionals):
        raise _UnusableError("whose condition cannot be evaluated")
    if not values and any(key.startswith("restriction") for key in tags):
        raise _UnusableError(f"that do not bind {profile.name}")
    if values and all(text.endswith("_on_red") for text, _ in values):
        raise _UnusableError("that hold only at a red light")
    if not values or not all(text.startswith(("no_", "only_")) for text, _ in values):
        raise _UnusableError("that are broken: neither no_ nor only_")
    return [
        (text.startswith("only_"), during)
        for text, during in values
        if not text.endswith("_on_red")
    ]


class _Ways:
    """This finds the arcs of a way, and chains of them. Who pushes a bicycle is no traffic."""

    def __init__(self, extract: Extract, streets: Topology, pushing: Flags) -> None:
        self.streets, self._pushing = streets, pushing
        self._first, self._arcs = group(streets.way, len(extract.way_ids))
        named = [member.ref for relation in extract.relations for member in relation.members]
        found = np.flatnonzero(np.isin(extract.way_ids, named))
        self._position = dict(zip(extract.way_ids[found].tolist(), found.tolist(), strict=True))

    def arcs_of(self, way_id: int) -> list[int]:
        """Return the arcs that lie on a way."""
        if way_id not in self._position:
            raise _UnusableError("whose ways are not in the extract")
        way = self._position[way_id]
        arcs = self._arcs[self._first[way] : self._first[way + 1]]
        if self._pushing[arcs].all():
            raise _UnusableError("on ways that are closed or not used")
        return list(arcs[~self._pushing[arcs]].tolist())

    def continued(self, chain: Chain, arcs: Sequence[int]) -> list[Chain]:
        """Return `chain` followed by each of `arcs` that begins where it ends."""
        end = self.streets.head[chain[-1]]
        return [(*chain, arc) for arc in arcs if self.streets.tail[arc] == end]

    def along(self, chain: Chain, arcs: Sequence[int]) -> list[Chain]:
        """Return `chain` followed by each run of `arcs` that keeps to one direction of its way."""
        streets, runs = self.streets, self.continued(chain, arcs)
        for run in runs:  # Grows while it is read.
            last = run[-1]
            step = 1 - 2 * streets.direction[last]
            ahead = [
                arc
                for arc in arcs
                if streets.direction[arc] == streets.direction[last]
                and streets.edge[arc] == streets.edge[last] + step
            ]
            runs.extend(self.continued(run, ahead))
        return runs

    def touch(self, arcs: Sequence[int], others: Sequence[int]) -> bool:
        """Say whether two ways share a location."""
        return not self.ends(arcs).isdisjoint(self.ends(others))

    def ends(self, arcs: Sequence[int]) -> set[int]:
        """Return the OpenStreetMap nodes at the ends of `arcs`."""
        streets = self.streets
        return set(streets.node_ids[[*streets.tail[arcs], *streets.head[arcs]]].tolist())


def _chains(ways: _Ways, relation: Relation) -> list[Chain]:
    """Return the arcs that a restriction speaks of, for each pair of `from` and `to` ways."""
    sources, targets, via_ways, via_nodes = (
        [member.ref for member in relation.members if (member.kind, member.role) == wanted]
        for wanted in (("w", "from"), ("w", "to"), ("w", "via"), ("n", "via"))
    )
    has_one_via = not via_nodes if via_ways else len(via_nodes) == 1
    if not (sources and targets and has_one_via):
        raise _UnusableError("that are broken: no from, via or to")
    chains = []
    for source in map(ways.arcs_of, sources):
        for target in map(ways.arcs_of, targets):
            if via_nodes:
                found = _through_node(ways, source, via_nodes[0], target)
            else:
                found = _through_ways(ways, source, list(map(ways.arcs_of, via_ways)), target)
            chains += _the_one_meant(ways.streets, found, relation.tags)
    if not chains:
        raise _UnusableError("of turns that one-way streets rule out")
    return chains


def _through_node(ways: _Ways, source: list[int], node: int, target: list[int]) -> list[Chain]:
    if node not in ways.ends(source) & ways.ends(target):
        raise _UnusableError("that are broken: their members do not meet")
    arriving = [arc for arc in source if ways.streets.node_ids[ways.streets.head[arc]] == node]
    return [chain for arc in arriving for chain in ways.continued((arc,), target)]


def _through_ways(
    ways: _Ways, source: list[int], vias: list[list[int]], target: list[int]
) -> list[Chain]:
    chains: list[Chain] = [(arc,) for arc in source]
    previous = source
    while vias:
        # Mappers do not always list the via ways in the order they are driven.
        via = next((via for via in vias if ways.touch(previous, via)), None)
        if via is None:
            break
        chains = [run for chain in chains for run in ways.along(chain, via)]
        vias.remove(via)
        previous = via
    if vias or not ways.touch(previous, target):
        raise _UnusableError("that are broken: their members do not meet")
    return [whole for chain in chains for whole in ways.continued(chain, target)]


def _the_one_meant(streets: Topology, chains: list[Chain], tags: Tags) -> list[Chain]:
    """Choose among several readings, which a way gives that was not split at the junction."""
    if len(chains) <= 1:
        return chains
    if any(value.endswith("u_turn") for value in tags.values()):
        edge = streets.edge
        if turning := [chain for chain in chains if edge[chain[0]] == edge[chain[-1]]]:
            return turning
    raise _UnusableError("that are broken: a way runs on through the junction")
