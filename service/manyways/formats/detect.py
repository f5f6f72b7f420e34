"""Telling what kind of file this is: from its content first, and then from its name."""

import re
from enum import StrEnum
from pathlib import Path

from manyways.formats.common import files
from manyways.formats.common.encodings import marked_encoding
from manyways.formats.common.files import wrong_kind


class FileKind(StrEnum):
    """The kinds of file that can be read, as messages name them."""

    OSM = "an OpenStreetMap extract"
    GRAPHML = "GraphML"
    JSON = "a JSON document"
    TABLE = "a table"
    GTFS = "a GTFS feed"
    TNTP = "TNTP"
    DIMACS = "DIMACS"
    ELEVATION = "elevation"
    ARCHIVE = "an archive"


_KNOWN = "Give OpenStreetMap, GraphML, CSV, xlsx, JSON, GTFS, TNTP or DIMACS files."
_AS_XLSX = "Save it as xlsx or CSV."
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": ("is an old Excel workbook, or one with a password", _AS_XLSX),
    b"%PDF": ("is a PDF", _KNOWN),
    b"\x89PNG": ("is an image", _KNOWN),
    b"\xff\xd8\xff": ("is an image", _KNOWN),
    b"SQLite format 3": ("is a database or GeoPackage", "Export its arcs as CSV."),
    b"\0\0\x27\x0a": ("is a shapefile", "Export its arcs as CSV."),
    b"PAR1": ("is a Parquet file", "Export it as CSV."),
    b"version https://git-lfs": ("is a Git LFS pointer", "Fetch the file that it stands for."),
}
_BY_TEXT = {
    FileKind.TNTP: re.compile(r"^<NUMBER OF \w+>", re.MULTILINE),
    FileKind.DIMACS: re.compile(r"^p\s+(sp|aux)\s", re.MULTILINE),
    FileKind.JSON: re.compile(r'\A(\{\s*["}]|\[\s*[\[{\]])'),
}
_BY_ENDING = {
    ".json": FileKind.JSON,
    ".tntp": FileKind.TNTP,
    ".gr": FileKind.DIMACS,
    ".co": FileKind.DIMACS,
}
_GTFS_FILES = {"stop_times.txt", "trips.txt", "agency.txt"}
_HEAD_BYTES = 2**16


def kind_of(path: Path, max_expanded_mb: int) -> FileKind:
    """Return the kind of a file or folder, or say why it is none that can be read."""
    if path.is_dir():
        with files.reading_errors(path):
            if holds_gtfs(list(path.iterdir())):
                return FileKind.GTFS
        raise wrong_kind(path, "is a folder, and not a GTFS feed", "Name the files in it.")
    ending = files.plain_name(path).suffix
    if ending == ".hgt":
        return FileKind.ELEVATION
    if files.is_zip(path):
        return _kind_of_zip(path, max_expanded_mb)
    with files.open_expanded(path, max_expanded_mb) as stream:
        head = stream.read(_HEAD_BYTES)
    if b"OSMHeader" in head[:32]:
        return FileKind.OSM
    if head.startswith(files.TIFF_MAGIC):
        return FileKind.ELEVATION
    for magic, (what, advice) in _UNREADABLE.items():
        if head.startswith(magic):
            raise wrong_kind(path, what, advice)
    text = head.decode(marked_encoding(head) or "latin-1", "replace").lstrip("\ufeff \t\r\n")
    return _kind_of_text(path, text, ending)


def holds_gtfs(paths: list[Path]) -> bool:
    """Say whether files are, by their names, the tables of a GTFS feed."""
    return any(path.name.lower() in _GTFS_FILES for path in paths) and len(paths) > 2


def _kind_of_zip(path: Path, max_expanded_mb: int) -> FileKind:
    with files.open_zip(path, max_expanded_mb) as archive:
        names = {files.member_name(member).lower() for member in files.members(archive)}
    if "workbook.xml" in names:
        return FileKind.TABLE
    if names & {"mimetype", "workbook.bin", "[content_types].xml"}:
        raise wrong_kind(path, "is an office document, but not an xlsx workbook", _AS_XLSX)
    if names & {*_GTFS_FILES, "stops.txt"}:
        return FileKind.GTFS
    if not names:
        raise wrong_kind(path, "is an empty archive", _KNOWN)
    return FileKind.ARCHIVE


def _kind_of_text(path: Path, text: str, ending: str) -> FileKind:
    if not text:
        raise wrong_kind(path, "is empty", "Check that it was saved or copied whole.")
    for kind, pattern in _BY_TEXT.items():
        if pattern.search(text):
            return kind
    if re.match(r"<[?!\w]", text) and (root := re.search(r"<(?:\w+:)?([A-Za-z]\w*)[\s>/]", text)):
        if known := re.search(r"<(osm|graphml)[\s>]", text):
            return FileKind.OSM if known[1] == "osm" else FileKind.GRAPHML
        if root[1].lower() == "html":
            raise wrong_kind(path, "is a web page", "Download the file that the page links to.")
        raise wrong_kind(path, f"is XML with the root <{root[1][:40]}>", _KNOWN)
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", text[:2000])) > len(text[:2000]) / 50 + 1:
        raise wrong_kind(path, "is not a kind of file that can be read, or is damaged", _KNOWN)
    if ending in (".pbf", ".osm", ".graphml"):
        kind = FileKind.GRAPHML if ending == ".graphml" else FileKind.OSM
        raise wrong_kind(path, f"is named like {kind}, but is truncated or something else", _KNOWN)
    return _BY_ENDING.get(ending, FileKind.TABLE)
