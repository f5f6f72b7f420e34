"""Pareto search: every cost vector that no other beats, each with one path.

All the algorithms run in a `reduced.Corridor`, and share the face of `search.ParetoSearch`.
`solve.solve` chooses among them and spends the budget.
"""
