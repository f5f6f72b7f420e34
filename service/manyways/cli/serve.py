"""`manyways serve`: get everything ready in one process, then fork gunicorn's workers from it."""

import errno
import json
import shlex
import socket
from contextlib import ExitStack, suppress
from dataclasses import replace

import click

from manyways.api.app import create_app
from manyways.api.middleware.auth import token_file
from manyways.api.middleware.metrics import share_between_workers
from manyways.cli.progress import show_progress
from manyways.demo import DEMO_FILE, DEMO_NETWORKS, DEMO_TIMETABLE, DEMO_TRIP
from manyways.demo.timetable import demo_timetable
from manyways.errors import ConflictError
from manyways.formats.common.report import Progress
from manyways.formats.osm import read_osm
from manyways.planning.warmup import compiling_meanwhile
from manyways.server.master import run_workers
from manyways.server.startup import answer_while_starting
from manyways.settings import Settings
from manyways.storage.store import Store


@click.command("serve")
@click.option("--host", default="127.0.0.1", show_default=True, help="0.0.0.0 is every address.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    metavar="PORT",
    default=8000,
    show_default=True,
    help="0 takes any free port.",
)
@click.option(
    "--workers",
    type=click.IntRange(1),
    metavar="N",
    help="Processes. By default, one for each core up to four.",
)
@click.option("--demo", is_flag=True, help="Load central Helsinki by car, bike, foot and transit.")
def command(host: str, port: int, workers: int | None, demo: bool) -> None:
    """Run the HTTP service."""
    settings = Settings.from_environment()
    settings = replace(settings, workers=workers or settings.workers)
    with ExitStack() as held:
        listener = held.enter_context(_bind(host, port))
        with answer_while_starting(listener), show_progress() as progress:
            with compiling_meanwhile(progress):
                progress("Opening the database", None)
                store = held.enter_context(Store(settings))
                if demo:
                    _load_demo(store, progress)
            progress("Loading the networks", None)
            names = list(store.snapshots())
            share_between_workers(settings.folder("metrics"))
            app = create_app(store, settings)
        greeting = _greeting(_url(listener), settings, names, demo)
        run_workers(app, store, settings, listener, when_ready=lambda: click.echo(greeting))


def _bind(host: str, port: int) -> socket.socket:
    """Take the port before the slow work."""
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except OSError as error:
        listener.close()
        if error.errno == errno.EADDRINUSE:
            message = f"Port {port} is taken. Stop what uses it, or choose another with --port."
        else:
            message = f"Cannot listen on {host}:{port}: {error.strerror}. Check --host and --port."
        raise click.ClickException(message) from None
    return listener


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _load_demo(store: Store, progress: Progress) -> None:
    present = store.names()
    for name, profile in DEMO_NETWORKS.items():
        if name not in present:
            progress(f"Importing {name}", None)
            with suppress(ConflictError):  # Another replica was quicker.
                store.save(name, read_osm(DEMO_FILE, profile=profile).network, overwrite=False)
    if DEMO_TIMETABLE not in present:
        progress(f"Generating {DEMO_TIMETABLE}", None)
        with suppress(ConflictError):
            store.save(DEMO_TIMETABLE, demo_timetable(), overwrite=False)


def _greeting(url: str, settings: Settings, names: list[str], demo: bool) -> str:
    token = "as set in MANYWAYS_ADMIN_TOKEN" if settings.admin_token else token_file(settings)
    lines = [
        f"Manyways is ready at {url}",
        f"  API reference: {url}/docs",
        f"  Admin token:   {token}",
        f"  Networks:      {', '.join(names) or 'none yet; add one with `manyways import`'}",
    ]
    if demo:
        lines += ["", "Every best trade-off between time and stress on a bicycle:", "", _curl(url)]
    return "\n".join(["", *lines, ""])


def _curl(url: str) -> str:
    origin, destination = ({"lat": end.lat, "lon": end.lon} for end in DEMO_TRIP)
    body = {"from": origin, "to": destination, "criteria": ["time", "stress"]}
    endpoint = f"{url}/v1/networks/helsinki-bike/routes/pareto"
    return shlex.join(
        ["curl", endpoint, "-H", "Content-Type: application/json", "-d", json.dumps(body)]
    )
