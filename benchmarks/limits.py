"""Every endpoint at its stated limits, several requests at once, on one worker with capped memory.

Meanwhile another client asks for one short route after another. A case passes if each of its
requests is done, or refused on purpose, within its timeout plus a second, and the light requests
keep a median under three times the one that they had just before. The exit status is 1 if a case
does not pass, if the worker dies, or if an operation of `docs/openapi.json` has no case.
"""

import argparse
import re
import resource
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import orjson
import psutil

from benchmarks.common import data_folder, extract, print_table
from benchmarks.limit_admin_cases import admin_cases
from benchmarks.limit_cases import CITY, FEED, Case, light_trip, public_cases
from benchmarks.service import Installation, installation
from benchmarks.speed_feeds import store_of
from benchmarks.traffic import Caller, Reply

SLACK_S, MAX_SLOWDOWN = 1, 3
HEADER = (
    *("Case", "Answers", "Timeout, s", "Slowest, s"),
    *("Light / idle", "Slowest light, s", "Peak MB", "Verdict"),
)

_OPENAPI = Path(__file__).parent.parent / "docs/openapi.json"
_PAUSE_S, _LIGHT_REQUESTS, _MAX_CASE_S = 0.02, 21, 300
_DELIBERATE = re.compile(
    r"2\d\d( Ok| succeeded)?|304|400 TooBig|413 too_large|503 overloaded"
    r"|422 (deadline_exceeded|answer_too_large)"
)
"""Any other refusal means that the case is not a valid request, and so shows nothing."""


class Trial:
    """One worker, and the light client that watches it."""

    def __init__(self, port: int, worker: psutil.Process, trip: object, at_once: int) -> None:
        self._port, self._worker, self._trip, self._at_once = port, worker, trip, at_once
        self._light, self.failures = Caller(port), 0

    def row(self, case: Case) -> tuple[object, ...]:
        """Run a case, and return its row of the table."""
        content, count = _content(case), 1 if case.is_admin else self._at_once
        requests = [self._with_id(case) for _ in range(count)]
        idle = [self._ask() for _ in range(_LIGHT_REQUESTS)]
        busy, peak = [], 0
        with ThreadPoolExecutor(count) as pool:
            calls = [pool.submit(self._send, request, content) for request in requests]
            while len(busy) < _LIGHT_REQUESTS or not all(call.done() for call in calls):
                busy.append(self._ask())
                peak = max(peak, self._worker.memory_info().rss)
        replies = [call.result() for call in calls]
        outcomes = Counter(map(_outcome, replies))
        slowest = max(reply.seconds for reply in replies)
        slowdown = median(each.seconds for each in busy) / median(each.seconds for each in idle)
        refused = {_outcome(each) for each in idle + busy if each.status != 200}
        faults = {
            "late": slowest > case.timeout_s + SLACK_S,
            "failed": not all(map(_DELIBERATE.fullmatch, outcomes)),
            "slows others": slowdown > MAX_SLOWDOWN,
            f"gives others {' or '.join(refused)}": bool(refused),
        }
        if any(faults.values()):
            self.failures += 1
        return (
            case.name,
            ", ".join(f"{times} x {outcome}" for outcome, times in outcomes.items()),
            case.timeout_s,
            slowest,
            slowdown,
            max(each.seconds for each in busy),
            peak / 2**20,
            ", ".join(name for name, is_so in faults.items() if is_so) or "passes",
        )

    def _with_id(self, case: Case) -> Case:
        if case.id_from is None:
            return case
        made = self._send(case.id_from, _content(case.id_from))
        if "id" not in made.document:
            sys.exit(f"{case.name} needs an id, but {case.id_from.name} got {_outcome(made)}.")
        return case._replace(request=case.request.format(id=made.document["id"]))

    def _send(self, case: Case, content: bytes | None) -> Reply:
        """Send a request and, if it starts a job, wait for that too."""
        caller, (method, path) = Caller(self._port, _MAX_CASE_S), case.request.split()
        started = time.perf_counter()
        reply = caller.send(
            method, path, content, {"Content-Type": "application/json", **case.headers}
        )
        while reply.document.get("status") in ("queued", "running"):
            time.sleep(0.5)
            reply = caller.send("GET", f"{path}/{reply.document['id']}")
            reply = reply._replace(seconds=time.perf_counter() - started)
        return reply

    def _ask(self) -> Reply:
        time.sleep(_PAUSE_S)
        return self._light.send("POST", f"/v1/networks/{CITY}/routes", self._trip)


def _content(case: Case) -> bytes | None:
    body = case.body() if case.body else None
    return body if body is None or isinstance(body, bytes) else orjson.dumps(body)


def _outcome(reply: Reply) -> str:
    is_job = "finished_at" in reply.document
    return f"{reply.status} {reply.document.get('status' if is_job else 'code', '')}".strip()


def without_a_case(cases: Sequence[Case]) -> list[str]:
    """Return the operations of the OpenAPI document that no case asks for."""
    asked = {case.request.partition("?")[0] for case in cases}
    operations = [
        f"{method.upper()} {path}"
        for path, methods in orjson.loads(_OPENAPI.read_bytes())["paths"].items()
        for method in methods.keys() - {"parameters"}
    ]
    return [
        operation
        for operation in operations
        if not any(re.fullmatch(re.sub(r"\{\w+}", "[^/]+", operation), each) for each in asked)
    ]


def rows(installed: Installation, wanted: str, at_once: int) -> Iterator[tuple[object, ...]]:
    """Yield a row for each case whose name matches, and exit with the verdict."""
    with store_of(installed) as store:
        installed.run("import", CITY, extract("milan"), "--profile", "bike", "--replace")
        installed.run("import", FEED, data_folder() / "gtfs/portland-trimet.zip", "--replace")
        city, feed = (store.snapshot(name) for name in (CITY, FEED))
        cases = [*public_cases(city, feed.network), *admin_cases(city.network, feed.network)]
        if missing := without_a_case(cases):
            sys.exit(f"There is no case for {', '.join(missing)}.")
        with installed.serving("--workers", 1) as server:
            Caller(server.port).send("GET", "/readyz")
            (worker,) = server.processes()[1:]
            assert worker.rlimit(resource.RLIMIT_DATA) == resource.getrlimit(resource.RLIMIT_DATA)
            trial = Trial(server.port, worker, light_trip(city.network), at_once)
            for case in cases:
                if re.search(wanted, case.name):
                    yield trial.row(case)
            has_died = server.processes()[1:] != [worker]
    sys.exit(bool(trial.failures or has_died))


def main() -> None:
    """Cap this process, and so all that it starts, PostgreSQL included. Then run the cases."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="", help="a regular expression for their names")
    parser.add_argument("--at-once", type=int, default=4, help="of each public request")
    parser.add_argument(
        "--cap-mb", type=int, default=6144, help="that a process may reserve, used or not"
    )
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (options.cap_mb << 20,) * 2)
    with installation() as installed:
        title = f"At the limits, on Milan by bicycle, with {options.cap_mb:,} MB for each process"
        print_table(title, HEADER, rows(installed, options.cases, options.at_once))


if __name__ == "__main__":
    main()
