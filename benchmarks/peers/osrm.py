"""OSRM's server, with its car profile and multi-level Dijkstra."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

from benchmarks.peers import folder_for, package
from benchmarks.service import Client, free_port
from manyways.network.geometry import Point

PACKAGE = "osrm-bindings"
_LOOPBACK = "127.0.0.1"
_START_TIMEOUT_S = 60


def route_path(trip: tuple[Point, Point], options: str) -> str:
    """Return the request for a route by car."""
    return f"/route/v1/car/{';'.join(f'{point.lon},{point.lat}' for point in trip)}?{options}"


def prepare(extract: Path, folder: Path) -> Path:
    """Import an extract on one thread, unless `folder` has it. Returns the data set."""
    dataset = folder / f"{extract.name.partition('.')[0]}.osrm"
    if not dataset.with_suffix(".osrm.cell_metrics").exists():
        copy = folder / extract.name
        copy.write_bytes(extract.read_bytes())  # OSRM writes beside its input.
        for program, *arguments in (
            ("osrm-extract", "-p", _home() / "share" / "profiles" / "car.lua", copy),
            ("osrm-partition", dataset),
            ("osrm-customize", dataset),
        ):
            command = [_home() / "bin" / program, "-t", "1", *arguments]
            subprocess.run(command, check=True, capture_output=True)
    return dataset


@contextmanager
def running(extract: Path) -> Iterator[Client]:
    """Serve an extract, on loopback alone."""
    with folder_for("osrm", extract) as folder:
        dataset, port = prepare(extract, folder), free_port()
        command = [_home() / "bin" / "osrm-routed", "-i", _LOOPBACK, "-p", str(port), "-a", "MLD"]
        with subprocess.Popen([*command, dataset], stdout=subprocess.DEVNULL) as server:
            try:
                with closing(_connect(server, port)) as connection:
                    yield Client(connection)
            finally:
                server.kill()


def _home() -> Path:
    if not (found := package(PACKAGE)):
        sys.exit(f"Set MANYWAYS_PEER_PYTHON to a Python that has the package {PACKAGE}.")
    return found.site / "osrm"


def _connect(server: subprocess.Popen[bytes], port: int) -> HTTPConnection:
    deadline = time.monotonic() + _START_TIMEOUT_S
    connection = HTTPConnection(_LOOPBACK, port)
    while server.poll() is None and time.monotonic() < deadline:
        try:
            connection.connect()
        except ConnectionRefusedError:
            time.sleep(0.05)
        else:
            return connection
    sys.exit("osrm-routed did not start.")
