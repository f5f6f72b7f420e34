"""A throwaway installation, driven through the real command and real HTTP, on loopback alone."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import orjson
import psutil

_MODULE = ("-m", "manyways.cli")
MANYWAYS = (sys.executable, *_MODULE)
TOKEN = secrets.token_urlsafe()
_HEADERS = {"Content-Type": "application/json", "Authorization": f"Bearer {TOKEN}"}
_PEAK_KB = """import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(usage.ru_maxrss)
sys.exit(bool(status))"""
_MEASURING = (sys.executable, "-S", "-c", _PEAK_KB)
"""A process's peak memory starts at that of its parent, which must therefore be a small one."""


def free_port() -> int:
    """Return a port on loopback that nothing listens on."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@dataclass(frozen=True)
class Client:
    """One kept-alive connection, with the admin token."""

    connection: HTTPConnection

    def fetch(self, method: str, path: str, body: object = None, *, allow: int = 200) -> bytes:
        """Return the body of the answer, or stop at an error whose status is not `allow`."""
        request = method, path, None if body is None else orjson.dumps(body), _HEADERS
        try:
            self.connection.request(*request)
            response = self.connection.getresponse()
        except ConnectionError:  # The server has hung up on a connection that was idle.
            self.connection.close()
            self.connection.request(*request)
            response = self.connection.getresponse()
        content = response.read()
        if response.status >= 400 and response.status != allow:
            sys.exit(f"{method} {path} answered {response.status}: {content.decode()}")
        return content

    def ask(self, method: str, path: str, body: object = None, *, allow: int = 200) -> Any:
        """Return the JSON of the answer."""
        return orjson.loads(self.fetch(method, path, body, allow=allow))


@dataclass(frozen=True)
class Server:
    """A running `manyways serve`."""

    pid: int
    port: int
    start_s: float

    def processes(self) -> list[psutil.Process]:
        """Return the master, and then the workers."""
        master = psutil.Process(self.pid)
        return [master, *master.children()]

    def cpu_s(self) -> float:
        """Return the processor time that they have taken."""
        return sum(sum(process.cpu_times()[:2]) for process in self.processes())

    @contextmanager
    def client(self) -> Iterator[Client]:
        """Open a connection."""
        with closing(HTTPConnection("127.0.0.1", self.port)) as connection:
            yield Client(connection)


@dataclass(frozen=True)
class Installation:
    """A data directory with its embedded PostgreSQL."""

    folder: Path
    environment: dict[str, str]
    python: str = sys.executable

    def run(self, *arguments: object) -> tuple[float, float]:
        """Run a command, and return its seconds and its peak megabytes, PostgreSQL's aside."""
        command = [*_MEASURING, self.python, *_MODULE, *map(str, arguments)]
        started = time.perf_counter()
        done = subprocess.run(command, env=self.environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"manyways {arguments[0]} failed:\n{done.stderr}")
        return time.perf_counter() - started, int(done.stdout.split()[-1]) / 1024

    @contextmanager
    def serving(self, *options: object) -> Iterator[Server]:
        """Serve on a free port until the block ends."""
        command = [self.python, *_MODULE, "serve", "--port", "0", *map(str, options)]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        started = time.perf_counter()
        with subprocess.Popen(command, env=self.environment, text=True, **output) as process:
            try:
                greeting = next((line for line in process.stdout or () if "ready at" in line), None)
                if greeting is None:
                    sys.exit("The service did not start. Run `manyways serve` to see why.")
                port = int(greeting.rpartition(":")[2])
                yield Server(process.pid, port, time.perf_counter() - started)
            finally:
                process.terminate()
                process.communicate()


@contextmanager
def installation(*, cold: bool = False) -> Iterator[Installation]:
    """Make an empty installation, which has no compiled kernels either if it is `cold`."""
    with tempfile.TemporaryDirectory(prefix="manyways-benchmark-") as folder:
        settings = {"DATA_DIR": f"{folder}/data", "DATABASE_URL": "", "ADMIN_TOKEN": TOKEN}
        if cold:
            settings["KERNEL_CACHE_DIR"] = f"{folder}/kernels"
        named = {f"MANYWAYS_{name}": value for name, value in settings.items()}
        yield Installation(Path(folder), os.environ | named)
