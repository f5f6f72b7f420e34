"""Reading an extract with osmium from a PBF or XML file, whatever its name and compression.

Nodes are indexed in a pass of their own, so the file need not be sorted. Every call from Python
into osmium costs about a microsecond, and there are millions of nodes, so this makes few of them.
"""

import math
import re
import shutil
import sys
from array import array
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import osmium
from osmium.filter import IdFilter, KeyFilter
from osmium.osm import NODE, RELATION, WAY

from manyways.errors import InvalidInputError, TooLargeError
from manyways.formats.common.files import damaged, open_expanded, wrong_kind
from manyways.formats.common.report import Progress
from manyways.formats.common.xml_files import (
    CUT_SHORT,
    HEAD_BYTES,
    has_entities,
    malformed,
    needs_recoding,
    xml_chunks,
)
from manyways.formats.osm.access_rules import WAY_TAGS, kind_of
from manyways.formats.osm.extract import Extract, Member, Relation, is_restriction, is_square
from manyways.formats.osm.nodes import node_keys
from manyways.formats.osm.profile import Profile
from manyways.formats.osm.tags import Tags
from manyways.formats.osm.way_properties import keys_read_by
from manyways.kernels.arrays import Floats, Integers, offsets

_OSMIUM_ERRORS = (IndexError, RuntimeError, ValueError, osmium.InvalidLocationError)
_WKB_HEADER_BYTES = 9
_WAYS_A_REPORT = 20_000
_NOWHERE = (math.nan, math.nan)
_XML_ROOT = re.compile(rb"<osm[\s>/]")
_MAX_BLOCK_HEADER = 65_536
_BLOCK_SIZE_FIELD, _EXPANDED_SIZE_FIELD = 3, 2
_VARINT = 0
_XML_ERROR = re.compile(r"XML parsing error at line (\d+), column (\d+): (.*)")


def read_extract(path: Path, profile: Profile, max_expanded_mb: int, progress: Progress) -> Extract:
    """Read the roads in a file, keeping the tags that matter to `profile`."""
    progress("Reading nodes", None)
    with TemporaryDirectory(prefix="manyways-osm-") as scratch:
        source = osmium.io.File(*_unpack(path, Path(scratch), max_expanded_mb))
        try:
            return _scan(source, profile, progress)
        except _OSMIUM_ERRORS as error:
            raise _explained(error, path) from error


def _scan(source: osmium.io.File, profile: Profile, progress: Progress) -> Extract:
    keys = keys_read_by(profile)
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    tagged_nodes = _objects(source, NODE, locations, KeyFilter(*node_keys(profile)))
    node_tags = {node.id: _tags_of(node, keys) for node in tagged_nodes}

    ids, sizes, nodes, coordinates = array("q"), array("q"), array("q"), array("d")
    way_tags: list[Tags] = []
    relations, areas, geometry = [], [], osmium.geom.WKBFactory()

    def add_way(way: Any, tags: Tags) -> None:
        ids.append(way.id)
        way_tags.append(tags)
        sizes.append(len(way.nodes))
        nodes.extend([node.ref for node in way.nodes])
        coordinates.frombytes(_coordinates_of(way, geometry))

    roads = KeyFilter("highway", *(key for key, _ in WAY_TAGS))
    roads.enable_for(WAY)
    for item in _objects(source, WAY | RELATION, roads, locations):
        if not item.is_relation():
            if kind_of(tags := _tags_of(item, keys)):
                if len(ids) % _WAYS_A_REPORT == 0:
                    stage = f"Reading roads ({len(ids):,} so far)" if ids else "Reading roads"
                    progress(stage, None)
                add_way(item, tags)
        elif is_restriction(item.tags):
            relations.append(Relation(dict(item.tags), _members_of(item)))
        elif profile.crosses_squares and is_square(item.tags):
            outlines = [member for member in _members_of(item) if member.kind == "w"]
            areas.append(Relation(_tags_of(item, keys), outlines))

    if areas and (wanted := {each.ref for area in areas for each in area.members}.difference(ids)):
        # osmium's filter takes no ids below zero, which an editor gives to unsaved ways.
        filters = [IdFilter(wanted)] if min(wanted) > 0 else []
        for item in _objects(source, WAY, *filters, locations):
            if item.id in wanted:
                add_way(item, {})

    extract = Extract(
        way_ids=np.asarray(ids),
        way_tags=way_tags,
        first=offsets(np.asarray(sizes)),
        nodes=np.asarray(nodes),
        coordinates=np.asarray(coordinates).reshape(-1, 2),
        node_tags=node_tags,
        relations=relations,
        areas=areas,
    )
    _locate_unsaved_nodes(source, extract.nodes, extract.coordinates)
    return extract


