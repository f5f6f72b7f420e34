"""OSRM's segment speeds: `from_osm_node,to_osm_node,km/h[,rate[,comment]]`, with no header."""

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.planning.updates.speeds import SegmentSpeeds, why_invalid_speed

_FORM = "from_osm_node,to_osm_node,km/h"


def read_speeds(content: bytes) -> tuple[SegmentSpeeds, Integers]:
    """Return the rows of a feed, and the line of each. Rates and comments are ignored."""
    rows = []
    for number, line in enumerate(content.decode("utf-8-sig", "replace").splitlines(), start=1):
        if not line.strip():
            continue
        try:
            start, end, speed = line.split(",", 3)[:3]
            nodes, kmh = (int(start), int(end)), float(speed)
        except ValueError:
            raise _fault(number, f"Write {_FORM} with no header, not {line[:80]!r}.") from None
        if max(map(abs, nodes)) >= 2**63:
            raise _fault(number, "That is too large for the id of an OpenStreetMap node.")
        if why := why_invalid_speed(kmh):
            raise _fault(number, why)
        rows.append((*nodes, kmh, number))
    if not rows:
        raise InvalidInputError(f"The feed is empty. Send lines of {_FORM}.", field="body")
    starts, ends, speeds, numbers = map(np.array, zip(*rows, strict=True))
    return SegmentSpeeds(start=starts, end=ends, kmh=speeds), numbers


def _fault(line: int, why: str) -> InvalidInputError:
    return InvalidInputError(f"Line {line}: {why} Nothing was changed.", field=f"lines.{line}")
