"""A network as GraphML, which NetworkX, Gephi and our own reader open."""

import re
from collections.abc import Iterable, Mapping
from typing import TextIO
from xml.sax.saxutils import escape

import orjson

from manyways.formats.common.timetable_columns import TIMETABLE_FIELDS
from manyways.formats.json.writer import Entry, header_entry, location_entries
from manyways.formats.tables.headers import NETWORK_COLUMN
from manyways.formats.tables.writer import arc_rows, cost_headings, well_known_text
from manyways.network.model import Network

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_ESCAPES = {'"': "&quot;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_NODE_TYPES = {
    "x": "double",
    "y": "double",
    "name": "string",
    "terminal": "boolean",
    "attributes": "string",
}
_EDGE_TYPES = {
    "name": "string",
    "geometry": "string",
    "attributes": "string",
    "closed": "boolean",
    "local": "boolean",
    "osm_way": "long",
    NETWORK_COLUMN: "string",
}


def write_graphml(network: Network, file: TextIO) -> None:
    """Write a directed multigraph, with `x` and `y` on its nodes as osmnx has them."""
    header: Entry = header_entry(network) | ({"crs": "epsg:4326"} if network.bbox else {})
    headings = cost_headings(network)
    header[NETWORK_COLUMN] = header_entry(network)
    header["criteria"] = [each | {"name": headings[each["name"]]} for each in header["criteria"]]
    edge_types = dict.fromkeys(headings.values(), "double") | _EDGE_TYPES
    if network.timetable:
        edge_types |= dict.fromkeys(TIMETABLE_FIELDS, "string")

    file.write('<?xml version="1.0" encoding="UTF-8"?>\n')
    file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    graph_keys = _declare(file, "graph", dict.fromkeys(header, "string"))
    node_keys, edge_keys = _declare(file, "node", _NODE_TYPES), _declare(file, "edge", edge_types)
    file.write(f'<graph edgedefault="directed">{_data(header, graph_keys)}\n')
    for entry in location_entries(network):
        entry["x"], entry["y"] = entry.get("lon"), entry.get("lat")
        file.write(f'<node id="{_text(entry["id"])}">{_data(entry, node_keys)}</node>\n')
    for row in arc_rows(network, timetable=False):
        row = row.get(NETWORK_COLUMN, {}).get("arc", {}) | row  # Other programs see the timetable.
        row["geometry"] = well_known_text(row)
        arc, tail, head = (_text(row[field]) for field in ("id", "from", "to"))
        file.write(
            f'<edge id="{arc}" source="{tail}" target="{head}">{_data(row, edge_keys)}</edge>\n'
        )
    file.write("</graph>\n</graphml>\n")


def _declare(file: TextIO, domain: str, types: Mapping[str, str]) -> Iterable[tuple[str, str]]:
    """Write the keys of a domain, and return each one's name and id."""
    keys = [(name, f"{domain[0]}{index}") for index, name in enumerate(types)]
    file.writelines(
        f'<key id="{key}" for="{domain}" attr.name="{_text(name)}" attr.type="{types[name]}"/>\n'
        for name, key in keys
    )
    return keys


def _data(entry: Entry, keys: Iterable[tuple[str, str]]) -> str:
    return "".join(
        f'<data key="{key}">{_text(entry[name])}</data>'
        for name, key in keys
        if entry.get(name) is not None
    )


def _text(value: object) -> str:
    text = value if isinstance(value, str) else orjson.dumps(value).decode()
    return escape(_NOT_IN_XML.sub("\ufffd", text), _ESCAPES)
