"""`kill -9` for workers, the master and PostgreSQL, in the middle of updates and imports.

Every batch changes arcs of its own, and every import has its number in each arc and in its size. So
at the end a lost write, half a batch and half a network all show, in what the service answers and
in the rows alone. The exit status is 1 if there is any.
"""

import argparse
import itertools
import random
import shutil
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import psutil

from benchmarks.common import print_table
from benchmarks.service import Installation, Server, free_port, installation
from benchmarks.traffic import Caller

BATCHES, ARCS_IN_A_BATCH, UPDATERS = 10_000, 10, 2
ARCS_IN_AN_IMPORT = 4000
VICTIMS = ("a worker", "PostgreSQL", "the master", "all at once")
RECOVERY_S = 120
_PAUSE_S = 0.05


@dataclass
class Writes:
    """The numbers of the writes that were begun, and of those that were acknowledged."""

    begun: set[int] = field(default_factory=set)
    acknowledged: set[int] = field(default_factory=set)

    def keep_making(
        self, numbers: Iterator[int], write: Callable[[int], bool], stop: threading.Event
    ) -> None:
        """Make one write after another, and none twice."""
        for number in numbers:
            self.begun.add(number)
            if write(number):
                self.acknowledged.add(number)
            elif stop.wait(10 * _PAUSE_S):
                return
            if stop.wait(_PAUSE_S):
                return


def document(arc_count: int, cost: int) -> dict[str, Any]:
    """Return a row of arcs that all cost the same."""
    arcs = [{"id": at, "from": at, "to": at + 1, "costs": {"n": cost}} for at in range(arc_count)]
    return {"criteria": [{"name": "n"}], "arcs": arcs}


def update(port: int, number: int) -> bool:
    """Set the arcs of one batch to 1."""
    arcs = range(number * ARCS_IN_A_BATCH, (number + 1) * ARCS_IN_A_BATCH)
    batch = {"updates": [{"id": arc, "costs": {"n": 1}} for arc in arcs]}
    return Caller(port).send("PATCH", "/v1/admin/networks/ledger/arcs", batch).status == 200


def name_of(way: str, number: int) -> str:
    """Return the network of an import. Three in four replace another."""
    return f"{way}-{number // 4}"


def put(port: int, number: int) -> bool:
    """Import as a document."""
    path = f"/v1/admin/networks/{name_of('put', number)}"
    reply = Caller(port).send("PUT", path, document(ARCS_IN_AN_IMPORT + number, number))
    time.sleep(0.5)
    return reply.status in (200, 201)


def upload(port: int, number: int) -> bool:
    """Import as a job, and follow that to its end."""
    rows = "".join(f"{at},{at + 1},{number}\n" for at in range(ARCS_IN_AN_IMPORT + number))
    part = 'Content-Disposition: form-data; name="file"; filename="arcs.csv"'
    form = f"--edge\r\n{part}\r\n\r\nfrom,to,n\n{rows}\r\n--edge--\r\n".encode()
    path, caller = f"/v1/admin/networks/{name_of('upload', number)}/imports", Caller(port)
    reply = caller.send("POST", path, form, {"Content-Type": "multipart/form-data; boundary=edge"})
    job, deadline = reply.document.get("id"), time.monotonic() + RECOVERY_S
    while job and not reply.document.get("finished_at") and time.monotonic() < deadline:
        time.sleep(0.2)
        reply = caller.send("GET", f"{path}/{job}")
    return reply.document.get("status") == "succeeded"


def kill(victim: str, server: Server, installed: Installation, rng: random.Random) -> None:
    """Send SIGKILL to processes of this installation."""
    master = psutil.Process(server.pid)
    pid_file = installed.folder / "data/postgres/postmaster.pid"
    postgres = psutil.Process(int(pid_file.read_text().split()[0]))
    chosen = {
        "a worker": rng.sample(master.children(), 1),
        "PostgreSQL": [postgres],
        "the master": [master],
        "all at once": [master, *master.children(recursive=True), postgres, *postgres.children()],
    }
    for process in chosen[victim]:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def await_more(*writes: Writes) -> None:
    """Wait until a write of each kind that is begun from now on has been acknowledged."""
    before, deadline = [set(each.begun) for each in writes], time.monotonic() + RECOVERY_S
    while not all(each.acknowledged - old for each, old in zip(writes, before, strict=True)):
        if time.monotonic() > deadline:
            sys.exit(f"Writes have not come back within {RECOVERY_S} s.")
        time.sleep(_PAUSE_S)


