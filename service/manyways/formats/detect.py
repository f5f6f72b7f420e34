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


class GisFormat(StrEnum):
    """The formats of GIS files. Their features are read as the rows of a table."""

    GEOJSON = "GeoJSON"
    GEOPACKAGE = "GeoPackage"
    SHAPEFILE = "Shapefile"


_KNOWN = (
    "Give OpenStreetMap, GraphML, CSV, xlsx, JSON, GeoJSON, GeoPackage, Shapefile, GTFS, TNTP or "
    "DIMACS files."
)
_AS_XLSX = "Save it as xlsx or CSV."
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": ("is an old Excel workbook, or one with a password", _AS_XLSX),
    b"%PDF": ("is a PDF", _KNOWN),
    b"\x89PNG": ("is an image", _KNOWN),
    b"\xff\xd8\xff": ("is an image", _KNOWN),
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
    ".geojson": FileKind.JSON,
    ".tntp": FileKind.TNTP,
    ".gr": FileKind.DIMACS,
    ".co": FileKind.DIMACS,
}
_GTFS_FILES = {"stop_times.txt", "trips.txt", "agency.txt"}
_GIS_MAGIC = {b"SQLite format 3\0": GisFormat.GEOPACKAGE, b"\0\0\x27\x0a": GisFormat.SHAPEFILE}
_GEOJSON_OR_DOCUMENT = re.compile(r'"(arcs|locations)"\s*:|"type"\s*:\s*"Feature|\A\{\s*"features"')
_SIDECAR = re.compile(
    r"(.+?)\.(shx|dbf|prj|cpg|sbn|sbx|qix|qpj|qmd|qml|fix|tfw|\w+\.(aux\.)?xml|\w+\.ovr)"
)
_GMNS_READ = ("link.csv", "node.csv", "geometry.csv", "config.csv")
_HEAD_BYTES = 2**16


def kind_of(path: Path, max_expanded_mb: int) -> FileKind:
    """Return the kind of a file or folder, or say why it is none that can be read."""
    if path.is_dir():
        with files.reading_errors(path):
            if holds_gtfs(list(path.iterdir())):
                return FileKind.GTFS
        raise wrong_kind(
            path, "is a folder, and not a GTFS feed or a GMNS network", "Name the files in it."
        )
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
    if gis_format(path, max_expanded_mb):
        return FileKind.TABLE
    for magic, (what, advice) in _UNREADABLE.items():
        if head.startswith(magic):
            raise wrong_kind(path, what, advice)
    return _kind_of_text(path, _text_of(head), ending)


def gis_format(path: Path, max_expanded_mb: int) -> GisFormat | None:
    """Return the format of a GIS file, or None for any other file."""
    if files.is_zip(path):
        return None
    with files.open_expanded(path, max_expanded_mb) as stream:
        head = stream.read(_HEAD_BYTES)
    if (text := _text_of(head)).startswith("{"):
        first = _GEOJSON_OR_DOCUMENT.search(text)
        is_geojson = not first[1] if first else files.plain_name(path).suffix == ".geojson"
        return GisFormat.GEOJSON if is_geojson else None
    return next((kind for magic, kind in _GIS_MAGIC.items() if head.startswith(magic)), None)


def main_files(paths: list[Path], notes: list[str]) -> list[Path]:
    """Leave out the sidecars of GIS files, and the tables of a GMNS network that are not read."""
    names = {path: path.name.lower() for path in paths}
    if {"link.csv", "node.csv"} <= set(names.values()):
        others = [path for path in paths if names[path] not in _GMNS_READ]
        listed = ", ".join(path.name for path in others)
        notes += (
            [f"Only links, nodes, geometry and config are read, not {listed}."] if others else []
        )
        return [path for path in paths if path not in others]
    stems = {Path(name).stem for name in names.values() if not _SIDECAR.fullmatch(name)}
    sidecars = {path: found for path in paths if (found := _SIDECAR.fullmatch(names[path]))}
    for path, found in sidecars.items():
        if found[1] not in stems and found[2] in ("shx", "dbf"):
            raise wrong_kind(path, "is part of a shapefile", "Give its .shp file, or a zip of all.")
    return [path for path in paths if path not in sidecars or sidecars[path][1] not in stems]


def _text_of(head: bytes) -> str:
    return head.decode(marked_encoding(head) or "latin-1", "replace").lstrip("\ufeff \t\r\n")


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
