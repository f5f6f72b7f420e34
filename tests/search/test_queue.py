"""The radix queue against a sorted list."""

import random

import numba
import pytest

from manyways.kernels.arrays import NONE
from manyways.kernels.workspace import Workspace
from manyways.search.pareto.radix import ESTIMATE, allocate, dequeue, enqueue, new_queue, release


@numba.njit(_nrt=False)
def put(queue, key, tie):
    label = allocate(queue)
    queue.labels[label, ESTIMATE], queue.labels[label, ESTIMATE + 1] = key, tie
    enqueue(queue, label)


@numba.njit(_nrt=False)
def take(queue):
    label = dequeue(queue, 2)
    if label == NONE:
        return NONE, NONE
    release(queue, label)
    return queue.labels[label, ESTIMATE], queue.labels[label, ESTIMATE + 1]


@pytest.mark.parametrize("patience", [0, 3])
@pytest.mark.parametrize("bits", [1, 10, 30, 55])
def test_keys_come_out_in_order_and_ties_too_once_patience_ends(bits, patience):
    rng, queue = random.Random(bits), new_queue(4000, ESTIMATE + 2, Workspace(), patience=patience)
    waiting, key, ties_given = [], 0, 0
    for turn in range(6000):
        if turn < 3000 and rng.random() < 0.6:
            waiting.append((key + rng.getrandbits(rng.choice([0, bits // 2, bits])), turn * 7 % 50))
            put(queue, *waiting[-1])
        elif waiting:
            label, least = take(queue), min(waiting)
            key, ties_given = label[0], 1 + ties_given * (label[0] == key)
            assert key == least[0]
            assert label == least or ties_given <= patience
            waiting.remove(label)
    assert (waiting, take(queue)) == ([], (NONE, NONE))
