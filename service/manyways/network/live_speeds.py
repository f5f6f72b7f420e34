"""Live speeds: what traffic feeds have set, as one array with a row for each segment.

A feed may name a city's every street every minute, which is too much for an override on each arc.
So an arc to which nothing but plain speeds has been given has rows here instead. No arc has both,
and `planning.updates.live` moves an arc from either form to the other.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

LiveSpeeds = NDArray[Any]
"""An array of `SEGMENT_SPEED`, sorted by arc and then by segment."""

SEGMENT_SPEED = np.dtype(
    [
        ("arc", "<i4"),
        ("segment", "<i4"),
        # In km/h, or NaN. The temporary speed holds until `expires`, which is infinite without one.
        ("permanent", "<f8"),
        ("temporary", "<f8"),
        ("expires", "<f8"),
        # The units of the whole arc's duration: as it was imported, and with these speeds.
        ("imported_time", "<i8"),
        ("time", "<i8"),
    ]
)
"""This is also part of the database's format."""

NO_LIVE_SPEEDS: LiveSpeeds = np.empty(0, SEGMENT_SPEED)


def expiries_of(speeds: LiveSpeeds) -> list[float]:
    """Return, in order, the moments at which some speed ends."""
    expires = speeds["expires"]
    return list(np.unique(expires[np.isfinite(expires)]).tolist())
