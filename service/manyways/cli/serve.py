"""`manyways serve`: get everything ready in one process, then fork gunicorn's workers from it."""

import errno
import gc
import json
import os
import resource
import shlex
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import click
from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from manyways.api import logs, metrics, starting
from manyways.api.admission import threads_needed
from manyways.api.app import create_app
from manyways.api.auth import token_file
from manyways.api.balance import Balance
from manyways.api.worker import Worker
from manyways.cli.progress import show_progress
from manyways.demo import DEMO_FILE, DEMO_NETWORKS, DEMO_TRIP
from manyways.errors import ConflictError
from manyways.formats.common.report import Progress
from manyways.formats.osm import read_osm
from manyways.planning.warmup import compile_kernels
from manyways.settings import Settings, listed
from manyways.storage.store import Store

_MEMORY_DISK = Path("/dev/shm")
_IDLE_CONNECTIONS = 1000
_OPEN_FILES = 16_384
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""At the usual 700, a large batch of updates spends much of its time in the collector."""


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
@click.option("--demo", is_flag=True, help="Load central Helsinki by car, bike and foot.")
def command(host: str, port: int, workers: int | None, demo: bool) -> None:
    """Run the HTTP service."""
    settings = Settings.from_environment()
    settings = replace(settings, workers=workers or settings.workers)
    with ExitStack() as held:
        listener = held.enter_context(_bind(host, port))
        with starting.answering(listener), show_progress() as progress:
            progress("Opening the database", None)
            store = held.enter_context(Store(settings))
            compile_kernels(progress)
            if demo:
                _load_demo(store, progress)
            progress("Loading the networks", None)
            names = list(store.snapshots())
            metrics.share_between_workers(settings.folder("metrics"))
            app = create_app(store, settings)
        greeting = _greeting(_url(listener), settings, names, demo)
        logs.log_as_json(settings.log_coordinates)
        _allow_many_files()
        store.database.disconnect()
        # The collector writes to each object that it visits, which would unshare workers' memory.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        _Gunicorn(app, _options(listener, settings, lambda: click.echo(greeting))).run()


class _Gunicorn(BaseApplication):  # type: ignore[misc]
    def __init__(self, app: Flask, options: dict[str, Any]) -> None:
        self._app, self._options = app, options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Flask:
        return self._app


class _Log(Logger):  # type: ignore[misc]
    def setup(self, cfg: Any) -> None:
        """Hand gunicorn's messages to the log of the whole process."""
        super().setup(cfg)
        self.error_log.handlers.clear()
        self.error_log.propagate = True


def _options(
    listener: socket.socket, settings: Settings, greet: Callable[[], None]
) -> dict[str, Any]:
    threads, balance = threads_needed(settings), Balance(settings.workers)

    def seat(arbiter: Any, worker: Worker) -> None:
        taken = (other.seat for other in arbiter.WORKERS.values())
        worker.balance, worker.seat = balance, balance.free_seat(taken)

    return {
        "bind": f"fd://{listener.detach()}",
        "workers": settings.workers,
        "worker_class": "manyways.api.worker.Worker",
        "threads": threads,
        "worker_connections": threads + _IDLE_CONNECTIONS,
        # Longer than the minute for which proxies keep a connection, so that they close it first.
        "keepalive": 75,
        # Parsing a large network holds the interpreter, and with it the worker's heartbeat.
        "timeout": 120,
        "graceful_timeout": (settings.max_timeout_ms + settings.max_queue_ms) // 1000 + 2,
        "worker_tmp_dir": str(_MEMORY_DISK) if os.access(_MEMORY_DISK, os.W_OK) else None,
        "limit_request_line": 8190,
        "forwarded_allow_ips": ",".join(listed(settings.trusted_proxies)),
        "forwarder_headers": "",
        "control_socket_disable": True,
        "logger_class": _Log,
        "loglevel": "warning",
        "pre_fork": seat,
        "when_ready": lambda arbiter: greet(),
        "child_exit": lambda arbiter, worker: metrics.forget_worker(worker.pid),
    }


def _allow_many_files() -> None:
    """Each connection is an open file, and the usual soft limit is below what a worker accepts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _OPEN_FILES)), hard))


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
    origin, destination = map(asdict, DEMO_TRIP)
    body = {"from": origin, "to": destination, "criteria": ["time", "stress"]}
    endpoint = f"{url}/v1/networks/helsinki-bike/routes/pareto"
    return shlex.join(
        ["curl", endpoint, "-H", "Content-Type: application/json", "-d", json.dumps(body)]
    )