def costs_of(caller: Caller, name: str) -> list[float]:
    """Return what each arc of a network costs."""
    costs, path = [], f"/v1/networks/{name}/arcs?limit=10000&geometry=none"
    while path:
        page = caller.send("GET", path).document
        costs += [arc["costs"]["n"] for arc in page["arcs"]]
        path = page["next"]
    return costs


def damage(port: int, writes: dict[str, Writes]) -> Counter[str]:
    """Compare what a service holds with what was written."""
    caller, found = Caller(port), Counter[str]()
    networks = {
        each["name"]: each for each in caller.send("GET", "/v1/networks").document["networks"]
    }
    costs = costs_of(caller, "ledger")
    made = Counter(arc // ARCS_IN_A_BATCH for arc, cost in enumerate(costs) if cost)
    found["lost"] += len(writes["update"].acknowledged - set(made))
    found["halved"] += sum(count != ARCS_IN_A_BATCH for count in made.values())
    found["halved"] += networks.pop("ledger")["version"] != 1 + len(made)
    held = {}
    for name in networks:
        costs = costs_of(caller, name)
        held[name] = int(costs[0])
        found["halved"] += costs != [held[name]] * (ARCS_IN_AN_IMPORT + held[name])
    for way in ("put", "upload"):
        numbers = writes[way].acknowledged
        found["lost"] += sum(held.get(name_of(way, number), -1) < number for number in numbers)
    return found


def main() -> None:
    """Kill, wait for writes to come back, and kill again."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng, port, stop = random.Random(options.seed), free_port(), threading.Event()
    writes = {"update": Writes(), "put": Writes(), "upload": Writes()}
    recoveries: dict[str, list[float]] = {victim: [] for victim in VICTIMS}
    serve = ("--port", port, "--workers", 2)

    with installation() as installed:
        with ExitStack() as servers, ThreadPoolExecutor(UPDATERS + 2) as pool:
            server = servers.enter_context(installed.serving(*serve))
            with server.client() as client:
                ledger = document(BATCHES * ARCS_IN_A_BATCH, 0)
                client.ask("PUT", "/v1/admin/networks/ledger", ledger)
            batches = iter(range(BATCHES))
            work = [(update, batches)] * UPDATERS
            work += [(write, itertools.count()) for write in (put, upload)]
            writers = [
                pool.submit(writes[write.__name__].keep_making, numbers, partial(write, port), stop)
                for write, numbers in work
            ]
            try:
                await_more(*writes.values())
                for victim in itertools.islice(itertools.cycle(VICTIMS), options.kills):
                    time.sleep(rng.uniform(0.5, 3))
                    kill(victim, server, installed, rng)
                    killed = time.monotonic()
                    if victim in ("the master", "all at once"):
                        server = servers.enter_context(installed.serving(*serve))
                    await_more(writes["update"])
                    recoveries[victim].append(time.monotonic() - killed)
                    await_more(writes["put"])
            finally:
                stop.set()
            for writer in writers:
                writer.result()
            found = {"The running service": damage(port, writes)}
        shutil.rmtree(installed.folder / "data/cache")
        with installed.serving(*serve):
            found["The rows, after a start with no cache"] = damage(port, writes)

    rows = [(victim, len(times), max(times)) for victim, times in recoveries.items() if times]
    print_table("Kills", ["Killed", "Times", "Longest until an update succeeds, s"], rows)
    counts = [(way, len(each.begun), len(each.acknowledged)) for way, each in writes.items()]
    print_table("Writes", ["Kind", "Begun", "Acknowledged"], counts)
    checks = [(where, each["lost"], each["halved"]) for where, each in found.items()]
    print_table("Damage", ["Read from", "Acknowledged and lost", "Half made"], checks)
    sys.exit(any(each.total() for each in found.values()))


if __name__ == "__main__":
    main()
