"""Draw a map in ASCII, tag its ways, and send it through the real importer.

    town = AsciiMap('''
        a----b----c
             |
             d
    ''', ways={"abc": "highway=primary, name=High Street", "bd": "highway=residential"})
    assert town.load("car").path("a", "d") == "abd"

Each letter is a node, and a way is named by the nodes it passes. The lines are only for the eye. A
letter that is not drawn is a node that the extract lacks.
"""

import math
import tempfile
from itertools import groupby
from pathlib import Path
from xml.sax.saxutils import quoteattr

from manyways.formats.osm import read_osm
from manyways.network.geometry import EARTH_RADIUS_M, Point
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.snapshot import Snapshot


class AsciiMap:
    """`restrictions` are `(from, via, to, tags)`. `via` is a node, or ways apart by spaces.

    `areas` are multipolygons, as `(ways, tags)`.
    """

    def __init__(
        self, drawing, ways, nodes=None, restrictions=(), cell_m=20, corner=(10.0, 0.5), areas=()
    ):
        self.areas = areas
        self.ways, self.nodes, self.restrictions = ways, nodes or {}, restrictions
        west, north = corner
        down = math.degrees(cell_m / EARTH_RADIUS_M)
        across = down / math.cos(math.radians(north))
        self.points = {
            letter: Point(lat=round(north - row * down, 7), lon=round(west + column * across, 7))
            for row, line in enumerate(drawing.splitlines())
            for column, letter in enumerate(line)
            if letter.isalnum()
        }

    def node_id(self, letter):
        return ord(letter)

    def way_id(self, name):
        return 1000 + (list(self.ways).index(name) if name in self.ways else len(self.ways))

    def xml(self):
        lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
        for letter, point in sorted(self.points.items()):
            place = f'lat="{point.lat:.7f}" lon="{point.lon:.7f}"'
            tags = _tags_xml(self.nodes.get(letter, ""))
            lines.append(f'<node id="{self.node_id(letter)}" {place}>{tags}</node>')
        for name, tags in self.ways.items():
            refs = "".join(f'<nd ref="{self.node_id(letter)}"/>' for letter in name)
            lines.append(f'<way id="{self.way_id(name)}">{refs}{_tags_xml(tags)}</way>')
        for number, (*members, tags) in enumerate(self.restrictions, start=1):
            body = "".join(
                self._member_xml(name, role)
                for role, names in zip(("from", "via", "to"), members, strict=True)
                for name in names.split()
            )
            tags = _tags_xml({"type": "restriction"} | tags_of(tags))
            lines.append(f'<relation id="{number}">{body}{tags}</relation>')
        for number, (names, tags) in enumerate(self.areas, start=500):
            body = "".join(self._member_xml(name, "") for name in names.split())
            tags = _tags_xml({"type": "multipolygon"} | tags_of(tags))
            lines.append(f'<relation id="{number}">{body}{tags}</relation>')
        return "\n".join([*lines, "</osm>\n"])

    def write(self, path):
        path.write_text(self.xml(), encoding="utf-8")
        return path

    def load(self, profile="car", **options):
        with tempfile.TemporaryDirectory() as folder:
            path = self.write(Path(folder) / "map.osm")
            return LoadedMap(self, read_osm(path, profile=profile, **options))

    def _member_xml(self, name, role):
        kind, ref = ("node", self.node_id(name)) if len(name) == 1 else ("way", self.way_id(name))
        return f'<member type="{kind}" ref="{ref}" role="{role}"/>'


class LoadedMap:
    """A drawn map as one profile sees it."""

    def __init__(self, drawn, imported):
        self.drawn, self.network, self.report = drawn, imported.network, imported.report
        self.snapshot = Snapshot.prepare(self.network)

    def place(self, letter):
        """The location at a letter, or its point where it is only a bend."""
        node_id = str(self.drawn.node_id(letter))
        return node_id if self.network.locations.find(node_id) >= 0 else self.drawn.points[letter]

    def route(self, origin, destination, criterion="time"):
        """The best route, or None."""
        query = ParetoQuery(
            origin=self.place(origin),
            destination=self.place(destination),
            criteria=[criterion],
            timeout_ms=math.inf,
        )
        return next(iter(plan_pareto(self.snapshot, query).routes), None)

    def path(self, origin, destination, criterion="time"):
        """The letters that the best route passes, or None."""
        route = self.route(origin, destination, criterion)
        return self.letters(route) if route else None

    def letters(self, route):
        letter_at = {(point.lon, point.lat): name for name, point in self.drawn.points.items()}
        line = route.coordinates.round(7).tolist()
        return "".join(letter_at.get(tuple(point), "") for point, _ in groupby(line))


def tags_of(tags):
    """Turn "highway=primary, oneway=yes" into a dict. A dict stays as it is."""
    if isinstance(tags, dict):
        return tags
    return dict(tag.strip().split("=", 1) for tag in tags.split(",") if tag.strip())


def _tags_xml(tags):
    pairs = tags_of(tags).items()
    return "".join(f"<tag k={quoteattr(key)} v={quoteattr(value)}/>" for key, value in pairs)
