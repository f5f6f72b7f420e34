"""What a search of a feed is given. Moments are in seconds since the epoch."""

from typing import NamedTuple

from manyways.kernels.arrays import Flags, Indices, Integers

TIME, EARLINESS, RIDES, WALK, WAIT, FARE = range(6)
"""The objectives: the arrival, the departure negated, and four sums. Lower is better in each."""
OBJECTIVE_COUNT = 6

END_STOP, END_S, END_WALK = range(3)
"""Columns of a source or target: the seconds and the `WALK` between a stop and the trip's end."""
WALK_S, WALK_M, WALK_COST = range(3)
"""Columns of a measured walk between stops. By bicycle it has a length but no cost."""
NEVER = 2**30
"""The seconds that it takes to go where there is no way."""


class Days(NamedTuple):
    """Some service days in a row."""

    start: Integers
    """The moment that each day's times count from."""
    running: Flags
    """By day and calendar. A last column, for runs that have no calendar, is all true."""
    bit: Integers
    """The bit of each day in `Patterns.days_off`."""
    longest_s: int
    """No run ends later than this into its day."""


class Traveller(NamedTuple):
    """What one request may use."""

    takes_line: Flags
    shuns_stop: Flags
    blocked: Flags
    hop_walk: Integers
    """These two are by stored arc, and are looked at only on irregular patterns."""
    is_irregular: Flags
    """By pattern: some hop of it is blocked or has a cost, so an earlier run may be no better."""
    walks: Indices
    """The measured walks between stops, and a last row of zeros for staying at one."""
    max_walk_m: int
    min_transfer_s: int


class Ends(NamedTuple):
    """Where a trip begins, passes and ends. Without targets, every stop is searched for."""

    sources: Integers
    targets: Integers
    """These are sorted by stop."""
    first_target: Indices
    """By stop, its first row in `targets`, or `NONE`."""
    least_s: Indices
    """By stop, a lower bound on the time from it to the destination."""
    least_walk: int
    """No target has a lower `END_WALK`."""
    via: Indices
    """The locations to pass in order, and then `NONE`."""
    station_of: Indices


class Goal(NamedTuple):
    """Which journeys one search is after."""

    minimized: Flags
    """By objective: whether it can keep a journey from being dominated."""
    compared: Flags
    """Those objectives, and the ones that have a limit."""
    limits: Integers
    leaves_from: int
    leaves_until: int
    arrives_from: int
    is_range: bool
    """Each departure is searched by itself, from the last to the first, as in rRAPTOR."""
    is_plain: bool
    """Only the earliest arrival at each node counts, so no bag is needed to drop a later one."""
    tries_every_run: bool
    """A later run may be better, since it saves waiting or keeps a ticket valid for longer."""
    compares_visits: bool
    """A label dominates another only if it has visited no other stops. It needs few stops."""
