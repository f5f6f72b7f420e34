"""A document that is written in pieces is the one that orjson writes at once."""

import random

import numpy as np
import orjson
import pytest

from manyways.api.http.json_pieces import json_pieces

LEAVES = [None, True, 1.5, 'a "ü"', (1, 2), {}, [], np.eye(2), np.int64(3), orjson.Fragment("[1]")]


def document(rng, levels):
    kind = rng.choice(["leaf", "dict", "dict", "list", "list", "long list"]) if levels else "leaf"
    if kind == "dict":
        return {f'"{key}': document(rng, levels - 1) for key in range(rng.randrange(4))}
    if kind == "list":
        return [document(rng, levels - 1) for _ in range(rng.randrange(4))]
    return rng.choice(LEAVES) if kind == "leaf" else rng.choices(LEAVES, k=rng.randrange(60, 400))


@pytest.mark.parametrize("seed", range(5))
def test_the_pieces_make_the_whole(seed):
    rng = random.Random(seed)
    for _ in range(100):
        value = document(rng, levels=7)
        whole = orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
        assert b"".join(json_pieces(value)) == whole


def test_the_lines_of_an_isochrone_are_not_one_piece():
    answer = {"features": [{"geometry": {"coordinates": [np.eye(2)] * 50_000}}]}
    sizes = list(map(len, json_pieces(answer)))
    assert max(sizes) < sum(sizes) * 0.9
