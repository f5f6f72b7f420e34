"""What every request for routes gets back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, Literal, Self, TypeVar

from manyways.planning.places import Waypoint
from manyways.planning.route import Route, Serializable

ShownRoute = TypeVar("ShownRoute", bound=Route, covariant=True)

Reason = Literal["unreachable", "limits", "timeout", "no_alternative", "heuristic"]
"""Why there is no route: none exists, none keeps the limits, the search was cut short, the
caller knows all that would do, or a beam has lost one that exists."""


@dataclass(frozen=True, kw_only=True)
class Stats:
    """The work behind an answer."""

    algorithm: str
    search_ms: float
    """From the snapped waypoints to the routes' arcs, lower bounds included."""
    expansions: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Answer(Serializable, Generic[ShownRoute]):
    """Routes at one version of a network. `complete` is false if the search was cut short."""

    version: int
    complete: bool
    waypoints: Sequence[Waypoint]
    routes: Sequence[ShownRoute]
    warnings: Sequence[str]
    reason: Reason | None
    stats: Stats

    def only(self, positions: Sequence[int]) -> Self:
        """Return the same answer with only some of its routes."""
        return replace(self, routes=[self.routes[position] for position in positions])
