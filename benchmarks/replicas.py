"""A soak: two replicas behind nginx on one PostgreSQL, under searches, watches, updates and feeds.

One replica is frozen in the middle of a feed after a fifth of the time, and thawed. It gets SIGKILL
after two fifths, and is started again. The exit status is 1 after any failure but shedding, any
answer that is older than a change which was acknowledged before its request, a change made twice,
or memory or a database that keeps growing.
"""

import argparse
import random
import sys
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import Any
from urllib.parse import quote

import numpy as np
import psutil

from benchmarks.common import extract, print_table, random_trips
from benchmarks.service import Server, free_port, installation
from benchmarks.speed_feeds import CSV, Feeds, database_mb, speeds_path, store_of
from benchmarks.traffic import NGINX, Caller, Reply, nginx, site_for
from manyways.network.geometry import Point
from manyways.network.model import Network
from manyways.storage.postgres.embedded import EmbeddedPostgres

NAME = "city"
NETWORK, ADMIN = f"/v1/networks/{NAME}", f"/v1/admin/networks/{NAME}"
CLIENTS, PATIENCE_S = 4, 120
UPDATE_EVERY_S, ARCS_IN_AN_UPDATE, ARCS_UPDATED = 5, 10, 200
FROZEN_S, DOWN_S = 30, 10
CHANGES_KEPT = 100
"""So few that the log is full, and stops growing, early in a run."""
SAMPLES, READINGS, MAX_GROWTH = 12, 10, 1.1
"""The most of the last third of the samples is compared with the most of those before."""


class Load:
    """The clients, and what they have seen."""

    def __init__(self, port: int, network: Network, seconds: float) -> None:
        self.port, self.stop, self._end = port, threading.Event(), time.monotonic() + seconds
        self.seconds: defaultdict[str, list[float]] = defaultdict(list)
        self.outcomes: list[str] = []
        self.feeds, self._trips = Feeds(network), random_trips(network, 500)
        self._arcs = random.Random(0).sample(network.arcs.ids.tolist(), ARCS_UPDATED)
        self._versions = {"update": 0, "feed": 0}

    def update(self) -> None:
        """Close and reopen a few arcs, as an operator would."""
        caller, rng = Caller(self.port, PATIENCE_S), random.Random(0)
        for _ in self._ticks(UPDATE_EVERY_S):
            arcs = rng.sample(self._arcs, ARCS_IN_AN_UPDATE)
            batch = {"updates": [{"id": arc, "closed": rng.random() < 0.2} for arc in arcs]}
            earlier = self._versions["update"]
            self._send("update", caller, "PATCH", f"{ADMIN}/arcs", batch)
            log = caller.send("GET", f"{ADMIN}/changes?since={earlier}").document
            if sum(entry["request"] == batch for entry in log.get("changes", ())) > 1:
                self.outcomes.append("made twice")

    def feed(self, every_s: float) -> None:
        """Send feeds that each outlast the next."""
        caller = Caller(self.port, PATIENCE_S)
        for _ in self._ticks(every_s):
            path = speeds_path(NAME, max(2.5 * every_s, 60))
            self._send("feed", caller, "POST", path, self.feeds.next(), CSV)

    def travel(self, seed: int, every_s: float) -> None:
        """Ask for one thing after another."""
        caller, rng = Caller(self.port, PATIENCE_S), random.Random(seed)
        criteria = {"criteria": ["time", "distance"]}
        made = caller.send("POST", f"{NETWORK}/watches", self._trip(rng) | criteria)
        if made.status != 201:
            self.outcomes.append(f"new watch {made.status} {made.document.get('code')}")
            return
        for _ in self._ticks(every_s):
            trip = self._trip(rng)
            places = [place for _ in range(3) for place in self._trip(rng).values()]
            requests: dict[str, tuple[Any, ...]] = {
                "routes": ("POST", f"{NETWORK}/routes", trip),
                "pareto": ("POST", f"{NETWORK}/routes/pareto", trip | criteria),
                "alternatives": ("POST", f"{NETWORK}/routes/alternatives", trip),
                "matrix": ("POST", f"{NETWORK}/matrix", {"sources": places}),
                "watch": ("GET", f"/v1/watches/{made.document['id']}"),
            }
            kind = rng.choice([*requests, "routes", "routes"])
            self._send(kind, caller, *requests[kind])

    def _ticks(self, every_s: float) -> Iterator[None]:
        """Keep a pace until the end. A client that has fallen behind does not catch up."""
        while (started := time.monotonic()) < self._end and not self.stop.is_set():
            yield
            self.stop.wait(started + every_s - time.monotonic())

    def _trip(self, rng: random.Random) -> dict[str, Any]:
        return dict(zip(("from", "to"), map(_place, rng.choice(self._trips)), strict=True))

    def _send(self, kind: str, caller: Caller, *request: Any) -> None:
        acknowledged = max(self._versions.values())
        reply: Reply = caller.send(*request)
        self.seconds[kind].append(reply.seconds)
        if reply.status == 200:
            self.outcomes.append("right" if reply.document["version"] >= acknowledged else "old")
            if kind in self._versions:
                self._versions[kind] = reply.document["version"]
        else:
            code = reply.document.get("code")
            self.outcomes.append(
                "shed" if code == "overloaded" else f"{kind} {reply.status} {code}"
            )


