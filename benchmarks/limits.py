"""Every endpoint at its stated limits, several requests at once, on one worker.

Meanwhile another client asks for one short route after another. A case passes if each of its
requests is done or refused within its timeout plus a second, and the light requests keep a median
under three times the one that they had just before. Admin requests have no timeout. The exit status
is 1 if a case does not pass, gets a 5xx that is not shedding, or takes too much memory.
"""

import argparse
import re
import sys
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from statistics import median

import orjson
import psutil

from benchmarks.common import data_folder, extract, print_table
from benchmarks.limit_cases import CITY, FEED, Case, cases, light_trip
from benchmarks.service import installation
from benchmarks.speed_feeds import store_of
from benchmarks.traffic import Caller, Reply

MAX_RESIDENT_MB = 3000
"""The worker's resident memory is watched, which is what the limit of a container counts."""
SLACK_S, MAX_SLOWDOWN = 1, 3
_PAUSE_S, _IDLE_REQUESTS, _MAX_CASE_S = 0.02, 25, 300


class Trial:
    """One worker, and the light client that watches it."""

    def __init__(self, port: int, worker: psutil.Process, trip: object, at_once: int) -> None:
        self._port, self._worker, self._trip, self._at_once = port, worker, trip, at_once
        self._light, self.failures = Caller(port), 0

    def row(self, case: Case) -> tuple[object, ...]:
        """Run a case, and return its row of the table."""
        body = case.body() if case.body else None
        content = body if body is None or isinstance(body, bytes) else orjson.dumps(body)
        idle = [self._ask() for _ in range(_IDLE_REQUESTS)]
        count, busy, peak = 1 if case.timeout_s is None else self._at_once, [], 0
        with ThreadPoolExecutor(count) as pool:
            calls = [pool.submit(self._send, case, content) for _ in range(count)]
            deadline = time.monotonic() + _MAX_CASE_S
            while not busy or (time.monotonic() < deadline and not all(c.done() for c in calls)):
                busy.append(self._ask())
                peak = max(peak, self._worker.memory_info().rss)
        replies = [call.result() for call in calls]
        outcomes = Counter(map(_outcome, replies))
        slowest, slowdown = max(reply.seconds for reply in replies), median(busy) / median(idle)
        is_late = case.timeout_s is not None and slowest > case.timeout_s + SLACK_S
        has_failed = any(re.match(r"0|5(?!03 overloaded)", outcome) for outcome in outcomes)
        faults = {
            "late": is_late,
            "failed": has_failed,
            "over the cap": peak > MAX_RESIDENT_MB << 20,
            "slows others": slowdown > MAX_SLOWDOWN,
        }
        if any(faults.values()):
            self.failures += 1
        return (
            case.name,
            ", ".join(f"{times} x {outcome}" for outcome, times in outcomes.items()),
            case.timeout_s or "",
            slowest,
            slowdown,
            peak / 2**20,
            ", ".join(name for name, is_so in faults.items() if is_so) or "passes",
        )

    def _send(self, case: Case, content: bytes | None) -> Reply:
        headers = {"Content-Type": "application/json", **case.headers}
        return Caller(self._port, _MAX_CASE_S).send(*case.request.split(), content, headers)

    def _ask(self) -> float:
        time.sleep(_PAUSE_S)
        reply = self._light.send("POST", f"/v1/networks/{CITY}/routes", self._trip)
        if reply.status != 200:
            sys.exit(f"A light request got {reply.status} {reply.document.get('code')}.")
        return reply.seconds


def _outcome(reply: Reply) -> str:
    return f"{reply.status} {reply.document.get('code', '')}".strip()


def rows(options: argparse.Namespace) -> Iterator[tuple[object, ...]]:
    """Yield a row for each case, and exit with the verdict."""
    with installation() as installed, store_of(installed) as store:
        installed.run("import", CITY, extract("milan"), "--profile", "bike")
        installed.run("import", FEED, data_folder() / "gtfs/portland-trimet.zip")
        city, feed = (store.snapshot(name) for name in (CITY, FEED))
        with installed.serving("--workers", 1) as server:
            Caller(server.port).send("GET", "/readyz")
            (worker,) = server.processes()[1:]
            trial = Trial(server.port, worker, light_trip(city.network), options.at_once)
            for case in cases(city, feed.network):
                if re.search(options.cases, case.name):
                    yield trial.row(case)
            has_died = server.processes()[1:] != [worker]
    sys.exit(bool(trial.failures or has_died))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="", help="a regular expression for their names")
    parser.add_argument("--at-once", type=int, default=4, help="of each public request")
    header = ["Case", "Answers", "Timeout, s", "Slowest, s", "Light / idle", "Peak MB", "Verdict"]
    print_table("At the limits, on Milan by bicycle", header, rows(parser.parse_args()))
