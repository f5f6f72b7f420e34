"""Google's encoded polyline format. In Python, encoding a route takes longer than finding it."""

import math

import numpy as np
from numpy.typing import NDArray

from manyways.kernels.arrays import Floats
from manyways.kernels.compiled import builder
from manyways.network.geometry import LAT, LON

_BITS, _MORE, _OFFSET = 5, 0x20, 63
"""A character holds this many bits, has this flag unless it ends a number, and is shifted so."""
_MAX_CHARACTERS = 7
"""A step of 360 degrees at six decimals takes no more."""


def encode_polyline(line: Floats, *, decimals: int) -> str:
    """Encode rows of longitude and latitude, to five or six decimals."""
    return _encode(np.ascontiguousarray(line), 10.0**decimals).tobytes().decode()


@builder
def _encode(line: Floats, factor: float) -> NDArray[np.uint8]:
    text, size = np.empty(line.size * _MAX_CHARACTERS, np.uint8), 0
    last = np.zeros(2, np.int64)
    for row in range(len(line)):
        for axis in LAT, LON:
            scaled = line[row, axis] * factor
            whole = int(math.copysign(math.floor(abs(scaled) + 0.5), scaled))
            change, last[axis] = whole - last[axis], whole
            bits = ~(change << 1) if change < 0 else change << 1
            while bits >= _MORE:
                text[size], size, bits = (_MORE | bits % _MORE) + _OFFSET, size + 1, bits >> _BITS
            text[size], size = bits + _OFFSET, size + 1
    return text[:size]