def _place(point: Point) -> dict[str, float]:
    return {"lat": point.lat, "lon": point.lon}


def to_all(server: Server, signal: Callable[[psutil.Process], None]) -> None:
    """Send a signal to a replica's master and workers."""
    for process in server.processes():
        with suppress(psutil.NoSuchProcess):
            signal(process)


def least_megabytes(server: Server, seconds: float) -> float:
    """Watch the memory of a replica's workers that is theirs alone, and return the least.

    It is far higher for a moment after each change, while there are two versions.
    """
    readings = []
    for _ in range(READINGS):
        time.sleep(seconds / READINGS)
        readings.append(sum(worker.memory_full_info().uss for worker in server.processes()[1:]))
    return min(readings) / 2**20


def run(options: argparse.Namespace) -> tuple[Load, list[tuple[float, float, float]]]:
    """Return what the clients saw, and samples of the time, the memory and the database."""
    with ExitStack() as held:
        first, second = (held.enter_context(installation()) for _ in range(2))
        postgres = held.enter_context(closing(EmbeddedPostgres(first.folder)))
        url = f"postgresql://postgres@/postgres?host={quote(postgres.address()['host'])}"
        for each in (first, second):
            each.environment.update(
                MANYWAYS_DATABASE_URL=url,
                MANYWAYS_TRUSTED_PROXIES="127.0.0.1",
                MANYWAYS_CHANGES_KEPT=str(CHANGES_KEPT),
            )
        first.run("import", NAME, extract(options.place), "--profile", "car")
        store, serve = held.enter_context(store_of(first)), ("--workers", options.workers)
        survivor = held.enter_context(first.serving(*serve))
        victim = held.enter_context(second.serving(*serve, "--port", free_port()))
        site = site_for([survivor.port, victim.port])
        port = held.enter_context(nginx(site, first.folder / "log"))
        load = Load(port, store.snapshot(NAME).network, options.seconds)

        def freeze_in_a_feed() -> None:
            feed = "POST", speeds_path(NAME, 120), load.feeds.next(), CSV
            sending = pool.submit(Caller(victim.port, PATIENCE_S).send, *feed)
            locked = "SELECT 1 FROM pg_stat_activity WHERE backend_xid IS NOT NULL"
            while not (sending.done() or store.database.lookup(locked)):
                time.sleep(0.01)
            try:
                to_all(victim, psutil.Process.suspend)
                load.stop.wait(FROZEN_S)
            finally:
                to_all(victim, psutil.Process.resume)

        def break_things() -> None:
            if not load.stop.wait(options.seconds / 5):
                freeze_in_a_feed()
            if not load.stop.wait(max(DOWN_S, options.seconds / 5 - FROZEN_S)):
                to_all(victim, psutil.Process.kill)
            if not load.stop.wait(DOWN_S):
                held.enter_context(second.serving(*serve, "--port", victim.port))

        started, samples = time.monotonic(), []
        with ThreadPoolExecutor(CLIENTS + 4) as pool:
            tasks = [pool.submit(load.update), pool.submit(break_things)]
            tasks.append(pool.submit(load.feed, options.feed_every))
            every_s = CLIENTS / options.rate
            tasks += [pool.submit(load.travel, seed, every_s) for seed in range(CLIENTS)]
            try:
                for _ in range(SAMPLES):
                    memory = least_megabytes(survivor, options.seconds / SAMPLES)
                    samples.append((time.monotonic() - started, memory, database_mb(store)))
                    so_far = "{:.0f} s, {:.0f} MB, database {:.0f} MB:".format(*samples[-1])
                    print(so_far, dict(Counter(load.outcomes)), file=sys.stderr)
            finally:
                load.stop.set()
        for task in tasks:
            task.result()
    return load, samples


def main() -> None:
    """Run for five minutes, unless told otherwise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--rate", type=float, default=10, help="searches a second, in all")
    parser.add_argument("--feed-every", type=float, default=60, help="in seconds")
    parser.add_argument("--workers", type=int, default=1, help="of each replica")
    parser.add_argument("--place", default="porto", help="one of the real extracts")
    options = parser.parse_args()
    if not NGINX:
        sys.exit("Install nginx first.")
    load, samples = run(options)

    rows = [
        (kind, len(times), *np.percentile(times, [50, 99, 100]) * 1000)
        for kind, times in sorted(load.seconds.items())
    ]
    print_table("Through nginx", ["Request", "Count", "p50, ms", "p99, ms", "Slowest, ms"], rows)
    outcomes = Counter(dict.fromkeys(["right", "shed", "old", "made twice"], 0))
    outcomes.update(load.outcomes)
    print_table("Outcomes", ["Outcome", "Count"], outcomes.items())
    print_table("Growth", ["After, s", "The surviving workers, MB", "The database, MB"], samples)
    earlier, last = np.split(np.array(samples)[:, 1:], [SAMPLES * 2 // 3])
    has_grown = (last.max(axis=0) > MAX_GROWTH * earlier.max(axis=0)).any()
    sys.exit(bool(has_grown or outcomes.total() > outcomes["right"] + outcomes["shed"]))


if __name__ == "__main__":
    main()
