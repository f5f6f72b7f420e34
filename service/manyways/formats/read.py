"""The one way in for files of every format. Each reader is imported only when it is needed."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from manyways.errors import InvalidInputError
from manyways.formats.common import files
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.precision import with_aggregates
from manyways.formats.common.report import Imported, Progress, Report, ids_alike, silent
from manyways.formats.common.timezones import with_timezone
from manyways.formats.detect import FileKind, holds_gtfs, kind_of, main_files
from manyways.formats.json.reader import load_json, read_document
from manyways.formats.layers.adding import with_layers
from manyways.formats.layers.sources import layer_sources
from manyways.formats.osm.profiles import profile_of
from manyways.network.model import Network

_DEFAULTS = ReadOptions()
_OF_SEVERAL_FILES = (FileKind.GTFS, FileKind.TABLE, FileKind.TNTP, FileKind.DIMACS)
_READERS_OF_OPTION = {
    "profile": (FileKind.OSM, FileKind.GRAPHML),
    "text_columns": (FileKind.TABLE, FileKind.GRAPHML),
    "two_way": (FileKind.TABLE,),
    "crs": (FileKind.TABLE, FileKind.TNTP),
    "snap_m": (FileKind.TABLE,),
    "table": (FileKind.TABLE,),
    "decimal": (FileKind.TABLE,),
    "min_transfer_s": (FileKind.TABLE, FileKind.GTFS),
    "max_walk_m": (FileKind.GTFS,),
}


def read_network(
    paths: Sequence[Path],
    options: ReadOptions = _DEFAULTS,
    progress: Progress = silent,
    *,
    like: Network | None = None,
) -> Imported:
    """Read the files of one network, in whatever format they are.

    A network that is to refresh another is read `like` it: for its profile, and in its time zone.
    """
    notes: list[str] = []
    layers = layer_sources(options.layers)
    if profiles := [path for path in paths if Path(path).suffix.lower() == ".toml"]:
        if options.profile or len(profiles) > 1:
            raise InvalidInputError("A network has one profile. Give only one.", field="profile")
        paths = [path for path in paths if path not in profiles]
        options = replace(options, profile=Path(profiles[0]))
    with ExitStack() as stack:
        kinds = _kinds(list(map(Path, paths)), options, stack, notes)
        elevation = list(map(Path, options.elevation))
        elevation += [path for path, kind in kinds.items() if kind is FileKind.ELEVATION]
        sources = [path for path, kind in kinds.items() if kind is not FileKind.ELEVATION]
        street_map = _map_for_feeds(sources, kinds)
        sources = [path for path in sources if path != street_map]
        kind = _common_kind(sources, kinds)
        if like and kind is FileKind.OSM and options.profile is None:
            options = replace(options, profile=profile_of(like))
        if kind is FileKind.GTFS:
            from manyways.formats.gtfs.importing import read_gtfs

            imported = read_gtfs(sources, street_map, elevation, options, progress)
        else:
            imported = _read(kind, sources, elevation, options, progress)

    network, report = with_aggregates(imported.network, options.aggregates), imported.report
    if options.driving_side:
        network = replace(network, driving_side=options.driving_side)
    report.notes += notes
    if kind in (FileKind.TABLE, FileKind.JSON, FileKind.GRAPHML):
        report.notes += ids_alike(network.locations.ids.tolist())
    network = with_timezone(network, options.timezone, report, like=like)
    if like and (
        lost := {each.name for each in like.criteria} - {each.name for each in network.criteria}
    ):
        names = ", ".join(sorted(lost))
        report.notes.append(f"Unlike the old network, this has no {names}. Check the options.")
    unused = [
        name
        for name, readers in _READERS_OF_OPTION.items()
        if kind not in readers and (getattr(options, name) or 0) != (getattr(_DEFAULTS, name) or 0)
    ]
    if layers and "crs" in unused:
        unused.remove("crs")
    if kind not in _READERS_OF_OPTION["profile"]:
        unused += ["elevation"] if elevation and not street_map else []
        report.kept.update(locations=len(network.locations), arcs=len(network.arcs))
    if kind is FileKind.OSM and options.profile is None:
        report.notes.append("This network is for cars. Choose bike or foot with --profile.")
    report.notes.extend(f"The option {name} does not apply to {kind}." for name in unused)
    return with_layers(Imported(network, report), layers, options, progress)


def _kinds(
    paths: list[Path], options: ReadOptions, stack: ExitStack, notes: list[str]
) -> dict[Path, FileKind]:
    """Return the kind of each file. An archive of no special kind gives way to its files."""
    if holds_gtfs(paths):
        return dict.fromkeys(paths, FileKind.GTFS)
    if len(paths) == 1 and (paths[0] / "link.csv").is_file():
        paths = sorted(paths[0].glob("*.csv"))  # A folder of GMNS.
    kinds: dict[Path, FileKind] = {}
    for path in main_files(paths, notes):
        if (kind := kind_of(path, options.max_expanded_mb)) is not FileKind.ARCHIVE:
            kinds[path] = kind
            continue
        for inner in main_files(files.unpack(path, stack, options.max_expanded_mb), notes):
            kinds[inner] = kind_of(inner, options.max_expanded_mb)
            if kinds[inner] is FileKind.ARCHIVE:
                raise files.wrong_kind(path, "holds another archive", "Unpack it first.")
    return kinds


def _map_for_feeds(sources: list[Path], kinds: dict[Path, FileKind]) -> Path | None:
    """Return the one map that has been given along with feeds, if there is such a map."""
    maps = [path for path in sources if kinds[path] is FileKind.OSM]
    return maps[0] if len(maps) == 1 and FileKind.GTFS in kinds.values() else None


def _common_kind(sources: list[Path], kinds: dict[Path, FileKind]) -> FileKind:
    if not sources:
        what = "Elevation alone is no network." if kinds else "There is no file to read."
        raise InvalidInputError(f"{what} Give a map, a table or a feed.", code="wrong_kind_of_file")
    first, kind = sources[0], kinds[sources[0]]
    for other in sources[1:]:
        if kinds[other] is not kind or kind not in _OF_SEVERAL_FILES:
            raise InvalidInputError(
                f"{first.name} is {kind} and {other.name} is {kinds[other]}, which cannot be "
                "joined. Import each as a network of its own.",
                code="wrong_kind_of_file",
            )
    return kind


def _read(
    kind: FileKind,
    paths: list[Path],
    elevation: list[Path],
    options: ReadOptions,
    progress: Progress,
) -> Imported:
    match kind:
        case FileKind.TABLE:
            from manyways.formats.tables.reader import read_tables

            return read_tables(paths, options, progress)
        case FileKind.OSM:
            from manyways.formats.osm import read_osm

            return read_osm(
                paths[0],
                profile=options.profile or "car",
                elevation=elevation,
                max_expanded_mb=options.max_expanded_mb,
                progress=progress,
            )
        case FileKind.GRAPHML:
            from manyways.formats.graphs.graphml_reader import read_graphml

            return read_graphml(
                paths[0],
                profile=options.profile,
                elevation=elevation,
                text_columns=options.text_columns,
                max_expanded_mb=options.max_expanded_mb,
                progress=progress,
            )
        case FileKind.TNTP:
            from manyways.formats.research.tntp import read_tntp

            return read_tntp(paths, options, progress)
        case FileKind.DIMACS:
            from manyways.formats.research.dimacs import read_dimacs

            return read_dimacs(paths, options, progress)
        case _:
            return _read_json(paths[0], options, progress)


def _read_json(path: Path, options: ReadOptions, progress: Progress) -> Imported:
    report = Report("JSON")
    progress("Reading the document", None)
    document = load_json(path, options, report)
    try:
        return Imported(read_document(document), report)
    except InvalidInputError as error:
        raise InvalidInputError(f"{path.name}, {error.detail}", errors=error.errors) from None
