"""The heights of arcs, which they carry as the attribute `heights_m`.

That is a text with a height in metres for each point of the arc, from its tail to its head, and
spaces between them. As an attribute it is kept by every format that keeps attributes.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import orjson

from manyways.kernels.arrays import Floats, Indices, Integers
from manyways.network.model import Arcs, Network
from manyways.network.texts import CodedTexts

_KEY = "heights_m"


def with_heights(arcs: Arcs, first: Integers, heights: Floats) -> Arcs:
    """Add `heights[first[arc]:first[arc + 1]]` to the attributes of each arc."""
    tags = [orjson.loads(text or "{}") for text in arcs.attributes.vocabulary.tolist()]
    words, codes = list(map(str, heights.round(1).tolist())), arcs.attributes.codes.tolist()
    attributes = CodedTexts.of(
        orjson.dumps(tags[code] | {_KEY: " ".join(words[start:stop])}).decode()
        for code, (start, stop) in zip(codes, pairwise(first.tolist()), strict=True)
    )
    return replace(arcs, attributes=attributes)


def has_heights(network: Network) -> bool:
    """Say whether a network was imported with heights. Then every imported arc has them."""
    return len(network.arcs) > 0 and _KEY in orjson.loads(network.arcs.attributes[0] or "{}")


def heights_of(network: Network, arcs: Indices, first: Integers) -> Floats:
    """Return the height of each point of `polylines(network, arcs)`, or NaN if it is unknown."""
    heights = np.full(first[-1], np.nan)
    texts = network.arcs.attributes.take(arcs)
    for text, (start, stop) in zip(texts, pairwise(first), strict=True):
        words = str(orjson.loads(text or "{}").get(_KEY, "")).split()
        if len(words) == stop - start:
            with suppress(ValueError):  # Users may have written anything there.
                heights[start:stop] = words
    return heights
