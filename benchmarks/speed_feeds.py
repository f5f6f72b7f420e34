"""Traffic feeds for a real map, and a view of the database that takes them."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from urllib.parse import urlencode

import numpy as np

from benchmarks.service import Installation
from manyways.network.model import Network
from manyways.settings import Settings
from manyways.storage.store import Store

ROWS = 50_000
CSV = {"Content-Type": "text/csv"}
_COVERED = 1.5
"""A provider knows this many times as many segments as it names in one feed."""
_STOPPED = 0.001


class Feeds:
    """Makes feeds that name other segments and speeds each time. One row in 1,000 is a 0."""

    def __init__(self, network: Network) -> None:
        self._rng, arcs, ids = np.random.default_rng(0), network.arcs, network.locations.ids
        self._segments: list[str] = []
        for arc in self._rng.permutation(len(arcs)).tolist():
            bends = arcs.shapes.osm_nodes[arcs.shapes.first[arc] : arcs.shapes.first[arc + 1]]
            nodes = [ids[arcs.tail[arc]], *bends.tolist(), ids[arcs.head[arc]]]

            self._segments += [f"{start},{end}" for start, end in pairwise(nodes)]
            if len(self._segments) >= _COVERED * ROWS:
                break

    def next(self) -> bytes:
        """Return the next feed."""
        rng = self._rng
        named = np.sort(rng.permutation(len(self._segments))[:ROWS])
        speeds = np.where(rng.random(len(named)) < _STOPPED, 0, rng.integers(5, 70, len(named)))
        rows = zip(named.tolist(), speeds.tolist(), strict=True)
        return "".join(f"{self._segments[at]},{kmh}\n" for at, kmh in rows).encode()


def speeds_path(name: str, lasts_s: float) -> str:
    """Return where to send a feed that expires."""
    until = datetime.now(UTC) + timedelta(seconds=lasts_s)
    return f"/v1/admin/networks/{name}/speeds?{urlencode({'expires_at': until.isoformat()})}"


@contextmanager
def store_of(installed: Installation) -> Iterator[Store]:
    """Open an installation's networks in this process. That keeps its PostgreSQL running."""
    with Store(Settings.from_environment(installed.environment)) as store:
        yield store


def figure(store: Store, expression: str) -> float:
    """Return the value of an SQL expression."""
    row = store.database.lookup(f"SELECT ({expression})::float8")
    assert row is not None
    return float(row[0])


def database_mb(store: Store) -> float:
    """Return the size of the database."""
    return figure(store, "pg_database_size(current_database())") / 2**20
