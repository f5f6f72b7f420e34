"""Two replicas behind nginx on one PostgreSQL, under searches, watches and updates.

One replica gets SIGKILL after a fifth of the time, and is started again ten seconds later.
The exit status is 1 after any failure but shedding, any answer that is older than an update which
was acknowledged before its request, an update made twice, or memory that keeps growing.
"""

import argparse
import random
import sys
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from typing import Any
from urllib.parse import quote

import numpy as np
import psutil

from benchmarks.common import print_table
from benchmarks.service import Server, free_port, installation
from benchmarks.traffic import NGINX, Caller, Reply, nginx
from manyways.demo import DEMO_TRIP
from manyways.storage.postgres.embedded import EmbeddedPostgres

NAME = "helsinki-bike"
NETWORK = f"/v1/networks/{NAME}"
UPDATE_EVERY_S, ARCS_IN_AN_UPDATE, DOWN_S = 0.2, 10, 10
MAX_GROWTH = 1.1
"""Of the replica that lives throughout, from the second fifth of the run to the last.
By then it has had the threads and workspaces that the whole load takes."""


class Load:
    """The clients, and what they have seen."""

    def __init__(self, port: int) -> None:
        self.port, self.stop = port, threading.Event()
        self.seconds: defaultdict[str, list[float]] = defaultdict(list)
        self.outcomes: list[str] = []
        caller = Caller(port)
        self._arcs = caller.send("GET", f"{NETWORK}/arcs?limit=10000").document["arcs"]
        self._version = caller.send("GET", NETWORK).document["version"]

    def update(self) -> None:
        """Raise and lower times, as a traffic feed would."""
        caller, rng = Caller(self.port), random.Random(0)
        while not self.stop.wait(UPDATE_EVERY_S):
            updates = [
                {"id": arc["id"], "costs": {"time": arc["costs"]["time"] * rng.uniform(0.8, 2)}}
                for arc in rng.sample(self._arcs, ARCS_IN_AN_UPDATE)
            ]
            reply = caller.send("PATCH", f"/v1/admin/networks/{NAME}/arcs", {"updates": updates})
            self._note("update", reply, self._version)
            if reply.status == 200:
                if reply.document["version"] > self._version + 1:
                    self.outcomes.append("made twice")
                self._version = reply.document["version"]

    def travel(self, seed: int) -> None:
        """Ask for one thing after another, without a pause."""
        caller, rng = Caller(self.port), random.Random(seed)
        criteria = {"criteria": ["time", "stress"]}
        commute = {"from": asdict(DEMO_TRIP[0]), "to": asdict(DEMO_TRIP[1]), **criteria}
        watch = caller.send("POST", f"{NETWORK}/watches", commute).document["id"]
        while not self.stop.is_set():
            trip = {"from": self._point(rng), "to": self._point(rng)}
            requests: dict[str, tuple[Any, ...]] = {
                "routes": ("POST", f"{NETWORK}/routes", trip),
                "pareto": ("POST", f"{NETWORK}/routes/pareto", trip | criteria),
                "alternatives": ("POST", f"{NETWORK}/routes/alternatives", trip),
                "watch": ("GET", f"/v1/watches/{watch}"),
            }
            kind, acknowledged = rng.choice(list(requests)), self._version
            self._note(kind, caller.send(*requests[kind]), acknowledged)

    def _point(self, rng: random.Random) -> dict[str, float]:
        lon, lat = rng.choice(self._arcs)["geometry"]["coordinates"][0]
        return {"lat": lat, "lon": lon}

    def _note(self, kind: str, reply: Reply, acknowledged: int) -> None:
        self.seconds[kind].append(reply.seconds)
        if reply.status == 200:
            self.outcomes.append("right" if reply.document["version"] >= acknowledged else "old")
        else:
            code = reply.document.get("code")
            self.outcomes.append("shed" if code == "overloaded" else f"{reply.status} {code}")


def processes(server: Server) -> list[psutil.Process]:
    """Return a replica's master and workers."""
    master = psutil.Process(server.pid)
    return [master, *master.children()]


def megabytes(server: Server) -> float:
    """Return the memory of a replica's workers that is theirs alone."""
    return sum(worker.memory_full_info().uss for worker in processes(server)[1:]) / 2**20


def run(duration_s: float, clients: int, workers: int) -> tuple[Load, float, list[float]]:
    """Return what the clients saw, for how long, and the survivor's memory after each fifth."""
    with ExitStack() as held:
        first, second = (held.enter_context(installation()) for _ in range(2))
        postgres = held.enter_context(closing(EmbeddedPostgres(first.folder)))
        url = f"postgresql://postgres@/postgres?host={quote(postgres.address()['host'])}"
        for each in (first, second):
            each.environment.update(MANYWAYS_DATABASE_URL=url, MANYWAYS_TRUSTED_PROXIES="127.0.0.1")
        options = ("--demo", "--workers", workers)
        survivor = held.enter_context(first.serving(*options))
        victim = held.enter_context(second.serving(*options, "--port", free_port()))
        load = Load(held.enter_context(nginx([survivor.port, victim.port], first.folder / "log")))

        def kill_and_restart() -> None:
            if not load.stop.wait(duration_s / 5):
                for process in processes(victim):
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
            if not load.stop.wait(DOWN_S):
                held.enter_context(second.serving(*options, "--port", victim.port))

        started, memory = time.perf_counter(), []
        with ThreadPoolExecutor(clients + 2) as pool:
            tasks = [pool.submit(load.update), pool.submit(kill_and_restart)]
            tasks += [pool.submit(load.travel, seed) for seed in range(clients)]
            try:
                for _ in range(5):
                    time.sleep(duration_s / 5)
                    memory.append(megabytes(survivor))
            finally:
                load.stop.set()
            elapsed_s = time.perf_counter() - started
        for task in tasks:
            task.result()
    return load, elapsed_s, memory


def main() -> None:
    """Run for five minutes, unless told otherwise."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--clients", type=int, default=4)
    parser.add_argument("--workers", type=int, default=1, help="of each replica")
    options = parser.parse_args()
    if not NGINX:
        sys.exit("Install nginx first.")
    load, elapsed_s, memory = run(options.seconds, options.clients, options.workers)

    everything = [each for times in load.seconds.values() for each in times]
    rows = [
        (kind, len(times), len(times) / elapsed_s, *np.percentile(times, [50, 99]) * 1000)
        for kind, times in [*sorted(load.seconds.items()), ("all", everything)]
    ]
    print_table("Through nginx", ["Request", "Count", "A second", "p50, ms", "p99, ms"], rows)
    outcomes = Counter(dict.fromkeys(["right", "shed", "old", "made twice"], 0))
    outcomes.update(load.outcomes)
    print_table("Outcomes", ["Outcome", "Count"], outcomes.items())
    fifths = [f"{fifth}/5" for fifth in range(1, 6)]
    print_table("The surviving replica's workers, MB", fifths, [memory])
    failed = outcomes.total() - outcomes["right"] - outcomes["shed"]
    sys.exit(bool(failed) or memory[-1] > MAX_GROWTH * memory[1])


if __name__ == "__main__":
    main()
