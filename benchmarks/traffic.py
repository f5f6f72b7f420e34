"""What the runs with faults share: requests that may fail, and nginx as the project sets it up."""

import grp
import os
import pwd
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from shutil import which
from typing import Any, NamedTuple

import orjson

from benchmarks.service import TOKEN, free_port

NGINX = os.environ.get("MANYWAYS_TEST_NGINX") or which("nginx") or which("nginx", path="/usr/sbin")
NO_ANSWER = 0

SITE = Path(__file__).parent.parent / "deploy/nginx.conf"
_MAX_READ_BYTES = 4 << 20
"""Parsing a larger answer would hold up the clients that are being timed."""
_BUFFERS = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")


class Reply(NamedTuple):
    """What came of a request. `status` is `NO_ANSWER` if the connection failed."""

    status: int
    document: dict[str, Any]
    seconds: float


class Caller:
    """A kept-alive connection to a port on loopback, which is opened again after it breaks."""

    def __init__(self, port: int, timeout_s: float = 60) -> None:
        self.connection = HTTPConnection("127.0.0.1", port, timeout=timeout_s)

    def send(
        self, method: str, path: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> Reply:
        """Send bytes as they are, and anything else as JSON."""
        content = body if body is None or isinstance(body, bytes) else orjson.dumps(body)
        headers = {"Authorization": f"Bearer {TOKEN}", **(headers or {})}
        started = time.perf_counter()
        try:
            if self.connection.sock is None:  # A reset while connecting is no early refusal.
                self.connection.connect()
            with suppress(BrokenPipeError, ConnectionResetError):  # A refusal may come early.
                self.connection.request(method, path, content, headers)
            response = self.connection.getresponse()
            status, answer = response.status, response.read()
        except (OSError, HTTPException):
            self.connection.close()
            status, answer = NO_ANSWER, b""
        seconds = time.perf_counter() - started
        is_read = answer.startswith(b"{") and len(answer) <= _MAX_READ_BYTES
        return Reply(status, orjson.loads(answer) if is_read else {}, seconds)


def site_for(replica_ports: Sequence[int]) -> str:
    """Return `deploy/nginx.conf` for replicas on loopback, which need no DNS."""
    site = re.sub(r"(?m)^resolver .*", "", SITE.read_text())
    for number, port in enumerate(replica_ports, start=1):
        site = site.replace(f"replica-{number}:8000 resolve", f"127.0.0.1:{port}")
    return site


@contextmanager
def nginx(site: str, log: Path) -> Iterator[int]:
    """Run a version of `deploy/nginx.conf` on a free port of loopback, and give the port."""
    port = free_port()
    site = site.replace("listen 8080", f"listen 127.0.0.1:{port}").replace("/dev/stdout", str(log))
    buffers = "".join(f"{name}_temp_path {name};" for name in _BUFFERS)
    nobody = grp.getgrgid(pwd.getpwnam("nobody").pw_gid).gr_name  # Builds differ in their default.
    user = f"user nobody {nobody};" if os.getuid() == 0 else ""
    with tempfile.TemporaryDirectory(prefix="manyways-nginx-") as folder, log.open("a") as errors:
        Path(folder).chmod(0o755)  # Under root, its workers are another user.
        Path(folder, "nginx.conf").write_text(
            f"{user} daemon off; pid nginx.pid; events {{}} "
            f"http {{ access_log off; {buffers}\n{site} }}"
        )
        command = [str(NGINX), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
        with subprocess.Popen(command, stderr=errors) as process:
            try:
                while not Path(folder, "nginx.pid").exists():
                    if process.poll() is not None:
                        raise RuntimeError(f"nginx did not start: {log.read_text()}")
                    time.sleep(0.02)
                yield port
            finally:
                process.terminate()
