"""Other ways to go: the k cheapest routes, or a few good ones that really differ."""

from manyways.planning.alternatives.plan import AlternativeRoute, plan_alternatives
from manyways.planning.alternatives.query import MODES, AlternativesQuery

__all__ = ["MODES", "AlternativeRoute", "AlternativesQuery", "plan_alternatives"]