def _objects(source: osmium.io.File, kinds: Any, *handlers: Any) -> Iterator[Any]:
    with osmium.io.Reader(source, kinds) as reader:
        yield from osmium.OsmFileIterator(reader, *handlers)


def _members_of(relation: Any) -> list[Member]:
    return [Member(each.type, each.ref, each.role) for each in relation.members]


def _tags_of(item: Any, keys: frozenset[str]) -> Tags:
    # Stopping at the last tag spares a C++ exception, which costs more than all the tags.
    tags = islice(item.tags, len(item.tags))
    return {sys.intern(key): sys.intern(value.strip()) for key, value in tags if key in keys}


def _coordinates_of(way: Any, geometry: osmium.geom.WKBFactory) -> bytes:
    """Return longitude and latitude by node, as doubles. A missing node has NaN."""
    try:
        line = geometry.create_linestring(way, osmium.geom.use_nodes.ALL)
    except (RuntimeError, osmium.InvalidLocationError):
        return np.array([_place_of(node) for node in way.nodes]).tobytes()
    return bytes.fromhex(line)[_WKB_HEADER_BYTES:]


def _place_of(node: Any) -> tuple[float, float]:
    return (node.lon, node.lat) if node.location.valid() else _NOWHERE


def _locate_unsaved_nodes(source: osmium.io.File, nodes: Integers, coordinates: Floats) -> None:
    """Fill in the nodes that an editor has numbered below zero, which osmium does not index."""
    if len(unsaved := np.flatnonzero(nodes < 0)):
        places = {node.id: _place_of(node) for node in _objects(source, NODE) if node.id < 0}
        coordinates[unsaved] = [places.get(node, _NOWHERE) for node in nodes[unsaved].tolist()]


def _unpack(path: Path, scratch: Path, max_expanded_mb: int) -> tuple[Path, str]:
    """Return a file that is not compressed, under `scratch` if need be, and its format."""
    with open_expanded(path, max_expanded_mb) as stream, path.open("rb") as raw:
        head, plain = stream.read(HEAD_BYTES), path.absolute()
        kind = _kind_of(head, path)
        if raw.read(len(head)) != head or (kind == "osm" and needs_recoding(head)):
            plain = scratch / "expanded"
            with plain.open("wb") as copy:
                copy.writelines(xml_chunks(head, stream) if kind == "osm" else (head,))
                shutil.copyfileobj(stream, copy)
    if kind == "pbf" and sum(_expanded_sizes(plain, path)) > max_expanded_mb * 2**20:
        raise TooLargeError(
            f"{path.name} expands past the limit of {max_expanded_mb} MB. "
            "Cut out a smaller area, or raise --max-expanded-mb.",
            code="expands_too_far",
        )
    return plain, kind


def _explained(error: Exception, path: Path) -> InvalidInputError:
    """Put one of osmium's errors into words that say what to do."""
    reason = str(error)
    if "entities" in reason:
        return has_entities(path)
    if at := _XML_ERROR.fullmatch(reason):
        return malformed(path, int(at[1]), int(at[2]), at[3])
    return damaged(path, reason[:200])


def _kind_of(head: bytes, path: Path) -> str:
    if head[6:15] == b"OSMHeader":
        return "pbf"
    if _XML_ROOT.search(head.replace(b"\0", b"")):  # Without its NULs, UTF-16 reads as ASCII.
        return "osm"
    raise wrong_kind(path, "is not an OpenStreetMap file", "Give a .osm.pbf or .osm extract.")


def _expanded_sizes(plain: Path, given: Path) -> Iterator[int]:
    """Yield the size that each block of a PBF file states. osmium holds a block to it."""
    size = plain.stat().st_size
    with plain.open("rb") as file:
        while prefix := file.read(4):
            header = file.read(min(int.from_bytes(prefix), _MAX_BLOCK_HEADER))
            stored = _number_field(header, _BLOCK_SIZE_FIELD)
            if not stored or file.tell() + stored > size:
                raise damaged(given, CUT_SHORT)
            yield max(_number_field(file.read(stored), _EXPANDED_SIZE_FIELD), stored)


def _number_field(message: bytes, wanted: int) -> int:
    """Return a number from a protocol buffer of numbers and byte strings, or 0."""
    position = 0
    while position < len(message):
        key, position = _varint(message, position)
        number, position = _varint(message, position)
        if key == wanted << 3 | _VARINT:
            return number
        if key & 7 != _VARINT:
            position += number
    return 0


def _varint(message: bytes, position: int) -> tuple[int, int]:
    number = 0
    for count, byte in enumerate(message[position : position + 10]):
        number |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return number, position + count + 1
    return 0, len(message)
