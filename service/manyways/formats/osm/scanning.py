"""Reading an extract from a file, with osmium.

Handing each node of each way to Python would take most of an import's time. Instead osmium picks
out the roads and writes them with their coordinates as OPL, its format of one line for each object,
and NumPy reads those numbers in bulk. Nodes are indexed in a pass of their own, so the file need
not be sorted.
"""

import re
import sys
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO

import numpy as np
import osmium
from osmium.filter import KeyFilter
from osmium.osm import NODE, RELATION, WAY

from manyways.arrays import Floats, Integers, offsets
from manyways.formats.osm.access import WAY_TAGS, kind_of
from manyways.formats.osm.containers import explained, unpack
from manyways.formats.osm.extract import NODE_KEYS, Extract, Member, Relation, is_restriction
from manyways.formats.osm.tags import Tags
from manyways.formats.report import Progress

_ESCAPE = re.compile("%([0-9a-f]+)%")
_SEPARATORS = str.maketrans("nxy,", "    ")
_OFF_THE_EARTH = 999
_WAYS_AT_ONCE = 20_000
_OSMIUM_ERRORS = (IndexError, RuntimeError, ValueError, osmium.InvalidLocationError)


def read_extract(
    path: Path, keys: frozenset[str], max_expanded_mb: int, progress: Progress
) -> Extract:
    """Read the roads in a file, keeping the tags with these `keys`."""
    progress("Opening the map", None)
    with TemporaryDirectory(prefix="manyways-osm-") as scratch:
        source = osmium.io.File(*unpack(path, Path(scratch), max_expanded_mb))
        try:
            return _scan(source, keys, Path(scratch), progress)
        except _OSMIUM_ERRORS as error:
            raise explained(error, path) from error


def _scan(
    source: osmium.io.File, keys: frozenset[str], scratch: Path, progress: Progress
) -> Extract:
    progress("Reading nodes", None)
    nodes_file, ways_file = scratch / "nodes.opl", scratch / "ways.opl"
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with _writer(nodes_file) as writer, osmium.io.Reader(source, NODE) as reader:
        osmium.apply(reader, locations, KeyFilter(*NODE_KEYS), writer)

    progress("Reading ways", None)
    roads = KeyFilter("highway", *(key for key, _ in WAY_TAGS))
    roads.enable_for(WAY)
    with _writer(ways_file) as writer, osmium.io.Reader(source, WAY | RELATION) as reader:
        osmium.apply(reader, roads, locations, writer)
    del locations

    ways = _Ways(keys)
    size, done = ways_file.stat().st_size, 0
    with _lines(ways_file) as lines:
        while batch := list(islice(lines, _WAYS_AT_ONCE)):
            ways.add(batch)
            done += sum(map(len, batch))
            progress("Reading ways", done / size)
    nodes, coordinates = np.concatenate(ways.nodes), np.concatenate(ways.coordinates)
    _locate_unsaved_nodes(source, nodes, coordinates)
    with _lines(nodes_file) as lines:
        fields = (line.split(" ") for line in lines)
        node_tags = {int(name[1:]): ways.tags(tags) for name, tags, *_ in fields}
    return Extract(
        way_ids=np.array(ways.ids, np.int64),
        way_tags=ways.way_tags,
        first=offsets(ways.sizes),
        nodes=nodes,
        coordinates=coordinates,
        node_tags=node_tags,
        relations=ways.relations,
    )


class _Ways:
    """Gathers lines such as `w7 Thighway=path Nn1x9.5y47.1,n2x9.6y47.1`, and relations."""

    def __init__(self, keys: frozenset[str]) -> None:
        self.ids: list[int] = []
        self.way_tags: list[Tags] = []
        self.sizes: list[int] = []
        self.nodes: list[Integers] = [np.empty(0, np.int64)]
        self.coordinates: list[Floats] = [np.empty((0, 2))]
        self.relations: list[Relation] = []
        self._keys = keys
        self._known: dict[str, Tags] = {}

    def add(self, lines: list[str]) -> None:
        """Take in some lines."""
        points = []
        for line in lines:
            name, tag_field, members = line.rstrip("\n").split(" ")
            if name[0] == "r":
                if "type=restriction" in tag_field:
                    self._add_relation(tag_field, members)
            elif kind_of(tags := self.tags(tag_field)):
                self.ids.append(int(name[1:]))
                self.way_tags.append(tags)
                self.sizes.append(members.count("n"))
                points.append(members[1:])
        self._known.clear()
        text = " ".join(points).replace("xy", f"x{_OFF_THE_EARTH}y{_OFF_THE_EARTH}")
        if numbers := text.translate(_SEPARATORS).strip():
            rows = np.fromstring(numbers, sep=" ").reshape(-1, 3)
            self.nodes.append(rows[:, 0].astype(np.int64))
            self.coordinates.append(np.where(rows[:, 1:] == _OFF_THE_EARTH, np.nan, rows[:, 1:]))

    def tags(self, field: str) -> Tags:
        """Return the tags that matter. Objects that are tagged alike share them."""
        if field not in self._known:
            self._known[field] = {
                sys.intern(key): sys.intern(_unescaped(value))
                for key, value in _pairs(field, "=")
                if key in self._keys
            }
        return self._known[field]

    def _add_relation(self, tag_field: str, member_field: str) -> None:
        tags = {key: _unescaped(value) for key, value in _pairs(tag_field, "=")}
        if is_restriction(tags):
            members = _pairs(member_field, "@")
            self.relations.append(
                Relation(tags, [Member(name[0], int(name[1:]), role) for name, role in members])
            )


def _pairs(field: str, between: str) -> list[list[str]]:
    return [pair.split(between) for pair in field[1:].split(",") if pair]


def _unescaped(text: str) -> str:
    if "%" not in text:
        return text
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), text).strip()


def _writer(path: Path) -> osmium.SimpleWriter:
    return osmium.SimpleWriter(
        osmium.io.File(path, "opl,add_metadata=false,locations_on_ways=true")
    )


def _lines(path: Path) -> TextIO:
    return path.open(encoding="utf-8", errors="replace", newline="\n")


def _locate_unsaved_nodes(source: osmium.io.File, nodes: Integers, coordinates: Floats) -> None:
    """Fill in the nodes that an editor has numbered below zero, which osmium does not index."""
    unsaved = np.flatnonzero(nodes < 0)
    if not len(unsaved):
        return
    places = {
        node.id: (node.lon, node.lat)
        for node in osmium.FileProcessor(source, NODE)
        if isinstance(node, osmium.osm.Node) and node.id < 0 and node.location.valid()
    }
    coordinates[unsaved] = [places.get(node, (np.nan, np.nan)) for node in nodes[unsaved].tolist()]
