"""The `manyways` command."""

import logging
from importlib import import_module
from typing import Any

import click

from manyways.errors import ManywaysError

COMMANDS = {
    "serve": "serve",
    "import": "import_",
    "layer": "layer",
    "export": "export",
    "route": "route",
    "profile": "profile",
}
"""Each command, and the module here that holds it as `command`. Only the one that runs loads."""


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{COMMANDS[cmd_name]}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except ManywaysError as error:
            raise click.ClickException(_explained(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="manyways")
def main() -> None:
    """Route planning when one number is not enough.

    Settings come from MANYWAYS_* environment variables.
    """
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")


def _explained(error: ManywaysError) -> str:
    unsaid = [
        f"  {field}: {message}"
        for field, messages in error.errors.items()
        for message in messages
        if message != error.detail and f"{field}: {message}" != error.detail
    ]
    return "\n".join([error.detail, *unsaid])
