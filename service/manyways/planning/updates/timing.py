"""Checking when an update is to hold."""

import math
from datetime import datetime

from manyways.errors import InvalidInputError
from manyways.network.periods import FIRST_YEAR, LAST_YEAR, Period, ever_holds, why_unreadable

MAX_NOTE_LENGTH = 500
_EXAMPLE = "2027-01-05T18:00:00Z"


def period_of(
    *, starts_at: datetime | None, expires_at: datetime | None, during: str | None, now: float
) -> Period:
    """Return the period of an update, or refuse one that would never hold."""
    starts = -math.inf if starts_at is None else _moment(starts_at, field="starts_at")
    ends = math.inf if expires_at is None else _moment(expires_at, field="expires_at")
    if starts_at and expires_at and ends <= starts:
        detail = (
            f"{expires_at.isoformat()} is not after `starts_at`, {starts_at.isoformat()}. "
            f"Give a later end, such as {_EXAMPLE} for a start at 2027-01-05T07:00:00Z."
        )
        raise InvalidInputError(detail, field="expires_at")
    if expires_at and ends <= now:
        detail = f"{expires_at.isoformat()} has passed. Give a time in the future."
        raise InvalidInputError(detail, field="expires_at")
    period = Period(starts, ends, during)
    if during is not None:
        if fault := why_unreadable(during):
            raise InvalidInputError(fault, field="during")
        if not ever_holds(period, now):
            detail = f"{during!r} names no time that is still to come within this period."
            raise InvalidInputError(f'{detail} Write it like "Mo-Fr 07:30-08:30".', field="during")
    return period


def checked_note(note: str | None) -> str | None:
    """Return a note, or None if it is empty."""
    if note and len(note) > MAX_NOTE_LENGTH:
        detail = f"A note has at most {MAX_NOTE_LENGTH} characters, not {len(note):,}."
        raise InvalidInputError(detail, field="note")
    return note or None


def _moment(when: datetime, *, field: str) -> float:
    if when.tzinfo is None:
        raise InvalidInputError(f"Give the time with its offset, such as {_EXAMPLE}.", field=field)
    if field == "starts_at" and not FIRST_YEAR <= when.year <= LAST_YEAR:
        detail = f"Give a time between the years {FIRST_YEAR} and {LAST_YEAR}, such as {_EXAMPLE}."
        raise InvalidInputError(detail, field=field)
    return when.timestamp()
