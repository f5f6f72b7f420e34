"""The one way out: a network as a file, whose ending chooses the format."""

import gzip
import io
import secrets
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, TextIO

import orjson

from manyways.errors import InvalidInputError
from manyways.formats.graphs.graphml_writer import write_graphml
from manyways.formats.json.writer import document_lists, header_entry
from manyways.formats.tables.writer import (
    arc_rows,
    cost_headings,
    flattened_row,
    points_of,
    write_csv,
)
from manyways.network.model import Network

Writer = Callable[[Network, TextIO], None]


def write_network(network: Network, path: Path) -> None:
    """Write a whole file or none."""
    path = Path(path)
    ending = Path(path.name.lower().removesuffix(".gz")).suffix
    if ending not in _WRITERS:
        raise InvalidInputError(
            f"The ending of {path.name} names no format. Use one of {', '.join(_WRITERS)}.",
            code="unknown_format",
        )
    if ending != ".json" and network.arcs.removed.all():
        raise InvalidInputError("A network without arcs can only be written as .json.")
    try:
        with _replacing(path) as file:
            _WRITERS[ending](network, file)
    except OSError as error:
        detail = f"Cannot write {path}: {error.strerror}. Choose another place."
        raise InvalidInputError(detail, code="unwritable_file") from None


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


def _write_json(network: Network, file: TextIO) -> None:
    _write_object(file, header_entry(network), document_lists(network))


def _write_geojson(network: Network, file: TextIO) -> None:
    headings = set(cost_headings(network).values())
    features = (_feature(flattened_row(row, headings)) for row in arc_rows(network))
    header = {"type": "FeatureCollection", **header_entry(network)}
    _write_object(file, header, {"features": features})


def _feature(row: dict[str, Any]) -> dict[str, Any]:
    points = points_of(row)
    return {
        "type": "Feature",
        "id": row["id"],
        "geometry": points and {"type": "LineString", "coordinates": points},
        "properties": {
            name: value for name, value in row.items() if not points or name not in _IN_THE_GEOMETRY
        },
    }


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
