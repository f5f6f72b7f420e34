"""The compiled searches.

Every search runs on a `network.graph.Graph`, between two sets of `endpoints.Endpoints`, guided by
`bounds.Bounds` and stopped by a `budget.Budget`. Costs are whole numbers, and lower is better.
"""
