"""The metrics of requests: what they block, what they share, and that routes on them are right."""

import pickle
from dataclasses import replace

import numpy as np

from manyways.network.criteria import Criterion
from manyways.planning import metrics
from manyways.planning.metrics import USES_BEFORE_CUSTOMIZING, FlagPool
from manyways.planning.pareto import ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit
from manyways.planning.snapshot import Snapshot
from tests.networks import network_of

CRITERIA = ["time", Criterion("slope", aggregate="max")]
ARCS = [("a", "b", 1, 9), ("a", "b", 2, 5), ("a", "b", 4, 1), ("b", "c", 1, 0)]


def fastest(snapshot, **options):
    query = ParetoQuery(origin="a", destination="c", criteria=["time"], **options)
    answer = plan_pareto(snapshot, query)
    return [route.costs["time"] for route in answer.routes], answer.stats.algorithm


def test_an_avoided_arc_keeps_the_hierarchy_for_its_potentials():
    snapshot = Snapshot.prepare(network_of(CRITERIA, ARCS))
    ids = snapshot.network.arcs.ids.tolist()
    assert fastest(snapshot, avoid=Avoid(arcs=ids[:1])) == ([3], "astar")
    assert fastest(snapshot, avoid=Avoid(arcs=ids[1:2])) == ([2], "astar")
    assert fastest(snapshot, avoid=Avoid(arcs=ids[3:])) == ([], "astar")
    assert fastest(snapshot) == ([2], "cch")


def test_a_limit_that_rules_out_nothing_gives_the_plain_metric():
    snapshot = Snapshot.prepare(network_of(CRITERIA, ARCS))
    assert fastest(snapshot, limits={"slope": Limit(max=9)}) == ([2], "cch")
    assert fastest(snapshot, limits={"slope": Limit(max=8.999)}) == ([3], "astar")


def test_a_limit_that_recurs_gets_its_own_customization_which_is_not_pickled():
    snapshot, limits = Snapshot.prepare(network_of(CRITERIA, ARCS)), {"slope": Limit(max=5)}
    answers = [fastest(snapshot, limits=limits) for _ in range(USES_BEFORE_CUSTOMIZING)]
    assert answers == [([3], "astar")] * (USES_BEFORE_CUSTOMIZING - 1) + [([3], "cch")]
    avoid = Avoid(arcs=snapshot.network.arcs.ids.tolist()[1:2])
    assert fastest(snapshot, limits=limits, avoid=avoid) == ([5], "astar")
    assert fastest(snapshot) == ([2], "cch")
    assert fastest(pickle.loads(pickle.dumps(snapshot)), limits=limits) == ([3], "astar")


def test_an_update_leaves_no_metric_of_the_version_before():
    before, limits = Snapshot.prepare(network_of(CRITERIA, ARCS)), {"slope": Limit(max=5)}
    assert fastest(before, limits=limits)[0] == [3]
    arcs = replace(before.network.arcs, closed=np.array([False, True, False, False]))
    after = before.updated(replace(before.network, arcs=arcs), 2, np.array([1], np.int32))
    assert fastest(after, limits=limits)[0] == [5]


def test_the_cache_drops_old_metrics_when_it_is_full(monkeypatch):
    snapshot = Snapshot.prepare(network_of(CRITERIA, ARCS))
    first = snapshot.metric(arc_limits={1: 1})
    snapshot.metric(arc_limits={1: 2})
    assert snapshot.metric(arc_limits={1: 1}) is first
    monkeypatch.setattr(metrics, "MAX_CACHED_BYTES", 0)
    snapshot.metric(arc_limits={1: 2})
    assert snapshot.metric(arc_limits={1: 1}) is not first


def test_flags_are_reused_only_once_no_view_of_them_is_left():
    pool = FlagPool(np.array([True, False, False]))
    view = pool.with_set(np.array([0, 1, 1]))[:]
    other, address = pool.with_set(np.array([2])), view.ctypes.data
    assert (view.tolist(), other.tolist()) == ([True, True, False], [True, False, True])
    del view
    again = pool.with_set(np.array([2]))
    assert (again.tolist(), again.ctypes.data) == ([True, False, True], address)
