"""A server has METIS work in a child, since PyMetis would stop all its threads."""

import numpy as np
import pytest

from manyways.api.middleware.admission import AdmissionControl, LowPriority
from manyways.search.budget import supervisor
from manyways.search.cch import metis, order
from manyways.settings import Settings

pytest.importorskip("pymetis")


def test_a_child_gives_a_large_graph_the_same_ranks(monkeypatch):
    nodes = np.arange(12_000, dtype=np.int32)
    graph = order.neighbours(len(nodes), nodes, (7 * nodes + 1) % len(nodes))
    own = order.dissection_ranks(*graph)
    monkeypatch.delattr(metis, "ranks")
    token = supervisor.set(LowPriority(AdmissionControl(Settings())))
    try:
        assert np.array_equal(order.dissection_ranks(*graph), own)
    finally:
        supervisor.reset(token)
