"""A trace, checked and made into the steps of a hidden Markov model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from manyways.caching import cached_property
from manyways.errors import InvalidInputError
from manyways.kernels.arrays import Flags, Floats, Integers
from manyways.network.geometry import (
    EARTH_RADIUS_M,
    LAT,
    LON,
    Point,
    distance_m,
    on_earth,
    unit_vectors,
)
from manyways.network.trace import MAX_TRACE_POINTS, TracePoint, in_seconds
from manyways.planning.places import check_point
from manyways.planning.snapshot import Snapshot
from manyways.search.viterbi import MAX_SKIPPED, Steps

MIN_ACCURACY_M, MAX_ACCURACY_M = 2, 200
MIN_ESTIMATE_M, MAX_ESTIMATE_M = 4, 25
MIN_RADIUS_M, RADIUS_PER_ACCURACY = 30, 5
"""Beyond that many times its accuracy, it would cost less to skip a point than to match it."""
STILL_PER_ACCURACY = 3
"""Points that stay within this many times their accuracy of their centre count as one."""
MAX_SPEED_M_S = 100
_MAX_SECONDS = 1e15
GAP_M, GAP_S, UNTIMED_GAP_M, GAP_PER_USUAL_STEP = 250, 60, 1000, 10
"""A gap is longer than `GAP_M`, and lasts longer than both `GAP_S` and ten usual steps."""

Points = Sequence[Point] | Floats
"""An array has rows of longitude, latitude, seconds, accuracy, heading and its tolerance."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trace:
    """The columns of a trace's points. A time or an accuracy that is not known is NaN."""

    coordinates: Floats
    seconds: Floats
    accuracy_m: Floats
    headings: Floats
    """A row of each point's heading and its tolerance, which is infinite where it has none."""

    @classmethod
    def of(cls, snapshot: Snapshot, points: Points, accuracy_m: float | None, field: str) -> Self:
        """Check the points that a query gave in `field`. `accuracy_m` is for those without one."""
        if not 2 <= len(points) <= MAX_TRACE_POINTS:
            detail = f"Give a trace of 2 to {MAX_TRACE_POINTS:,} points, not {len(points):,}."
            raise InvalidInputError(detail, field=field)
        if not 0 <= (accuracy_m or 0) < math.inf:
            raise InvalidInputError(_ACCURACY, field="accuracy_m")
        columns = (
            points if isinstance(points, np.ndarray) else np.array(list(map(_row, points)), float)
        )
        coordinates, seconds, accuracy = columns[:, :2], columns[:, 2], columns[:, 3]
        if accuracy_m is not None:
            accuracy = np.where(np.isnan(accuracy), accuracy_m, accuracy)
        number = int(on_earth(lon=coordinates[:, LON], lat=coordinates[:, LAT]).argmin())
        lon, lat = coordinates[number].tolist()
        check_point(snapshot, Point(lat=lat, lon=lon), field=f"{field}.{number}")
        if len(wrong := np.flatnonzero((accuracy < 0) | (accuracy == math.inf))):
            raise InvalidInputError(_ACCURACY, field=f"{field}.{wrong[0]}.accuracy_m")
        if len(wrong := np.flatnonzero(abs(seconds) > _MAX_SECONDS)):
            detail = f"Give a time of at most {_MAX_SECONDS:g} seconds, not {seconds[wrong[0]]:g}."
            raise InvalidInputError(detail, field=f"{field}.{wrong[0]}.time")
        timed = np.flatnonzero(np.isfinite(seconds))
        if len(wrong := np.flatnonzero(seconds[timed[1:]] < seconds[timed[:-1]])):
            before, number = timed[wrong[0] : wrong[0] + 2].tolist()
            detail = (
                f"Time runs backwards at point {number}, which is "
                f"{seconds[before] - seconds[number]:g} s before point {before}. "
                "Put the points in the order of their times."
            )
            raise InvalidInputError(detail, field=f"{field}.{number}.time")
        accuracy = accuracy.clip(MIN_ACCURACY_M, MAX_ACCURACY_M)
        return cls(
            coordinates=coordinates, seconds=seconds, accuracy_m=accuracy, headings=columns[:, 4:]
        )

    def with_noise_from(self, nearest_m: Floats) -> Self:
        """Estimate each unknown accuracy from how far the points lie from their nearest streets.

        The paper takes 1.48 times the median. In a town the nearest street is often not the right
        one, so this takes more.
        """
        estimate = min(max(2 * upper_median(nearest_m), MIN_ESTIMATE_M), MAX_ESTIMATE_M)
        return replace(
            self, accuracy_m=np.where(np.isnan(self.accuracy_m), estimate, self.accuracy_m)
        )

    @cached_property
    def radius_m(self) -> Floats:
        """How far from each point its street may be."""
        accuracy_m = np.where(np.isnan(self.accuracy_m), MAX_ESTIMATE_M, self.accuracy_m)
        return np.asarray(np.maximum(MIN_RADIUS_M, RADIUS_PER_ACCURACY * accuracy_m))

    @property
    def snap_requests(self) -> Floats:
        """The points as `Snapper.nearest_to_each` takes them."""
        return np.column_stack([self.coordinates, self.radius_m, self.headings])

    @cached_property
    def moving(self) -> Flags:
        """Which points are steps. Of those that lie close together, only the first is.

        Their differences are mostly noise, which would make a traveller who stands still go to and
        fro. So would one stray point among them.
        The end of the trace and the last point before a jump always count.
        """
        if (self._distances_m > STILL_PER_ACCURACY * self.accuracy_m[1:]).all():
            return np.ones(len(self.seconds), np.bool_)
        places = (unit_vectors(self.coordinates) * EARTH_RADIUS_M).tolist()
        moving = np.append(self._distances_m > GAP_M, True)
        centre, size = [math.inf] * 3, 1
        for number, still_m in enumerate((STILL_PER_ACCURACY * self.accuracy_m).tolist()):
            place, following = places[number], places[min(number + 1, len(places) - 1)]
            if math.dist(place, centre) <= still_m:
                size += 1
                centre = [old + (new - old) / size for old, new in zip(centre, place, strict=True)]
            elif size == 1 or math.dist(following, centre) > still_m:
                moving[number], centre, size = True, place, 1
        return moving

    @cached_property
    def still_m(self) -> Floats:
        """How far each point that is no step may be moved along its street, to keep the order."""
        return np.where(self.moving, 0, STILL_PER_ACCURACY * self.accuracy_m)

    def steps(self, points: Integers, first_state: Integers, *, split_at_gaps: bool) -> Steps:
        """Return the steps at some of the `moving` points. The others have no street near them."""
        earlier = points[(np.arange(len(points))[:, None] - np.arange(1, MAX_SKIPPED + 2)).clip(0)]
        straight_m = distance_m(self.coordinates[earlier], self.coordinates[points, None])
        seconds = self.seconds[points, None] - self.seconds[earlier]
        longest_m = np.fmin(MAX_SPEED_M_S * (seconds + 1), math.inf)
        longest_m += self.radius_m[points, None]
        passed = self.moving.cumsum()
        is_gap = passed[points, None] - passed[earlier] > MAX_SKIPPED + 1
        if split_at_gaps and straight_m.max() > GAP_M:
            durations = np.diff(self.seconds[np.isfinite(self.seconds)])
            usual_s = upper_median(durations)
            is_long = seconds > max(GAP_S, GAP_PER_USUAL_STEP * usual_s)
            is_far = straight_m > max(
                UNTIMED_GAP_M, GAP_PER_USUAL_STEP * upper_median(self._distances_m)
            )
            is_gap |= (straight_m > GAP_M) & np.where(np.isnan(seconds), is_far, is_long)
        return Steps(
            first_state=first_state,
            straight_m=straight_m,
            longest_m=np.where(is_gap, -1, longest_m),
            jitter_m=2 * STILL_PER_ACCURACY * self.accuracy_m[points],
        )

    @cached_property
    def _distances_m(self) -> Floats:
        return distance_m(self.coordinates[:-1], self.coordinates[1:])


_ACCURACY = "Give an accuracy in metres that is finite and not negative."


def upper_median(values: Floats) -> float:
    """Return 0 if there are no values. On a few values this is far quicker than `np.median`."""
    return float(np.sort(values)[len(values) // 2]) if len(values) else 0


def _row(point: Point) -> tuple[float | None, ...]:
    time, accuracy_m = (
        (point.time, point.accuracy_m) if isinstance(point, TracePoint) else (None, None)
    )
    tolerance = math.inf if point.heading is None else point.heading_tolerance
    return point.lon, point.lat, in_seconds(time), accuracy_m, point.heading or 0, tolerance
