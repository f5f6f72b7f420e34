"""Pareto search, which finds every cost vector that no other dominates, each with one path.

All the algorithms are a `base.ParetoSearch`, and run on a `reduced_graph.ReducedGraph`.
`solve.solve` chooses among them and spends the budget.
"""
