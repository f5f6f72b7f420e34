"""Giving arcs the conditions that follow from the conditional tags of their ways and nodes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import orjson

from manyways.formats.common.report import Report
from manyways.formats.osm.access_rules import (
    AccessLevel,
    Passage,
    keys_for_access,
    node_passage,
    passage,
)
from manyways.formats.osm.conditional_tags import (
    MAX_TIMES,
    conditional_tags,
    most_open,
    tags_during,
    time_combinations,
    times_of,
)
from manyways.formats.osm.costs import DISTANCE, TIME
from manyways.formats.osm.extract import Extract
from manyways.formats.osm.limits import LIMIT_KEYS, limits_of
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import CONDITIONAL, Tags
from manyways.formats.osm.topology import Topology
from manyways.formats.osm.way_properties import properties_of
from manyways.network.conditions import ATTRIBUTE, Access, Condition, fits
from manyways.network.criteria import to_value
from manyways.network.model import Network
from manyways.network.texts import CodedTexts
from manyways.network.units import KMH_PER_METRE_A_SECOND

APPLIED = "conditional tags that are applied"
NOT_EVALUATED = "conditional tags that cannot be evaluated, such as wet or snow"
_NO_EFFECT = "conditional tags that change nothing for this traveller"
_STRICTNESS: list[Access] = ["yes", "destination", "no"]


class _Effect(NamedTuple):
    """How a way or node differs at some times from what its arcs are stored as."""

    access: Access = "yes"
    extra_s_per_m: float = 0
    limits: tuple[tuple[str, float], ...] = ()


class _Source:
    """A way or a node with conditional tags, as those see it who pass in one direction."""

    def __init__(self, profile: Profile, tags: Tags, direction: int, *, is_way: bool) -> None:
        self._profile, self._tags, self._direction, self._is_way = profile, tags, direction, is_way
        self._passage: Callable[[Profile, Tags, int], Passage] = passage if is_way else node_passage
        self._usual_tags, self._usual = most_open(profile, tags, direction, self._passage)
        self.conditionals = conditional_tags(profile, tags)
        self.times = times_of(self.conditionals)

    def effect(self, times: tuple[str, ...], *, without: str | None = None) -> _Effect:
        """Return the effect while just these times hold, perhaps `without` one of the tags."""
        profile, direction = self._profile, self._direction
        counted = [each for each in self.conditionals if each.key != without]
        tags = tags_during(self._tags, counted, times)
        level, pushing = self._passage(profile, tags, direction)
        usual_limits = limits_of(profile, self._usual_tags, direction)
        limits = {
            name: limit
            for name, limit in limits_of(profile, tags, direction).items()
            if limit < usual_limits.get(name, np.inf)
        }
        if level is AccessLevel.CLOSED or not fits(profile.vehicle, limits):
            return _Effect("no")
        extra = 0.0
        if self._is_way:
            speed = properties_of(profile, tags, direction, pushing=pushing).speed_kmh
            usual = properties_of(profile, self._usual_tags, direction, pushing=self._usual.pushing)
            extra = (1 / speed - 1 / usual.speed_kmh) * KMH_PER_METRE_A_SECOND
        is_stricter = level is AccessLevel.LOCAL and self._usual.access is AccessLevel.OPEN
        return _Effect("destination" if is_stricter else "yes", extra, tuple(limits.items()))

    def verdicts(self) -> dict[str, str]:
        """Return, for each conditional key, the phrase under which the report counts it."""
        choices, verdicts = list(time_combinations(self.times)), {}
        for key, _, unknown in self.conditionals:
            verdicts[key] = _NO_EFFECT
            if unknown and self._matters(key):
                verdicts[key] = NOT_EVALUATED
            elif any(self.effect(times) != self.effect(times, without=key) for times in choices):
                verdicts[key] = APPLIED
        return verdicts

    def warnings(self) -> list[str]:
        """Return the clauses that might bind the traveller, and cannot be evaluated."""
        matter = (each for each in self.conditionals if self._matters(each.key))
        return [f"{key}{CONDITIONAL}={clause}" for key, _, unknown in matter for clause in unknown]

    def _matters(self, key: str) -> bool:
        profile = self._profile
        if key.startswith("maxspeed"):
            return "maxspeed" in profile.speed_kmh.keys
        if key == "oneway":
            return profile.keeps_traffic_rules
        return key in keys_for_access(profile) or key in LIMIT_KEYS


def with_conditions(
    network: Network, extract: Extract, profile: Profile, streets: Topology, report: Report
) -> Network:
    """Add the attribute `conditional` to the arcs that need it, and count the tags."""
    sources = _sources_by_arc(extract, profile, streets, report)
    attributes, texts = network.arcs.attributes, {}
    for arc, own in sources.items():
        seconds, metres = (
            to_value(each, int(network.arcs.units[arc, network.criteria.index(each)]))
            for each in (TIME, DISTANCE)
        )
        if conditions := _conditions(own, seconds, metres):
            listed = {ATTRIBUTE: [each.to_json() for each in conditions]}
            texts[arc] = orjson.dumps(orjson.loads(attributes[arc] or "{}") | listed).decode()
    if not texts:
        return network
    longer = attributes.extended(list(texts.values()))
    codes = attributes.codes.copy()
    codes[list(texts)] = longer.codes[len(codes) :]
    arcs = replace(network.arcs, attributes=CodedTexts(codes, longer.vocabulary))
    return replace(network, arcs=arcs)


def _sources_by_arc(
    extract: Extract, profile: Profile, streets: Topology, report: Report
) -> dict[int, list[_Source]]:
    """Find each arc's way, and the nodes that it passes or comes to, if they are conditional."""
    ways = [way for way, tags in enumerate(extract.way_tags) if _has_conditions(tags)]
    node_ids = [node for node, tags in extract.node_tags.items() if _has_conditions(tags)]
    is_tagged = np.isin(streets.node_ids, node_ids)[streets.nodes]
    is_tagged[streets.first[:-1]] = False
    points = np.flatnonzero(is_tagged)
    on_ways = np.flatnonzero(np.isin(streets.way, ways))
    found = [(True, int(streets.way[arc]), arc) for arc in on_ways.tolist()]
    arcs = streets.first.searchsorted(points, side="right") - 1
    nodes = streets.node_ids[streets.nodes[points]]
    found += [(False, node, arc) for node, arc in zip(nodes.tolist(), arcs.tolist(), strict=True)]

    known: dict[tuple[bool, int, int], _Source] = {}
    verdicts: defaultdict[tuple[bool, int, str], set[str]] = defaultdict(set)
    by_arc = defaultdict(list)
    for is_way, number, arc in found:
        key = is_way, number, int(streets.direction[arc])
        if key not in known:
            tags = extract.way_tags[number] if is_way else extract.node_tags[number]
            known[key] = _Source(profile, tags, key[2], is_way=is_way)
            for tag, verdict in known[key].verdicts().items():
                verdicts[is_way, number, tag].add(verdict)
        by_arc[arc].append(known[key])
    for own in verdicts.values():
        verdict = next(each for each in (NOT_EVALUATED, APPLIED, _NO_EFFECT) if each in own)
        (report.kept if verdict == APPLIED else report.skipped)[verdict] += 1
    return by_arc


