"""Cut an OpenStreetMap file down to its roads: `python -m manyways.demo.cut SOURCE TARGET`."""

import sys
from pathlib import Path

import osmium
from osmium.osm import Node, Relation, Way

from manyways.formats.osm.access_rules import kind_of
from manyways.formats.osm.extract import is_restriction


def cut_roads(source: Path, target: Path) -> None:
    """Keep roads, paths, ferries, their nodes and turn restrictions, without authors or dates."""
    ways: set[int] = set()
    nodes: set[int] = set()
    for way in osmium.FileProcessor(source, osmium.osm.WAY):
        if isinstance(way, Way) and kind_of(dict(way.tags)):
            ways.add(way.id)
            nodes.update(node.ref for node in way.nodes)
    with osmium.SimpleWriter(osmium.io.File(target, "pbf,add_metadata=false")) as writer:
        for item in osmium.FileProcessor(source):
            if (
                (isinstance(item, Node) and item.id in nodes)
                or (isinstance(item, Way) and item.id in ways)
                or (isinstance(item, Relation) and is_restriction(dict(item.tags)))
            ):
                writer.add(item)


if __name__ == "__main__":
    cut_roads(*map(Path, sys.argv[1:]))
