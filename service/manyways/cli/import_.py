"""`manyways import`: store a network from files, or from a download."""

import dataclasses
from pathlib import Path
from typing import Any

import click

from manyways.api.schemas.serializers import network_summary
from manyways.api.services.layers import save_with_layers
from manyways.cli.progress import show_progress
from manyways.formats.common.options import Box, ReadOptions, aggregates_of, parse_box
from manyways.formats.common.report import Imported, Report
from manyways.formats.common.timezones import with_timezone
from manyways.formats.layers.adding import with_layers
from manyways.formats.layers.sources import layer_sources
from manyways.formats.osm.profiles import PROFILES, profile_of
from manyways.formats.read import read_network
from manyways.settings import Settings
from manyways.storage.store import SavedNetwork, Store
from manyways.storage.versions import check_name

_PATH = click.Path(exists=True, path_type=Path)


@click.command("import")
@click.argument("name")
@click.argument("files", metavar="[FILE]...", nargs=-1, type=_PATH)
@click.option("--replace", is_flag=True, help="Replace a network by that name, and its changes.")
@click.option("--refresh", is_flag=True, help="Replace it, but carry its changes over.")
@click.option("--place", help='Download a place from OpenStreetMap: "Piedmont, California".')
@click.option("--bbox", type=parse_box, metavar="W,S,E,N", help="Download a box, in degrees.")
@click.option(
    "--driving-side",
    type=click.Choice(["right", "left"]),
    help="Maps: the side that traffic keeps to, if not that of the map's country.",
)
@click.option(
    "--profile",
    metavar="NAME|FILE",
    help=f"Maps: who travels. {', '.join(PROFILES)}, or a TOML file.",
)
@click.option("--elevation", multiple=True, type=_PATH, help="Maps: an SRTM or GeoTIFF file.")
@click.option(
    "--layer",
    "layers",
    multiple=True,
    metavar="NAME=FILE[:FIELD]",
    help="Add a criterion from a raster or polygons: the value times the metres in it.",
)
@click.option("--aggregate", multiple=True, metavar="COLUMN=min", help="Tables: sum, max or min.")
@click.option(
    "--text-column",
    "text_columns",
    multiple=True,
    metavar="COLUMN",
    help="Tables: keep this as an attribute, and not as a criterion.",
)
@click.option("--two-way", is_flag=True, help="Tables: each row is also an arc the other way.")
@click.option("--crs", help="The projection of files that state none, such as EPSG:25832.")
@click.option(
    "--snap-m",
    default=ReadOptions.snap_m,
    show_default=True,
    help="Lines: how near two ends must be to join.",
)
@click.option("--table", help="Workbooks and GeoPackages: the sheet or layer that holds the arcs.")
@click.option("--encoding", help="Tables and GTFS: such as cp1251.")
@click.option("--decimal", type=click.Choice([".", ","]), help="Tables: the decimal mark.")
@click.option("--timezone", help="Of a table's timetable, and of periods: such as Europe/Helsinki.")
@click.option("--min-transfer-s", type=int, help="Timetables: the least time to change vehicles.")
@click.option(
    "--max-walk-m",
    default=ReadOptions.max_walk_m,
    show_default=True,
    help="GTFS: the longest walk between stops.",
)
@click.option(
    "--max-expanded-mb",
    default=ReadOptions.max_expanded_mb,
    show_default=True,
    help="The most that a compressed file may expand to.",
)
def command(
    name: str,
    files: tuple[Path, ...],
    replace: bool,
    refresh: bool,
    place: str | None,
    bbox: Box | None,
    elevation: tuple[Path, ...],
    aggregate: tuple[str, ...],
    **choices: Any,
) -> None:
    """Store a network under NAME, from files or from a download.

    The format is found from the files' content and names. A running server answers from the new
    network as soon as this ends.
    """
    if len([source for source in (files, place, bbox) if source]) != 1:
        raise click.UsageError("After the name, give one of these: files, --place or --bbox.")
    if replace and refresh:
        raise click.UsageError("Give --refresh to keep the changes, or --replace to discard them.")
    check_name(name)
    options = ReadOptions(
        elevation=list(map(str, elevation)), aggregates=aggregates_of(aggregate), **choices
    )
    layers = layer_sources(options.layers)
    with show_progress() as progress:
        progress("Opening the database", None)
        with Store(Settings.from_environment()) as store:
            if not replace and not refresh:
                store.check_free(name)
            like = store.existing(name) if refresh else None
            if files:
                imported = read_network(files, options, progress, like=like)
            else:
                from manyways.formats.osm.download import download_osm  # Loads osmnx, slowly.

                profile = options.profile or (like and profile_of(like)) or "car"
                imported = download_osm(
                    place=place, bbox=bbox, profile=profile, elevation=elevation, progress=progress
                )
                side = options.driving_side or imported.network.driving_side
                network = dataclasses.replace(imported.network, driving_side=side)
                imported = dataclasses.replace(imported, network=network)
                zoned = with_timezone(
                    imported.network, options.timezone, imported.report, like=like
                )
                imported = with_layers(Imported(zoned, imported.report), layers, options, progress)
            saved = save_with_layers(
                store,
                name,
                imported,
                options,
                overwrite=replace or refresh,
                refresh=refresh,
                progress=progress,
            )
    click.echo(_described(name, saved, imported.report))


def _described(name: str, saved: SavedNetwork, report: Report) -> str:
    network = saved.snapshot.network
    criteria = ", ".join(
        criterion["name"] for criterion in network_summary(name, saved.snapshot)["criteria"]
    )
    lines = [
        f"{'Created' if saved.created else 'Replaced'} {name} from {report.format}, "
        f"at version {saved.snapshot.version}: "
        f"{len(network.locations):,} locations and {len(network.arcs):,} arcs",
        f"Criteria: {criteria}",
    ]
    for heading, counts in (("Kept", report.kept), ("Skipped", report.skipped)):
        if rows := [f"{count:>11,}  {what}" for what, count in counts.items() if count]:
            lines += [f"{heading}:", *rows]
    if not saved.created:
        changes = saved.changes
        lines.append(f"Changes: {changes.carried:,} carried over, {changes.discarded:,} discarded")
        lines += ["These no longer fit:"] if changes.no_longer_fit else []
        for kind, own_id, street, notes, reason in changes.no_longer_fit:
            known_as = "; ".join(filter(None, [street, *notes]))
            lines.append(f"  {kind} {own_id}{f' ({known_as})' if known_as else ''}: {reason}")
    return "\n".join([*lines, *(f"Note: {note}" for note in report.notes)])
