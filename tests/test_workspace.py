"""Which arrays a workspace lends, and how long the spare ones are kept."""

import weakref
from collections import defaultdict

import numpy as np
import pytest

from manyways.kernels import workspace
from manyways.kernels.workspace import Workspace, drop_unused_arrays

SIZE = 1 << 20


@pytest.fixture(autouse=True)
def own_shelves(monkeypatch):
    monkeypatch.setattr(workspace, "_shelves", defaultdict(workspace._Shelf))


def borrow(count):
    """Borrow arrays and give them back. Return a weak reference to the memory of each."""
    with Workspace() as space:
        return [weakref.ref(space.empty(np.uint8, SIZE).base) for _ in range(count)]


def test_a_search_that_keeps_its_arrays_takes_no_spare_one():
    (spare,) = borrow(1)
    assert not np.shares_memory(Workspace().empty(np.uint8, SIZE), spare())
    assert borrow(1)[0]() is spare()


def test_a_trip_with_many_legs_leaves_a_short_query_its_arrays():
    with Workspace() as long_trip:
        for _ in range(60):
            long_trip.empty(np.uint8, SIZE)
        (spare,) = borrow(1)
        assert not np.shares_memory(long_trip.empty(np.uint8, SIZE), spare())


@pytest.mark.parametrize(("allowed", "kept"), [(2 * SIZE, 1), (8 * SIZE, 8)])
def test_many_spare_arrays_are_dropped_unless_they_are_in_use(monkeypatch, allowed, kept):
    monkeypatch.setattr(workspace, "_IDLE_BYTES", allowed)
    spares = borrow(8)
    drop_unused_arrays()
    assert all(spare() is not None for spare in spares)
    (used,) = borrow(1)
    drop_unused_arrays()
    assert sum(spare() is not None for spare in spares) == kept
    assert used() is not None
