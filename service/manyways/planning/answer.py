"""What every request for routes gets back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from manyways.planning.places import Waypoint
from manyways.planning.route import GeometryForm, Route

SomeRoute = TypeVar("SomeRoute", bound=Route, covariant=True)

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
class Answer(Generic[SomeRoute]):
    """Routes at one version of a network. `complete` is false if the search was cut short."""

    version: int
    complete: bool
    waypoints: Sequence[Waypoint]
    routes: Sequence[SomeRoute]
    warnings: Sequence[str]
    reason: Reason | None
    stats: Stats

    def document(
        self, geometry: GeometryForm = "geojson", *, steps: bool = False
    ) -> dict[str, Any]:
        """Return the answer as the HTTP interface gives it. Coordinates stay NumPy arrays."""
        return {
            "version": self.version,
            "complete": self.complete,
            **({"reason": self.reason} if self.reason else {}),
            "waypoints": [waypoint.document() for waypoint in self.waypoints],
            "warnings": list(self.warnings),
            **self.particulars(),
            "routes": [route.document(geometry, steps=steps) for route in self.routes],
            "stats": vars(self.stats) | {"search_ms": round(self.stats.search_ms, 3)},
        }

    def particulars(self) -> dict[str, Any]:
        """Return what this kind of answer adds to its document."""
        return {}
