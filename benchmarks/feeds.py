"""Feeds of 50,000 speeds on Porto by car: how soon one shows, what it writes, and a restart after.

The feeds follow each other without a pause, so `--feeds 1440` stands for a day of one a minute.
The database is weighed after each tenth of the feeds. A restart is measured up to its first route,
by turns with that of an installation which has had no feed.
"""

import argparse
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks.common import extract, print_table
from benchmarks.service import Installation, installation
from benchmarks.speed_feeds import CSV, Feeds, database_mb, figure, speeds_path, store_of
from benchmarks.traffic import Caller

ROUTES = "/v1/networks/porto/routes"
TRIP = {"from": {"lat": 41.1496, "lon": -8.6109}, "to": {"lat": 41.1780, "lon": -8.5980}}
LASTS_S = 20
_WAL = "pg_current_wal_insert_lsn() - '0/0'"


def peak_mb(process: psutil.Process) -> float:
    """Return the most memory that a process has had."""
    status = Path(f"/proc/{process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024


def restart(installed: Installation) -> tuple[float, float, float]:
    """Return the seconds, the processor seconds and the peak megabytes of a start."""
    with installed.serving("--workers", 1) as server:
        reply = Caller(server.port).send("POST", ROUTES, TRIP)
        assert reply.status == 200
        return server.start_s + reply.seconds, server.cpu_s(), max(map(peak_mb, server.processes()))


def main() -> None:
    """Print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeds", type=int, default=30)
    parser.add_argument("--fields", default="", help="of each feed, such as note=rain")
    options = parser.parse_args()
    count = options.feeds
    with (
        installation() as installed,
        installation() as unfed,
        store_of(installed) as store,
        store_of(unfed) as unfed_store,
    ):
        installed.run("import", "porto", extract("porto"), "--profile", "car")
        unfed_store.save("porto", store.snapshot("porto").network)
        feeds, measured, sizes = Feeds(store.snapshot("porto").network), [], []
        with installed.serving("--workers", 1) as server:
            caller = Caller(server.port)
            before = caller.send("POST", ROUTES, TRIP).document["routes"]
            for number in range(1, count + 1):
                feed, wal, cpu = feeds.next(), figure(store, _WAL), server.cpu_s()
                started = time.perf_counter()
                path = f"{speeds_path('porto', LASTS_S)}&{options.fields}"
                receipt = caller.send("POST", path, feed, CSV).document
                answer = caller.send("POST", ROUTES, TRIP).document
                seconds = time.perf_counter() - started
                assert answer["version"] >= receipt["version"]
                assert answer["routes"] != before
                before, wal_mb = answer["routes"], (figure(store, _WAL) - wal) / 2**20
                measured.append((receipt["changed"], seconds, server.cpu_s() - cpu, wal_mb))
                if number % max(1, count // 10) == 0:
                    sizes.append((number, database_mb(store)))
            caller.send("POST", speeds_path("porto", 3600), feeds.next(), CSV)
        usual, fed = np.median([[restart(unfed), restart(installed)] for _ in range(3)], axis=0)
        starts = [
            ("Without a feed", *usual, database_mb(unfed_store)),
            (f"After {count:,} feeds", *fed, database_mb(store)),
            ("Ratio", *(fed / usual), ""),
        ]
    columns = list(zip(*measured, strict=True))
    header = ["", "Arcs", "Until a route shows it, s", "The service's CPU, s", "WAL, MB"]
    print_table(
        "One feed", header, [("Median", *map(median, columns)), ("Most", *map(max, columns))]
    )
    print_table("The database", ["Feeds", "MB"], sizes)
    print_table("Restarts", ["", "s", "CPU s", "Peak MB", "Database, MB"], starts)


if __name__ == "__main__":
    main()
