"""Service alerts, and the rides that each is about."""

from collections.abc import Collection
from typing import Any, NamedTuple

from manyways.kernels.arrays import NONE


class RideFacts(NamedTuple):
    """What an alert can select a ride by. What is not known is None, and matches anything."""

    agency_id: str | None
    route_id: str
    route_type: int | None
    direction_id: int | None
    trip_id: str
    start_date: str
    stops: Collection[str]
    """The stops where it is boarded and left, and their stations."""


class Alert(NamedTuple):
    """It holds during any of its `periods`, for whatever meets all of one of its `selectors`."""

    shown: dict[str, str | None]
    periods: list[tuple[int, int]]
    selectors: list[dict[str, Any]]
    prefix: str

    def concerns(self, ride: RideFacts, leaves: int, arrives: int) -> bool:
        """Say whether the alert is about a ride."""
        in_time = any(start <= arrives and (not end or leaves < end) for start, end in self.periods)
        return (in_time or not self.periods) and any(
            all(self._meets(ride, name, value) for name, value in selector.items())
            for selector in self.selectors
        )

    def _meets(self, ride: RideFacts, name: str, value: Any) -> bool:
        wanted = {value, f"{self.prefix}{value}"}
        if name == "stop_id":
            return not wanted.isdisjoint(ride.stops)
        if name == "trip_id":
            return not wanted.isdisjoint([ride.trip_id, ride.trip_id.rpartition("@")[0]])
        return (own := getattr(ride, name)) in (None, NONE) or own in wanted


def read_alert(name: str, alert: Any, prefix: str) -> Alert:
    """Take what is needed from an `Alert` of a message."""
    selectors = []
    for entity in alert.informed_entity:
        fields = (*entity.trip.ListFields(), *entity.ListFields())
        known = (*RideFacts._fields, "stop_id")
        if selector := {field.name: value for field, value in fields if field.name in known}:
            selectors.append(selector)
    shown = {
        "id": name,
        "header": _translated(alert.header_text),
        "description": _translated(alert.description_text),
        "url": _translated(alert.url),
        "cause": alert.Cause.Name(alert.cause).lower(),
        "effect": alert.Effect.Name(alert.effect).lower(),
    }
    periods = [(period.start, period.end) for period in alert.active_period]
    return Alert(shown, periods, selectors, prefix)


def _translated(text: Any) -> str | None:
    """Return the translation that names no language, or else the first."""
    chosen = min(text.translation, key=lambda each: bool(each.language), default=None)
    if chosen is None:
        return None
    return chosen.text if isinstance(chosen.text, str) else chosen.text.decode(errors="replace")
