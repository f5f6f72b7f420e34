"""Names for locations, so that a search by name finds the corner of two streets."""

import numpy as np

from manyways.kernels.arrays import Indices
from manyways.network.texts import CodedTexts

_MAX_STREETS_IN_A_NAME = 3


def corner_names(
    location_count: int, tail: Indices, head: Indices, streets: CodedTexts
) -> CodedTexts:
    """Name each location where differently named arcs meet, as in "High Street & Mill Lane".

    A street that meets no other name gives its own to one of its locations.
    """
    words = streets.vocabulary.tolist()
    ends, codes = np.concatenate([tail, head]), np.tile(streets.codes, 2)
    pairs = np.unique(ends[codes != 0].astype(np.int64) * len(words) + codes[codes != 0])
    location, code = np.divmod(pairs, len(words))
    naming = np.bincount(location)[location] > 1
    lonely = np.flatnonzero(~np.isin(code, code[naming]))
    naming[lonely[np.unique(code[lonely], return_index=True)[1]]] = True

    meeting: dict[int, list[str]] = {}
    for place, word in zip(location[naming].tolist(), code[naming].tolist(), strict=True):
        meeting.setdefault(place, []).append(words[word])
    names = [""] * location_count
    for place, street_names in meeting.items():
        names[place] = " & ".join(sorted(street_names)[:_MAX_STREETS_IN_A_NAME])
    return CodedTexts.of(names)
