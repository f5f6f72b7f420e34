"""Prometheus metrics, summed over the workers of one `manyways serve`."""

import fcntl
import os
import shutil
import tempfile
from functools import cache, partial
from pathlib import Path

import prometheus_client as prometheus
from prometheus_client import multiprocess, values

from manyways.api.context import RequestContext

_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60)
_METHODS = frozenset({"GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE"})


class PrometheusMetrics:
    """What one application counts. No label takes a value that a client could make up."""

    def __init__(self) -> None:
        self._registry = prometheus.CollectorRegistry()
        counter = partial(prometheus.Counter, registry=self._registry)
        histogram = partial(prometheus.Histogram, registry=self._registry, buckets=_BUCKETS_S)
        gauge = partial(prometheus.Gauge, registry=self._registry, multiprocess_mode="livemax")
        requests = counter(
            "manyways_requests",
            "Requests answered. `code` is that of the problem, if any.",
            ["endpoint", "method", "status", "code"],
        )
        seconds = histogram(
            "manyways_request_seconds",
            "Time to answer, with time in the queue and without a long poll's sleep.",
            ["endpoint", "method"],
        )
        # Finding a series by its labels takes longer than counting in it.
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)
        self._cut_short = counter(
            "manyways_searches_cut_short", "Answers with `complete: false`.", ["endpoint"]
        )
        self._repairs = counter(
            "manyways_watch_answers", "Answers to watches, by how they were updated.", ["mode"]
        )
        self._stale = counter("manyways_stale_answers", "Answers given without the database.")
        self.version = gauge(
            "manyways_network_version",
            "The latest version that a worker has seen in the database; 0 once deleted.",
            ["network"],
        )
        self.lag = gauge(
            "manyways_version_lag",
            "Versions that the worker furthest behind has still to catch up on.",
            ["network"],
        )
        self.database_away = gauge(
            "manyways_database_away", "1 if some worker cannot reach PostgreSQL."
        )

    def record(self, record: RequestContext, method: str, seconds: float) -> None:
        """Count a request that has been answered."""
        method = method if method in _METHODS else "other"
        self._requests(record.endpoint, method, record.status, record.code).inc()
        self._seconds(record.endpoint, method).observe(seconds)
        if record.cut_short:
            self._cut_short.labels(record.endpoint).inc()
        if record.repair_mode:
            self._repairs.labels(record.repair_mode).inc()
        if record.stale:
            self._stale.inc()

    def exposition(self) -> bytes:
        """Return the figures of all workers in Prometheus's text format."""
        if _FOLDER_VARIABLE not in os.environ:
            return prometheus.generate_latest(self._registry)
        registry = prometheus.CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return prometheus.generate_latest(registry)


def share_between_workers(parent: Path) -> None:
    """Keep all later metrics in files, in a new folder that this process and its forks hold.

    Folders that nobody holds are left from earlier starts, and are deleted.
    """
    sweeping = os.open(parent, os.O_RDONLY)
    fcntl.flock(sweeping, fcntl.LOCK_EX)
    for folder in parent.iterdir():
        held = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(folder, ignore_errors=True)
        except BlockingIOError:
            pass
        os.close(held)
    os.environ[_FOLDER_VARIABLE] = tempfile.mkdtemp(dir=parent)
    fcntl.flock(os.open(os.environ[_FOLDER_VARIABLE], os.O_RDONLY), fcntl.LOCK_SH)
    os.close(sweeping)
    # The library asks for the id at every count, and that would be a system call.
    process_id = cache(os.getpid)
    os.register_at_fork(after_in_child=process_id.cache_clear)
    # It would choose this class itself only if the variable were set before its import.
    values.ValueClass = values.MultiProcessValue(process_id)  # type: ignore[no-untyped-call]


def forget_worker(pid: int) -> None:
    """Drop the gauges of a worker that has ended. What it counted stays in the sums."""
    multiprocess.mark_process_dead(pid)  # type: ignore[no-untyped-call]
