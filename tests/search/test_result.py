import numpy as np

from manyways.kernels.workspace import Workspace
from manyways.search.result import Front, SearchStats


def test_a_front_keeps_its_arrays_from_being_lent_again():
    with Workspace() as space:
        array = space.empty(np.int64, 12345)
        array[:] = 7
        front = Front(np.zeros((1, 1), np.int64), space.retain(array.item))
    with Workspace() as space:
        space.empty(np.int64, 12345)[:] = 0
    assert front[0] == 7

    del front
    with Workspace() as space:
        assert np.shares_memory(space.empty(np.int64, 12345), array)


def test_joined_fronts_keep_their_items_and_name_each_method_once():
    first = Front.of(np.array([[3, 1], [2, 2]]), "ab", SearchStats(algorithm="cch", expansions=2))
    work = SearchStats(algorithm="apex+cch", expansions=3, complete=False)
    front = (first + Front.of(np.array([[2, 3], [1, 9]]), "cd", work)).pareto_filtered()
    assert list(front) == ["d", "b", "a"]
    assert front.stats == SearchStats(algorithm="cch+apex", expansions=5, complete=False)
