"""OSRM's segment speeds: `from_osm_node,to_osm_node,km/h[,rate[,comment]]`, with no header."""

import numpy as np

from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Integers
from manyways.planning.updates.segments import why_invalid_speed
from manyways.planning.updates.speeds import SegmentSpeeds

_FORM = "from_osm_node,to_osm_node,km/h"


def read_speeds(content: bytes) -> tuple[SegmentSpeeds, Integers]:
    """Return the rows of a feed, and the line of each. Rates and comments are ignored."""
    starts, ends, speeds, numbers = [], [], [], []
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
        starts.append(nodes[0])
        ends.append(nodes[1])
        speeds.append(kmh)
        numbers.append(number)
    if not numbers:
        raise InvalidInputError(f"The feed is empty. Send lines of {_FORM}.", field="body")
    return SegmentSpeeds(np.array(starts), np.array(ends), np.array(speeds)), np.array(numbers)


def _fault(line: int, why: str) -> InvalidInputError:
    return InvalidInputError(f"Line {line}: {why} Nothing was changed.", field=f"lines.{line}")
