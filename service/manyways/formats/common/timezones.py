"""Giving a network that has been read its time zone."""

from dataclasses import replace

from manyways.errors import InvalidInputError
from manyways.formats.common import values
from manyways.formats.common.report import Report
from manyways.network.model import Network
from manyways.network.periods import LocalTime


def with_timezone(
    network: Network, chosen: str | None, report: Report, *, like: Network | None = None
) -> Network:
    """Set the zone that was `chosen`, or that of `like`, or the one that a map lies in."""
    if network.timetable:
        if chosen not in (None, network.timetable.timezone):
            report.notes.append("The option timezone does not apply: the timetable has its own.")
        return network
    if chosen is not None:
        try:
            return replace(network, timezone=values.timezone(chosen))
        except ValueError as error:
            raise InvalidInputError(str(error), field="timezone") from None
    if like and like.timezone and not network.timezone:
        return replace(network, timezone=like.timezone)
    return replace(network, timezone=LocalTime.of(network).zone) if network.profile else network
