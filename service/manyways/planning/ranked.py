"""Routes ranked by what a traveller prefers."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from manyways.arrays import NONE
from manyways.planning.answer import Answer, Stats
from manyways.planning.query import Query, check_choice, check_range
from manyways.planning.ranking.candidates import choose
from manyways.planning.ranking.preferences import Preferences, weigh
from manyways.planning.ranking.scoring import SCORINGS, Score, Scoring
from manyways.planning.ranking.streets import exact_candidates
from manyways.planning.route import Route
from manyways.planning.snapshot import Snapshot
from manyways.planning.trip import Trip
from manyways.workspace import Workspace

ALGORITHMS = ("auto", "beam", "greedy")
MOST_RANKED_ROUTES = 100
WIDEST_BEAM = 10_000


@dataclass(frozen=True, kw_only=True)
class RankedQuery(Query):
    """Asks for the routes that best suit `preferences`, or else the network's first criterion."""

    preferences: Preferences | None = None
    max_routes: int = 3
    scoring: Scoring = "proportional"
    beam_width: int = 32

    def check(self) -> None:
        """Refuse settings that are wrong whatever the network."""
        check_choice(self.algorithm, ALGORITHMS, field="algorithm")
        check_choice(self.scoring, SCORINGS, field="scoring")
        check_range(self.max_routes, 1, MOST_RANKED_ROUTES, field="max_routes")
        check_range(self.beam_width, 1, WIDEST_BEAM, field="beam_width")


@dataclass(frozen=True)
class Violation:
    """A limit that a route breaks."""

    criterion: str
    limit: float
    value: float


@dataclass(frozen=True, eq=False, kw_only=True)
class RankedRoute(Route):
    """A route and its score. In a fallback it stops `gap_m` short, or has `violations`."""

    score: Score
    reaches_destination: bool = True
    gap_m: float | None = 0
    """None where there are no coordinates to measure by."""
    violations: Sequence[Violation] = ()

    @classmethod
    def of(cls, route: Route, score: Score, **shortfall: Any) -> "RankedRoute":
        """Give a route its score."""
        own = {field.name: getattr(route, field.name) for field in fields(Route)}
        return cls(**own, score=score, **shortfall)

    @property
    def ends_at(self) -> str | None:
        """The id of the location where it ends, unless that is in the middle of an arc."""
        location = self.waypoints[-1].location
        return None if location == NONE else self.network.locations.ids[location]

    def particulars(self) -> dict[str, Any]:
        """Add the score, and how the route falls short."""
        return self.score.document() | {
            "reaches_destination": self.reaches_destination,
            "gap_m": self.gap_m,
            "ends_at": self.ends_at,
            "violations": [vars(violation) for violation in self.violations],
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class RankedAnswer(Answer[RankedRoute]):
    """Adds the `weights` that the preferences came to, and how consistent those were."""

    weights: dict[str, float]
    consistency_ratio: float

    def particulars(self) -> dict[str, Any]:
        """Add the weights."""
        return {"weights": self.weights, "consistency_ratio": self.consistency_ratio}


def plan_ranked(snapshot: Snapshot, query: RankedQuery) -> RankedAnswer:
    """Answer a query for the routes that suit a traveller best."""
    budget = query.start_budget()
    query.check()
    weighting = weigh(snapshot.network.criteria, query.preferences)
    trip = Trip.of(snapshot, query)
    started = time.perf_counter()
    with Workspace() as space:
        found = exact_candidates(trip, weighting.columns, query.max_routes, budget, space)
        chosen = choose(trip, found, weighting, query.scoring, query.max_routes)
    reason, warnings = None, [*trip.warnings, *weighting.warnings]
    if not chosen:
        reason, advice = trip.why_no_route(complete=found.complete)
        warnings.append(advice)
    return RankedAnswer(
        version=snapshot.version,
        complete=found.complete,
        waypoints=trip.waypoints,
        routes=[RankedRoute.of(*scored) for scored in chosen],
        warnings=warnings,
        reason=reason,
        stats=Stats(
            algorithm=query.algorithm,
            search_ms=(time.perf_counter() - started) * 1000,
            expansions=found.expansions,
        ),
        weights=weighting.by_name,
        consistency_ratio=weighting.consistency_ratio,
    )
