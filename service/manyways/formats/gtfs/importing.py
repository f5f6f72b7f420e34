"""Reading one or more feeds, and perhaps a map, as one network."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from manyways.errors import InvalidInputError
from manyways.formats.common.assembly import fresh_ids
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Imported, Progress, Report
from manyways.formats.detect import holds_gtfs
from manyways.formats.gtfs.feed import Feed
from manyways.formats.gtfs.joining import check_overlap, join_feeds, with_streets
from manyways.formats.gtfs.reader import read_feed
from manyways.formats.osm import read_osm
from manyways.network.model import Network


def read_gtfs(
    paths: Sequence[Path],
    street_map: Path | None,
    elevation: Sequence[Path],
    options: ReadOptions,
    progress: Progress,
) -> Imported:
    """Read feeds, each from a zip archive or a folder, or one feed from its files."""
    sources = [paths] if holds_gtfs(list(paths)) else [[path] for path in paths]
    names = fresh_ids(each[0].stem if len(each) == 1 else each[0].parent.name for each in sources)
    report, feeds, taken = Report("GTFS"), dict[str, Network](), defaultdict[str, set[str]](set)
    for name, source in zip(names, sources, strict=True):
        label = f"{name}: " if len(sources) > 1 else ""
        with ExitStack() as stack:
            try:
                feeds[name] = read_feed(feed := Feed(name, source, options, stack, taken), progress)
            except InvalidInputError as fault:
                raise InvalidInputError(label + fault.detail, code=fault.code) from None
        report.kept += feed.report.kept
        report.skipped += feed.report.skipped
        report.notes += [label + note for note in feed.report.notes]
        if any(ids & taken[kind] for kind, ids in feed.ids.items()):
            report.notes.append(f"{label}Ids that an earlier feed has too begin with '{name}:'.")
        for kind, ids in feed.ids.items():
            taken[kind] |= ids
    network = join_feeds(feeds, options.max_walk_m, report)
    if street_map is None:
        return Imported(network, report)

    maps: list[Network] = []
    for profile in ("foot", "bike"):
        try:
            streets = read_osm(
                street_map,
                profile=profile,
                elevation=elevation,
                max_expanded_mb=options.max_expanded_mb,
                progress=progress,
            ).network
        except InvalidInputError as fault:
            if fault.code != "no_roads" or not maps:
                raise
            report.notes.append("The map has no street for cycling, so bicycles are pushed.")
            break
        for name, each in feeds.items() if not maps else ():
            check_overlap(name, each, streets, street_map.name)
        report.kept[f"arcs of streets by {profile}"] = len(streets.arcs)
        maps.append(streets)
    report.format = "GTFS and OpenStreetMap"
    return Imported(with_streets(network, maps), report)
