"""The next few sensible journeys, for a traveller who cares only about `time`.

The first has the best `time` of all. Each further one is the easiest way to go at about the next
chance, and is left out if a passenger would rather wait for another, or walk.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from manyways.planning.feeds.searches import WALKING_S_PER_M, FeedSearches, ease
from manyways.search.raptor.driver import NO_COSTS, RidePath
from manyways.search.raptor.problem import EARLINESS, RIDES, TIME, WALK
from manyways.search.result import Front

RIDE_S = 300
"""What boarding a vehicle weighs, in seconds."""
ABOUT_AS_SOON_S = 300
"""An easier journey is looked for among those that are up to this much later."""
LEAST_SLACK_S, MAX_SLACK_S = 2 * 3600, 6 * 3600
"""A runner-up is later than the first by at most as long as the first takes, within these."""
MAX_BURDEN_SHARE, SPARE_BURDEN_S = 1.4, 600
"""A runner-up's burden is at most this share of the least, and these seconds."""
_EARLIER_S = 1800
_CHANCES_PER_JOURNEY = 3
_ABOUT_AS_LATE_S = 120


class _Option(NamedTuple):
    found: Front[RidePath]
    row: int
    cost: list[int]
    time_s: int
    duration_s: int
    effort_s: float
    """What its rides and its walking weigh."""

    @property
    def skipped_s(self) -> int:
        """How long after `depart_at` it leaves, or before `arrive_by` it arrives."""
        return self.time_s - self.duration_s

    @property
    def burden_s(self) -> float:
        return self.duration_s + self.effort_s


def slack_s(duration_s: int) -> int:
    """Return how much later than the first journey, which takes so long, a runner-up may be."""
    return min(max(LEAST_SLACK_S, duration_s), MAX_SLACK_S)


def next_journeys(searches: FeedSearches, count: int) -> Front[RidePath]:
    """Return up to `count` journeys, the best first."""
    best = searches.best()
    within_s = 2 * _options(searches, best)[0].time_s + RIDE_S if best else np.inf
    direct = _options(searches, searches.direct(within_s))
    if not (options := [*direct, *_options(searches, best)]):
        return Front.of(NO_COSTS, [])
    first = min(options, key=lambda option: option.time_s)
    longest_s = first.time_s + slack_s(first.duration_s)
    kept, skipped_s = direct, 0
    for _ in range(_CHANCES_PER_JOURNEY * count):
        if not best or (anchor := _options(searches, best)[0]).time_s > longest_s:
            break
        group = _about_then(searches, anchor, skipped_s)
        chosen = [min(group, key=lambda each: each.time_s + each.effort_s - each.skipped_s / 100)]
        if not skipped_s:
            soonest = min(group, key=lambda each: (each.time_s, ease(each.cost)))
            is_easier = chosen[0].effort_s < soonest.effort_s - RIDE_S / 2
            chosen = [soonest, *chosen] if is_easier else [soonest]
        kept = _sensible([*kept, *chosen])
        latest_s = max(each.time_s for each in chosen)
        skipped_s = 1 + max(each.skipped_s for each in group if each.time_s <= latest_s)
        if sum(each.time_s <= latest_s for each in kept) >= count or not searches.stats.complete:
            break
        best = searches.best(longest_s, skipped_s=skipped_s, likely_s=chosen[0].duration_s)
    return _front(kept[:count])


def journeys_in_window(searches: FeedSearches, count: int) -> Front[RidePath]:
    """Return the first `count` journeys in the window that no other beats at both ends."""
    best, window_s = _options(searches, searches.best()), searches.query.window_s or 0
    direct = _options(searches, searches.direct())
    options, ends = [], (TIME, EARLINESS)
    if best:
        longest_s = max(best[0].time_s, window_s + best[0].duration_s) + slack_s(best[0].duration_s)
        options = _options(searches, searches.run(searches.wanted(ends, longest_s))) or best
    if direct:  # One can set out on foot at any moment.
        options = [each for each in options if each.burden_s < direct[0].burden_s]
        if not options or _sensible([*direct, *options]).count(direct[0]):
            options += direct
        options += [each for each in best if each.time_s < min(other.time_s for other in options)]
    options.sort(key=lambda option: option.time_s)
    return _front(options[:count]).map(lambda path: searches.best_of_ties(path, ends))


def _about_then(searches: FeedSearches, anchor: _Option, skipped_s: int) -> list[_Option]:
    """Return the trade-offs among the journeys that are about as soon as one that was found."""
    minimized, longest_s = (TIME, EARLINESS, RIDES, WALK), anchor.time_s + ABOUT_AS_SOON_S
    skipped_s = max(skipped_s, anchor.skipped_s - _EARLIER_S)
    wanted = replace(
        searches.wanted(minimized, longest_s, skipped_s=skipped_s), earliest_runs_only=True
    )
    group = _options(searches, searches.run(wanted))
    return group if any(each.time_s <= anchor.time_s for each in group) else [anchor, *group]


def _sensible(options: list[_Option]) -> list[_Option]:
    """Sort options by `time`, and drop the runners-up that nobody would take."""
    first, *others = sorted(options, key=lambda option: (option.time_s, option.effort_s))
    highest_s = MAX_BURDEN_SHARE * min(option.burden_s for option in options) + SPARE_BURDEN_S

    def is_outdone(option: _Option, other: _Option) -> bool:
        if not other.cost[RIDES]:
            return other.burden_s < option.burden_s
        is_better = other.time_s + other.effort_s < option.time_s + option.effort_s
        is_as_late = other.skipped_s >= option.skipped_s - _ABOUT_AS_LATE_S
        return (
            bool(option.cost[RIDES])
            and is_better
            and is_as_late
            and other.effort_s < option.effort_s
        )

    return [
        first,
        *(
            option
            for option in others
            if option.burden_s <= highest_s
            and option.time_s <= first.time_s + slack_s(first.duration_s) + ABOUT_AS_SOON_S
            and not any(is_outdone(option, other) for other in options)
        ),
    ]


def _options(searches: FeedSearches, found: Front[RidePath]) -> list[_Option]:
    options = []
    for row, cost in enumerate(found.costs.tolist()):
        duration_s = cost[TIME] + cost[EARLINESS]
        effort_s = RIDE_S * cost[RIDES] + WALKING_S_PER_M * cost[WALK]
        options.append(_Option(found, row, cost, searches.time_s(cost), duration_s, effort_s))
    return options


def _front(options: list[_Option]) -> Front[RidePath]:
    costs = np.array([option.cost for option in options], np.int64).reshape(-1, NO_COSTS.shape[1])
    return Front(costs, lambda place: options[place].found[options[place].row])
