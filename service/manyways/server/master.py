"""The gunicorn master process, and its configuration."""

import gc
import os
import resource
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from manyways.api.middleware.admission import threads_needed
from manyways.api.middleware.logs import log_as_json
from manyways.api.middleware.metrics import forget_worker
from manyways.server.allocator import configure_allocator
from manyways.server.worker import AcceptBalancer, Worker
from manyways.settings import Settings, listed
from manyways.storage.store import Store

_MEMORY_DISK = Path("/dev/shm")
_IDLE_CONNECTIONS = 1000
_OPEN_FILES = 16_384
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""At the usual 700, a large batch of updates spends much of its time in the collector."""
_SWITCH_THREADS_EVERY_S = 0.0005
"""At the usual 5 ms, a light request waits that long behind a heavy one at each system call."""


def run_workers(
    app: Flask,
    store: Store,
    settings: Settings,
    listener: socket.socket,
    *,
    when_ready: Callable[[], None],
) -> None:
    """Fork the workers from this process, and serve until it is told to stop."""
    log_as_json(settings.log_coordinates)
    _allow_many_files()
    configure_allocator()
    store.database.disconnect()
    # The collector writes to each object that it visits, which would unshare workers' memory.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_SWITCH_THREADS_EVERY_S)
    _Gunicorn(app, _options(listener, settings, when_ready)).run()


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
    listener: socket.socket, settings: Settings, when_ready: Callable[[], None]
) -> dict[str, Any]:
    threads, balancer = threads_needed(settings), AcceptBalancer(settings.workers)

    def assign_index(arbiter: Any, worker: Worker) -> None:
        taken = (other.index for other in arbiter.WORKERS.values())
        worker.balancer, worker.index = balancer, balancer.free_index(taken)

    return {
        "bind": f"fd://{listener.detach()}",
        "workers": settings.workers,
        "worker_class": "manyways.server.worker.Worker",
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
        "pre_fork": assign_index,
        "when_ready": lambda arbiter: when_ready(),
        "child_exit": lambda arbiter, worker: forget_worker(worker.pid),
    }


def _allow_many_files() -> None:
    """Each connection is an open file, and the usual soft limit is below what a worker accepts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _OPEN_FILES)), hard))
