"""`manyways profile`: print a built-in profile, to be read or changed."""

import click

from manyways.formats.osm.profiles import PROFILES, built_in_texts


@click.command("profile")
@click.argument("name", type=click.Choice(PROFILES))
def command(name: str) -> None:
    """Print a built-in profile as TOML.

    Save it as mine.toml, change it, and import a map with --profile mine.toml. A file that begins
    with extends = "bike" need only state what differs.
    """
    click.echo(built_in_texts()[name], nl=False)
