"""The metrics of one snapshot that rule out other arcs than the snapshot does itself.

None costs a pass over all arcs on every request. A few avoided arcs are set in a borrowed copy of
the flags, and a metric that rules out arcs by their values or their kind is kept for the requests
that follow.
"""

import threading
import weakref
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from manyways.kernels.arrays import NO_INDICES, Flags, Indices, Integers
from manyways.network.access import unusable_arcs
from manyways.network.model import Network
from manyways.planning.arc_filter import ArcFilter
from manyways.search.budget import supervisor
from manyways.search.problem import Metric

MAX_CACHED_BYTES = 64 << 20
"""How much the kept metrics of one snapshot may hold. The latest is kept whatever its size."""
USES_BEFORE_CUSTOMIZING = 16
"""By this many uses, searching on weak potentials has cost about as much as a customization."""
_MAX_CACHED_METRICS = 32
_MAX_CACHED_FILTERS = 8
_MAX_SPARE_COPIES = 4

_Limits = tuple[tuple[int, int], ...]


class FlagPool:
    """Lends copies of an array of flags in which a few more are set. Threads may share it."""

    def __init__(self, flags: Flags) -> None:
        self._flags = flags
        self._spare: deque[bytearray] = deque(maxlen=_MAX_SPARE_COPIES)

    def with_set(self, positions: Indices) -> Flags:
        """Return a copy with `positions` set. It comes back once nothing refers to it any more."""
        try:
            memory = self._spare.pop()
        except IndexError:
            memory = bytearray(self._flags.data)
        # Views of an array on foreign memory refer to that array, so they keep the loan open too.
        lent = np.frombuffer(memory, np.bool_)
        cleared = positions[~lent[positions]]
        lent[cleared] = True
        weakref.finalize(lent, _give_back, self._spare, memory, cleared)
        return lent


def _give_back(spare: deque[bytearray], memory: bytearray, positions: Indices) -> None:
    np.frombuffer(memory, np.bool_)[positions] = False
    spare.append(memory)


@dataclass(eq=False)
class _CachedMetric:
    metric: Metric
    blocked: FlagPool
    nbytes: int
    uses: int = 0


class MetricCache:
    """Derives metrics from a `plain` one. Threads may share it."""

    def __init__(
        self, plain: Metric, network: Network, stored_arc: Indices, banned: Indices
    ) -> None:
        self._plain = _CachedMetric(plain, FlagPool(plain.graph.blocked), nbytes=0)
        self._highest_cost: dict[int, int] = {}
        self._cached: dict[tuple[_Limits, ArcFilter | None], _CachedMetric] = {}
        self._network, self._stored_arc = network, stored_arc
        self._banned = banned
        self._lock = threading.Lock()

        @lru_cache(_MAX_CACHED_FILTERS)
        def unusable(arc_filter: ArcFilter) -> FlagPool:
            """Return the flags of the stored arcs that cannot be used under a filter."""
            return FlagPool(arc_filter.unusable(network))

        self.unusable = unusable

    def metric(
        self, avoided: Indices, arc_limits: Mapping[int, int], arc_filter: ArcFilter | None
    ) -> Metric:
        """Block the search arcs that are `avoided`, filtered out, or past a column's limit."""
        opens = arc_filter is not None and arc_filter.opens_arcs
        binding = tuple(sorted(at for at in arc_limits.items() if opens or self._is_binding(*at)))
        base = self._limited(binding, arc_filter) if binding or arc_filter else self._plain
        metric = base.metric
        if not len(avoided):
            return metric
        graph = metric.graph._replace(blocked=base.blocked.with_set(avoided))
        return Metric(graph, metric.hierarchy, exact=False)

    def _is_binding(self, column: int, limit: int) -> bool:
        if column not in self._highest_cost:
            graph = self._plain.metric.graph
            costs: Integers = graph.cost[:, column]
            self._highest_cost[column] = int(costs.max(initial=-1, where=~graph.blocked))
        return limit < self._highest_cost[column]

    def _limited(self, limits: _Limits, arc_filter: ArcFilter | None) -> _CachedMetric:
        """Return the metric under these limits, and drop those that were used longest ago."""
        with self._lock:
            key = limits, arc_filter
            entry = self._cached.pop(key, None) or self._block(limits, arc_filter)
            self._cached[key] = entry
            entry.uses += 1
            if entry.uses == (USES_BEFORE_CUSTOMIZING if entry.metric.hierarchy else 1):
                with supervisor.get().off_the_clock():
                    self._customize(entry)
            while len(self._cached) > _MAX_CACHED_METRICS or (
                len(self._cached) > 1
                and sum(each.nbytes for each in self._cached.values()) > MAX_CACHED_BYTES
            ):
                del self._cached[next(iter(self._cached))]
            return entry

    def _block(self, limits: _Limits, arc_filter: ArcFilter | None) -> _CachedMetric:
        graph, hierarchy, _ = self._plain.metric
        if arc_filter is None:
            blocked = graph.blocked.copy()
        else:
            unusable = self.unusable(arc_filter).with_set(NO_INDICES)
            differs = unusable != unusable_arcs(self._network)
            blocked = np.where(differs[self._stored_arc], unusable[self._stored_arc], graph.blocked)
            blocked[self._banned] = True  # These turns are forbidden at this time.
            # The plain hierarchy's bounds do not hold once an arc that it blocks is open.
            hierarchy = None if arc_filter.opens_arcs else hierarchy
        for column, limit in limits:
            blocked |= graph.cost[:, column] > limit
        metric = Metric(graph._replace(blocked=blocked), hierarchy, exact=False)
        return _CachedMetric(metric, FlagPool(blocked), blocked.nbytes * (1 + _MAX_SPARE_COPIES))

    def _customize(self, entry: _CachedMetric) -> None:
        """Give a metric a customization of its own, if two of that size would fit."""
        (plain, hierarchy, _), graph = self._plain.metric, entry.metric.graph
        if hierarchy and hierarchy.nbytes <= MAX_CACHED_BYTES // 2:
            changed = np.flatnonzero(graph.blocked != plain.blocked).astype(np.int32)
            entry.metric = Metric(graph, hierarchy.with_changes(graph, changed))
            entry.nbytes += hierarchy.nbytes
