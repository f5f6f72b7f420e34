"""The days on which the services of a timetable run."""

from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np

from manyways.caching import cached_property
from manyways.kernels.arrays import Flags, Integers
from manyways.network.transit.timetable import ANY_TIME, Calendar, Timetable


@dataclass(frozen=True, eq=False)
class Calendars:
    """The calendars are held as arrays, since a feed may have thousands. Days are ordinals."""

    weekdays: Flags
    season: Integers
    exceptions: Integers
    """Each row is a day, a calendar, and whether it runs that day."""

    @classmethod
    def of(cls, timetable: Timetable) -> Self:
        """Hold the calendars of a timetable. One that no departure follows never runs."""
        used = set(np.unique(timetable.calendar[timetable.departs != ANY_TIME]).tolist())
        never = Calendar(frozenset())
        calendars = [each if at in used else never for at, each in enumerate(timetable.calendars)]
        weekdays = [[weekday in each.weekdays for weekday in range(7)] for each in calendars]
        season = [
            [(each.start or date.min).toordinal(), (each.end or date.max).toordinal()]
            for each in calendars
        ]
        exceptions = [
            (day.toordinal(), number, day in each.added)
            for number, each in enumerate(calendars)
            for day in each.added | each.removed
        ]
        return cls(
            np.array(weekdays, np.bool_).reshape(-1, 7).T,
            np.array(season, np.int64).reshape(-1, 2).T,
            np.array(sorted(exceptions), np.int64).reshape(-1, 3),
        )

    def running(self, first: date, day_count: int) -> Flags:
        """Return which calendars run on each of the days from `first` on."""
        days = first.toordinal() + np.arange(day_count)
        in_season = (self.season[0] <= days[:, None]) & (days[:, None] <= self.season[1])
        runs = np.ascontiguousarray(self.weekdays[(days - 1) % 7] & in_season)
        start, end = self.exceptions[:, 0].searchsorted([days[0], days[-1] + 1])
        day, calendar, added = self.exceptions[start:end].T
        runs[day - days[0], calendar] = added
        return runs

    @cached_property
    def span(self) -> tuple[date, date] | None:
        """The first and the last day of service, if there are such."""
        regular = self.season[:, self.weekdays.any(axis=0)].ravel()
        days = np.concatenate([regular, self.exceptions[self.exceptions[:, 2] > 0, 0]]).tolist()
        if not days or min(days) == date.min.toordinal() or max(days) == date.max.toordinal():
            return None
        return date.fromordinal(min(days)), date.fromordinal(max(days))

    def advice(self, field: str = "depart_at") -> str:
        """Return a sentence that names the span of service, if there is one."""
        return f" Set {field} from {self.span[0]} to {self.span[1]}." if self.span else ""
