"""`manyways export`: write a stored network to a file."""

from contextlib import suppress
from pathlib import Path

import click

from manyways.formats.write import write_network
from manyways.settings import Settings
from manyways.storage.postgres.errors import ReadOnlyError
from manyways.storage.store import Store


@click.command("export")
@click.argument("name")
@click.argument("file", type=click.Path(dir_okay=False, writable=True, path_type=Path))
def command(name: str, file: Path) -> None:
    """Write the network NAME to FILE.

    The ending of FILE gives the format: .json, .csv, .graphml or .geojson. Add .gz to compress.
    """
    with Store(Settings.from_environment()) as store:
        with suppress(ReadOnlyError):
            store.expire_due()
        snapshot = store.history(name).snapshot  # What holds only at this hour is not for keeping.
    try:
        write_network(snapshot.network, file)
    except OSError as error:
        raise click.ClickException(f"Cannot write {file}: {error.strerror}.") from error
    click.echo(f"Wrote version {snapshot.version} of {name} to {file}")
