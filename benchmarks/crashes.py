"""`kill -9` for workers, the master and PostgreSQL, in the middle of every kind of write.

Every batch changes arcs of its own, and every import has its number in each arc and in its size.
One network gets scheduled closures and feeds while it is being refreshed, over and over. So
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
WORKS, WORKS_PATH = 2000, "/v1/admin/networks/works"
"""Each closure and each feed has two arcs of its own on the network that is refreshed."""
VICTIMS = ("a worker", "PostgreSQL", "the master", "all at once")
RECOVERY_S = 120
_PAUSE_S = 0.05
_BETWEEN_WRITES_S = 0.25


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
            if stop.wait(_BETWEEN_WRITES_S):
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


def works(number: int) -> dict[str, Any]:
    """Return the network that is refreshed. Each arc is 100 m long, and has `number` as a cost."""
    criteria = [{"name": "n"}, {"name": "time", "unit": "s"}, {"name": "distance", "unit": "m"}]
    costs = {"n": number, "time": 1, "distance": 100}
    arcs = [{"id": at, "from": at, "to": at + 1, "costs": costs} for at in range(4 * WORKS)]
    return {"criteria": criteria, "arcs": arcs}


def refresh(port: int, number: int) -> bool:
    """Replace the network, keeping its changes."""
    reply = Caller(port).send("PUT", f"{WORKS_PATH}?refresh=true", works(number))
    time.sleep(1)
    return reply.status == 200


def schedule(port: int, number: int) -> bool:
    """Close two arcs from a day far ahead."""
    closure = {"closed": True, "starts_at": "2099-01-01T00:00:00Z", "note": str(number)}
    batch = {"updates": [{"id": arc, **closure} for arc in (4 * number, 4 * number + 1)]}
    time.sleep(_BETWEEN_WRITES_S)
    return Caller(port).send("PATCH", f"{WORKS_PATH}/arcs", batch).status == 200


def feed(port: int, number: int) -> bool:
    """Slow two arcs down to 10 s each."""
    rows = "".join(f"{arc},{arc + 1},36\n" for arc in (4 * number + 2, 4 * number + 3))
    time.sleep(_BETWEEN_WRITES_S)
    return Caller(port).send("POST", f"{WORKS_PATH}/speeds", rows.encode()).status == 200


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


def listed(caller: Caller, path: str, key: str) -> list[dict[str, Any]]:
    """Return the entries on all pages of a list."""
    entries, path = [], f"{path}/{key}?limit=5000&geometry=none"
    while path:
        page = caller.send("GET", path).document
        entries += page[key]
        path = page["next"]
    return entries


def costs_of(caller: Caller, name: str, criterion: str = "n") -> list[float]:
    """Return what each arc of a network costs."""
    return [arc["costs"][criterion] for arc in listed(caller, f"/v1/networks/{name}", "arcs")]


def damage_to_works(caller: Caller, writes: dict[str, Writes]) -> Counter[str]:
    """Compare the network that is refreshed with what was written."""
    imports, times = set(costs_of(caller, "works")), costs_of(caller, "works", "time")
    closures = (each for each in listed(caller, WORKS_PATH, "overrides") if each["starts_at"])
    made = {
        "schedule": Counter(int(each["note"]) for each in closures),
        "feed": Counter(arc // 4 for arc, seconds in enumerate(times) if seconds == 10),
    }
    found = Counter[str](halved=len(imports) - 1)
    found["lost"] += sum(number > max(imports) for number in writes["refresh"].acknowledged)
    for kind, counts in made.items():
        found["lost"] += len(writes[kind].acknowledged - set(counts))
        found["halved"] += sum(count != 2 for count in counts.values())
    return found


def damage(port: int, writes: dict[str, Writes]) -> Counter[str]:
    """Compare what a service holds with what was written."""
    caller = Caller(port)
    found = damage_to_works(caller, writes)
    networks = {
        each["name"]: each for each in caller.send("GET", "/v1/networks").document["networks"]
    }
    costs = costs_of(caller, "ledger")
    made = Counter(arc // ARCS_IN_A_BATCH for arc, cost in enumerate(costs) if cost)
    found["lost"] += len(writes["update"].acknowledged - set(made))
    found["halved"] += sum(count != ARCS_IN_A_BATCH for count in made.values())
    found["halved"] += networks.pop("ledger")["version"] != 1 + len(made)
    held = {}
    del networks["works"]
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
    writes = {kind.__name__: Writes() for kind in (update, put, upload, refresh, schedule, feed)}
    recoveries: dict[str, list[float]] = {victim: [] for victim in VICTIMS}
    serve = ("--port", port, "--workers", 2)

    with installation() as installed:
        with ExitStack() as servers, ThreadPoolExecutor(UPDATERS + len(writes)) as pool:
            server = servers.enter_context(installed.serving(*serve))
            with server.client() as client:
                ledger = document(BATCHES * ARCS_IN_A_BATCH, 0)
                client.ask("PUT", "/v1/admin/networks/ledger", ledger)
                client.ask("PUT", WORKS_PATH, works(0))
            batches = iter(range(BATCHES))
            work = [(update, batches)] * UPDATERS
            work += [(write, itertools.count()) for write in (put, upload, refresh)]
            work += [(write, iter(range(WORKS))) for write in (schedule, feed)]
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
