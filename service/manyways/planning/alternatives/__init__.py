"""Other ways to go: the k cheapest routes, or a few good ones that really differ."""

from manyways.planning.alternatives.plan import (
    AlternativeRoute,
    AlternativesQuery,
    Found,
    find_alternatives,
    plan_alternatives,
)
from manyways.planning.alternatives.wanted import (
    ALGORITHMS,
    LARGEST_STRETCH,
    MODES,
    AlternativeOptions,
)

__all__ = [
    "ALGORITHMS",
    "LARGEST_STRETCH",
    "MODES",
    "AlternativeOptions",
    "AlternativeRoute",
    "AlternativesQuery",
    "Found",
    "find_alternatives",
    "plan_alternatives",
]
