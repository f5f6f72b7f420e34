"""Versions that are made in recycled memory, against plain copies."""

import pickle
import random

import numpy as np

from manyways.kernels import recycling
from manyways.kernels.recycling import patched


def test_branching_versions_equal_plain_copies(monkeypatch):
    monkeypatch.setattr(recycling, "MIN_BYTES", 0)
    for seed in range(20):
        rng, first = random.Random(seed), np.zeros((200, 2), np.int64)
        living = [(first, first.copy())]
        for _ in range(150):
            array, expected = living[-1] if rng.random() < 0.7 else rng.choice(living)
            positions = np.array(rng.sample(range(200), rng.choice([0, 1, 1, 3, 50])), np.int32)
            expected = expected.copy()
            expected[positions] = rng.randrange(1000)
            living.append((patched(array, positions, expected[positions]), expected))
            while len(living) > rng.choice([1, 3, 6]):
                del living[rng.randrange(len(living))]
            assert all(np.array_equal(*pair) for pair in living), seed


def test_memory_is_used_again_only_once_no_view_of_it_is_left():
    one = np.array([0])
    first = patched(np.zeros(recycling.MIN_BYTES, np.int64), one, [1])
    address, view, second = first.ctypes.data, first[:2], patched(first, one, [2])
    del first
    third = patched(second, one, [3])
    assert view.tolist() == [1, 0]
    del view
    fourth = patched(third, one + 1, [4])
    assert fourth.ctypes.data == address
    assert pickle.loads(pickle.dumps(fourth))[:3].tolist() == [3, 4, 0]
