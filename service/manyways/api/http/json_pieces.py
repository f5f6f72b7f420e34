"""Writing a large JSON document a piece at a time.

orjson holds the interpreter lock until it has written all that it is given. For the largest
answers that is most of a second, in which no other request runs and no deadline is checked.
"""

from collections.abc import Iterator
from typing import Any

import orjson

from manyways.search.budget import checkpoint, in_slices

_LEVELS = 5
"""This reaches the lines of an isochrone, which are the deepest of the long lists."""
_LONG_LIST = 64


def json_pieces(value: Any, levels: int = _LEVELS) -> Iterator[bytes]:
    """Yield the JSON of a value, with checkpoints. Only the outer `levels` are taken apart."""
    if levels and isinstance(value, dict) and value:
        for number, (key, inner) in enumerate(value.items()):
            yield b"%s%s:" % (b"," if number else b"{", orjson.dumps(key))
            yield from json_pieces(inner, levels - 1)
        yield b"}"
    elif levels and isinstance(value, list) and len(value) > _LONG_LIST:
        for part in in_slices(len(value)):
            yield b"," if part.start else b"["
            yield _whole(value[part])[1:-1]
        yield b"]"
    elif levels and isinstance(value, list) and value:
        for number, inner in enumerate(value):
            yield b"," if number else b"["
            yield from json_pieces(inner, levels - 1)
        yield b"]"
    else:
        checkpoint()
        yield _whole(value)


def _whole(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)
