"""Reading GraphML, as osmnx, NetworkX, igraph, Gephi and Manyways save it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NoReturn
from xml.parsers import expat

import orjson

from manyways.errors import ManywaysError
from manyways.formats.common.files import open_expanded, wrong_kind
from manyways.formats.common.options import MAX_EXPANDED_MB
from manyways.formats.common.report import Faults, Imported, Progress, Report, shown, silent
from manyways.formats.common.xml_files import HEAD_BYTES, has_entities, malformed, xml_chunks
from manyways.formats.graphs.plain import Edge, Node, PlainGraph, is_set
from manyways.formats.json.extras import damaged_extras, header_in, with_extras
from manyways.formats.json.reader import read_header
from manyways.formats.osm.profile import ProfileChoice
from manyways.formats.tables.headers import NETWORK_COLUMN

_NUMBER_TYPES = {"int": int, "long": int, "float": float, "double": float}


def read_graphml(
    path: Path,
    *,
    profile: ProfileChoice | None = None,
    elevation: Sequence[Path] = (),
    text_columns: Collection[str] = (),
    max_expanded_mb: int = MAX_EXPANDED_MB,
    progress: Progress = silent,
) -> Imported:
    """Read a graph whose edges' numbers become criteria, after those of `profile` if given."""
    # This loads Shapely, PROJ and SciPy, which a server does without.
    from manyways.formats.graphs.conversion import import_graph

    progress("Reading GraphML", None)
    with open_expanded(Path(path), max_expanded_mb) as stream:
        graph = _Parser(Path(path)).parse(stream)
    extras = _take_extras(graph)
    imported = import_graph(
        graph,
        profile=profile,
        elevation=elevation,
        text_columns=text_columns,
        report=Report("GraphML from osmnx" if graph.is_from_osmnx else "GraphML"),
        progress=progress,
    )
    if not extras or profile or elevation:
        return imported
    # Our own export. Its header has the criteria's true names, and may have none at all.
    network, criteria = imported.network, read_header(header_in(extras.values())).criteria
    arcs = replace(network.arcs, units=network.arcs.units[:, : len(criteria)].copy())
    network = replace(network, criteria=criteria, arcs=arcs)
    return replace(imported, network=with_extras(network, extras, graph.source, imported.report))


def _take_extras(graph: PlainGraph) -> dict[str, Any]:
    """Remove and return the extras of an export by the ids of edges, and its header under ""."""
    if NETWORK_COLUMN not in graph.data:
        return {}
    extras = {}
    for key, data in [("", graph.data), *((edge.key, edge.data) for edge in graph.edges)]:
        if isinstance(data, dict) and NETWORK_COLUMN in data:
            try:
                extras[key or ""] = own = dict(orjson.loads(data.pop(NETWORK_COLUMN)))
                for field in own.get("arc", ()):
                    data.pop(field, None)
            except (TypeError, ValueError):
                raise damaged_extras(graph.source) from None
    return extras


class _Parser:
    """A streaming parser. NetworkX's own reader knows no line numbers, and expands entities."""

    def __init__(self, path: Path) -> None:
        self._path, self._graph, self._faults = path, PlainGraph(path.name), Faults()
        self._keys: dict[str, tuple[str, str]] = {}
        """The name and type of each attribute, by the id of its key."""
        self._defaults: dict[str, dict[str, Any]] = {"graph": {}, "node": {}, "edge": {}}
        self._open: list[tuple[str, dict[str, str], dict[str, Any]]] = []
        """The elements that have begun: tag, XML attributes, and the data that they collect."""
        self._text: list[str] = []
        self._directed = True
        self._began = False
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text.append
        self._expat.EntityDeclHandler = self._refuse_entity

    def parse(self, stream: IO[bytes]) -> PlainGraph:
        """Read the whole stream."""
        graph = self._graph
        try:
            for chunk in xml_chunks(stream.read(HEAD_BYTES), stream):
                self._expat.Parse(chunk)
            self._expat.Parse(b"", True)
        except expat.ExpatError as error:
            if not self._began:
                self._refuse_kind()
            reason = expat.ErrorString(error.code)
            raise malformed(self._path, error.lineno, error.offset, reason) from None
        except ManywaysError:
            raise
        except (LookupError, ValueError) as error:
            what = f"cannot be decoded ({error})"
            raise wrong_kind(self._path, what, "Save it as UTF-8.") from None
        self._faults.check()
        for edge in graph.edges:
            for end in edge[:2]:
                graph.nodes.setdefault(end, Node(end, {}, edge.line))
        return graph

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self._expat.CurrentLineNumber
        if not self._began and tag != "graphml":
            self._refuse_kind()
        self._began = True
        parent = self._open[-1][0] if self._open else ""
        data = dict(self._defaults.get(tag, {}))
        if tag == "key" and parent == "graphml":
            key = self._required(attributes, "id")
            self._keys[key] = attributes.get("attr.name", key), attributes.get("attr.type", "")
        elif tag == "graph" and parent == "graphml":
            self._directed = attributes.get("edgedefault") != "undirected"
            self._graph.data = data = data | self._graph.data
        elif tag == "node" and parent == "graph":
            node_id = self._required(attributes, "id")
            if node_id in self._graph.nodes:
                self._fault("id", f"The node {shown(node_id)} is there twice. Remove one.")
            self._graph.nodes[node_id] = Node(node_id, data, line)
        elif tag == "edge" and parent == "graph":
            tail, head = self._required(attributes, "source"), self._required(attributes, "target")
            directed = is_set(attributes.get("directed", self._directed))
            self._graph.edges.append(Edge(tail, head, attributes.get("id"), data, directed, line))
        elif tag == "hyperedge":
            self._fault("hyperedge", "An arc has two ends. Replace the hyperedge by edges.")
        self._open.append((tag, attributes, data))
        self._text.clear()

    def _end(self, name: str) -> None:
        tag, attributes, _ = self._open.pop()
        if tag == "data":
            self._store(attributes.get("key", ""), self._open[-1][2])
        elif tag == "default" and self._open[-1][0] == "key":
            key = self._open[-1][1]
            for domain, defaults in self._defaults.items():
                if key.get("for", "all") in (domain, "all"):
                    self._store(key.get("id", ""), defaults)
        self._text.clear()

    def _store(self, key: str, data: dict[str, Any]) -> None:
        """Put the text that has just ended into `data`, as the type that its key declares."""
        name, kind = self._keys.get(key, (key, ""))
        if not (text := "".join(self._text).strip()):
            return
        if kind == "boolean":
            data[name] = is_set(text)
        elif kind not in _NUMBER_TYPES:
            data[name] = text
        else:
            try:
                data[name] = _NUMBER_TYPES[kind](text) if text.isdecimal() else float(text)
            except ValueError:
                self._fault(name, f"{shown(text)} is not a number. Write one as in 12.5.")

    def _required(self, attributes: dict[str, str], name: str) -> str:
        if not attributes.get(name):
            self._fault(name, f"This element needs its `{name}`.")
        return attributes.get(name, "")

    def _fault(self, column: str, message: str) -> None:
        line = self._expat.CurrentLineNumber
        place = f"{self._graph.source}, line {line}, attribute {column}"
        self._faults.add(place, message, (0, line))

    def _refuse_kind(self) -> NoReturn:
        raise wrong_kind(self._path, "is not GraphML: it does not begin with <graphml>")

    def _refuse_entity(self, *_: object) -> NoReturn:
        raise has_entities(self._path)
