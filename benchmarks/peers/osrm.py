"""Other routers to compare with. They are used where they are installed, and never installed here.

`MANYWAYS_OSRM` names a folder that holds OSRM's `bin/` and `share/profiles/`. `MANYWAYS_PEER_DATA`
may name a folder in which prepared maps are kept from run to run.
"""

import json
import os
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from manyways.network.geodesy import Point

PLACES = ("liechtenstein", "heidelberg", "newport-wales", "milan", "porto-portugal")
_LOOPBACK = "127.0.0.1"
_START_TIMEOUT_S = 60


@dataclass(frozen=True)
class Osrm:
    """A running `osrm-routed`."""

    connection: HTTPConnection

    def route(self, origin: Point, destination: Point, options: str = "overview=false") -> Any:
        """Return OSRM's answer, whose `code` is `Ok` if it has `routes`."""
        places = ";".join(f"{point.lon},{point.lat}" for point in (origin, destination))
        path = f"/route/v1/car/{places}?{options}"
        try:
            self.connection.request("GET", path)
            return json.load(self.connection.getresponse())
        except ConnectionError:
            # It hangs up on a connection that has been idle for a few seconds.
            self.connection.close()
            self.connection.request("GET", path)
            return json.load(self.connection.getresponse())


def osrm_home() -> Path:
    """Return where OSRM is installed, or stop with a message."""
    home = Path(os.environ.get("MANYWAYS_OSRM", ""))
    if not (home / "bin" / "osrm-routed").is_file():
        sys.exit("Set MANYWAYS_OSRM to a folder that holds OSRM's bin/ and share/profiles/.")
    return home.absolute()


def prepare_osrm(extract: Path, folder: Path) -> Path:
    """Import an extract for cars, on one thread, unless `folder` has it. Returns the data set."""
    home, dataset = osrm_home(), folder / f"{extract.name.partition('.')[0]}.osrm"
    if not dataset.with_suffix(".osrm.cell_metrics").exists():
        folder.mkdir(parents=True, exist_ok=True)
        copy = folder / extract.name
        copy.write_bytes(extract.read_bytes())  # OSRM writes beside its input.
        for program, *arguments in (
            ("osrm-extract", "-p", home / "share" / "profiles" / "car.lua", copy),
            ("osrm-partition", dataset),
            ("osrm-customize", dataset),
        ):
            command = [home / "bin" / program, "-t", "1", *arguments]
            subprocess.run(command, check=True, capture_output=True)
    return dataset


@contextmanager
def running_osrm(extract: Path) -> Iterator[Osrm]:
    """Serve an extract from OSRM, on loopback alone."""
    with TemporaryDirectory() as scratch:
        kept = Path(os.environ.get("MANYWAYS_PEER_DATA") or scratch)
        dataset, port = prepare_osrm(extract, kept / extract.name.partition(".")[0]), _free_port()
        command = [osrm_home() / "bin" / "osrm-routed", "-i", _LOOPBACK, "-p", str(port)]
        with subprocess.Popen(
            [*command, "-a", "MLD", dataset], stdout=subprocess.DEVNULL
        ) as server:
            try:
                yield Osrm(_connect(server, port))
            finally:
                server.kill()


def _free_port() -> int:
    with socket.create_server((_LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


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