def _has_conditions(tags: Tags) -> bool:
    return CONDITIONAL in "".join(tags)


def _conditions(sources: list[_Source], seconds: float, metres: float) -> list[Condition]:
    """Return the fewest entries under which the last that holds gives the effect of all sources."""
    warnings = [Condition(warning=text) for source in sources for text in source.warnings()]
    times = list(dict.fromkeys(during for source in sources for during in source.times))
    choices = list(time_combinations(times[: 2 * MAX_TIMES]))
    stated: list[tuple[tuple[str, ...], _Effect]] = []
    conditions = []
    for choice in choices:
        effects = [source.effect(choice) for source in sources]
        limits = sorted((limit for each in effects for limit in each.limits), reverse=True)
        effect = _Effect(
            access=max((each.access for each in effects), key=_STRICTNESS.index),
            extra_s_per_m=sum(each.extra_s_per_m for each in effects),
            limits=tuple(dict(limits).items()),
        )
        earlier = (own for during, own in reversed(stated) if set(during) <= set(choice))
        if effect != next(earlier, _Effect()):
            stated.append((choice, effect))
    sets_access, sets_time, sets_limits = (
        any(effect[part] != _Effect()[part] for _, effect in stated) for part in range(3)
    )
    for during, effect in stated:
        time = max(0.1, round(seconds + effect.extra_s_per_m * metres, 1))
        conditions.append(
            Condition(
                during=during,
                access=effect.access if sets_access else None,
                time=time if sets_time else None,
                usual_time=seconds if sets_time else None,
                limits=dict(effect.limits) if sets_limits else None,
            )
        )
    return conditions + warnings
