"""The service's log: one JSON object for each line, on standard error."""

import logging
import os
import re
import select
import threading
import time
from collections import deque
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import orjson

from manyways.api.context import RequestContext, current_request

MAX_HELD = 10_000
"""When the log's reader falls this many lines behind, the oldest are dropped."""

_STANDARD_ERROR = 2
_WRITE_EVERY_S = 0.1
_LAST_WRITE_S = 2
_MAX_NAME_LENGTH = 64
_MAX_BODY_LENGTH = 1024
_COORDINATE = re.compile(r"(?<![\w.])-?\d{1,3}\.\d{3,}(?![\w.])")


class _LogWriter:
    """Writes lines at once or, inside a `with` block, from a thread of its own.

    There a request neither pays for a system call nor waits for a reader that has stopped.
    """

    def __init__(self) -> None:
        self._lines: deque[dict[str, Any]] = deque(maxlen=MAX_HELD)
        self._ending = threading.Event()
        self._thread: threading.Thread | None = None

    def __enter__(self) -> None:
        self._thread = threading.Thread(target=self._keep_writing, name="log", daemon=True)
        self._thread.start()

    def __exit__(self, *exception: object) -> None:
        assert self._thread is not None
        self._ending.set()
        self._thread.join(_LAST_WRITE_S)
        if not self._thread.is_alive():
            self._thread = None

    def write(self, entry: dict[str, Any]) -> None:
        if self._thread:
            self._lines.append(entry)
        else:
            _send(_line(entry))

    def _keep_writing(self) -> None:
        ended = False
        while not ended:
            ended = self._ending.wait(_WRITE_EVERY_S)
            # Workers share the stream, and a pipe keeps only writes up to PIPE_BUF whole.
            batch = b""
            while self._lines:
                line = _line(self._lines.popleft())
                if len(batch) + len(line) > select.PIPE_BUF:
                    _send(batch)
                    batch = b""
                batch += line
            _send(batch)


writer = _LogWriter()


def _line(entry: dict[str, Any]) -> bytes:
    entry["time"] = datetime.fromtimestamp(entry["time"], UTC)
    return orjson.dumps(entry, option=orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z)


def _send(lines: bytes) -> None:
    with suppress(OSError):
        while lines:
            lines = lines[os.write(_STANDARD_ERROR, lines) :]


def log_request(
    record: RequestContext, environ: dict[str, Any], seconds: float, log_coordinates: bool
) -> None:
    """Write a request's access log line. It holds places only with `log_coordinates`."""
    entry = {
        "time": time.time(),
        "level": "info",
        "message": "request",
        "request_id": record.id,
        "client": record.client,
        "method": environ["REQUEST_METHOD"],
        "endpoint": record.endpoint,
        "network": record.network and record.network[:_MAX_NAME_LENGTH],
        "status": record.status,
        "code": record.code or None,
        "ms": int(seconds * 1e6) / 1000,
    }
    if log_coordinates:
        entry["path"], entry["query"] = environ["PATH_INFO"], environ.get("QUERY_STRING", "")
        entry["body"] = record.body[:_MAX_BODY_LENGTH].decode(errors="replace")
    writer.write(entry)


class JsonHandler(logging.Handler):
    """Writes `logging`'s records. Unless `log_coordinates`, it blanks what may be a coordinate."""

    def __init__(self, log_coordinates: bool) -> None:
        super().__init__()
        self._log_coordinates = log_coordinates

    def emit(self, record: logging.LogRecord) -> None:
        """Write a record, with the id of the request that it arose in."""
        message = self.format(record).encode(errors="replace").decode()
        context = current_request.get(None)
        writer.write(
            {
                "time": record.created,
                "level": record.levelname.lower(),
                "message": message if self._log_coordinates else _COORDINATE.sub("*", message),
                "request_id": context and context.id,
                "logger": record.name,
            }
        )


def log_as_json(log_coordinates: bool) -> None:
    """Send all that this process logs or warns of through `JsonHandler`."""
    logging.basicConfig(format="%(message)s", handlers=[JsonHandler(log_coordinates)], force=True)
    logging.captureWarnings(True)
