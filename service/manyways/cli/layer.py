"""`manyways layer`: add a layer to a stored network, or renew it."""

import click

from manyways.api.services.layers import put_layer
from manyways.formats.common.options import ReadOptions
from manyways.formats.layers.sources import layer_sources
from manyways.settings import Settings
from manyways.storage.store import Store


@click.command("layer")
@click.argument("name")
@click.argument("layer", metavar="CRITERION=FILE[:FIELD]")
@click.option("--crs", help="The projection of a file that states none, such as EPSG:25832.")
def command(name: str, layer: str, crs: str | None) -> None:
    """Give the network NAME a criterion from a raster or polygons, or renew one.

    Each arc costs the layer's value times the metres travelled in it.
    """
    (source,) = layer_sources(layer)
    with Store(Settings.from_environment()) as store:
        receipt = put_layer(store, name, source, ReadOptions(crs=crs))
    done = "Added" if receipt["created"] else "Renewed"
    click.echo(f"{done} {source.criterion} on {name}, at version {receipt['version']}")
    for note in receipt["notes"]:
        click.echo(f"Note: {note}")
