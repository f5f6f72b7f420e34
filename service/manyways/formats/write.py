"""The one way out: a network as a file, whose ending chooses the format."""

import gzip
import io
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import orjson

from manyways.errors import InvalidInputError
from manyways.formats.graphs.graphml_writer import write_graphml
from manyways.formats.json.writer import arc_entries, header_entry, location_entries, rule_entries
from manyways.formats.tables.writer import arc_rows, points_of, write_csv
from manyways.network.model import Network

Writer = Callable[[Network, TextIO], None]


def write_network(network: Network, path: Path) -> list[str]:
    """Write a whole file or none, and return notes on what its format could not hold."""
    path = Path(path)
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in _WRITERS:
        raise InvalidInputError(
            f"The ending of {path.name} names no format. Use one of {', '.join(_WRITERS)}.",
            code="unknown_format",
        )
    try:
        with _replacing(path) as file:
            _WRITERS[ending](network, file)
    except OSError as error:
        detail = f"Cannot write {path}: {error.strerror}. Choose another place."
        raise InvalidInputError(detail, code="unwritable_file") from None
    return [
        f"{path.name} leaves out {lost}. JSON holds everything." for lost in _lost(network, ending)
    ]


@contextmanager
def _replacing(path: Path) -> Iterator[TextIO]:
    """Open a file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(partial.open("xb"))
            if path.suffix.lower() == ".gz":
                stream = stack.enter_context(gzip.GzipFile(path.name, "wb", 6, stream))
            yield stack.enter_context(io.TextIOWrapper(stream, "utf-8", newline=""))
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


def _lost(network: Network, ending: str) -> Iterator[str]:
    if ending == ".json":
        return
    if network.turn_rules:
        yield "the turn rules"
    if ending == ".graphml" and network.timetable:
        yield "the timetable, other than as text on the arcs"
    if ending == ".csv":
        arcs, locations = network.arcs, network.locations
        unjoined = ~locations.removed
        unjoined[np.concatenate([arcs.tail[~arcs.removed], arcs.head[~arcs.removed]])] = False
        if unjoined.any():
            yield "the locations that no arc joins"
        if locations.attributes.codes.any() or (locations.transfer_s >= 0).any():
            yield "the attributes and transfer times of locations"


def _write_json(network: Network, file: TextIO) -> None:
    lists = {"locations": location_entries(network), "arcs": arc_entries(network)}
    if network.turn_rules:
        lists["turn_rules"] = rule_entries(network)
    _write_object(file, header_entry(network), lists)


def _write_geojson(network: Network, file: TextIO) -> None:
    features = (
        {
            "type": "Feature",
            "id": row["id"],
            "geometry": (points := points_of(row))
            and {"type": "LineString", "coordinates": points},
            "properties": row.pop("attributes", {})
            | {name: value for name, value in row.items() if name not in _IN_THE_GEOMETRY},
        }
        for row in arc_rows(network)
    )
    header = {"type": "FeatureCollection", **header_entry(network)}
    _write_object(file, header, {"features": features})


def _write_object(file: TextIO, header: dict[str, Any], lists: dict[str, Any]) -> None:
    """Write a JSON object whose long lists have one entry on each line."""
    file.write(orjson.dumps(header).decode().removesuffix("}"))
    for name, entries in lists.items():
        file.write(f',\n"{name}":[')
        for index, entry in enumerate(entries):
            file.write((",\n" if index else "\n") + orjson.dumps(entry).decode())
        file.write("\n]")
    file.write("}\n")


_IN_THE_GEOMETRY = ("from_lat", "from_lon", "to_lat", "to_lon", "bends")
_WRITERS: dict[str, Writer] = {
    ".json": _write_json,
    ".csv": write_csv,
    ".graphml": write_graphml,
    ".geojson": _write_geojson,
}
