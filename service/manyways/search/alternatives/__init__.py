"""Other paths than the best one: the exact next best, and those that differ from it.

The searches run on a `subgraph`, a small copy of the part of the graph near the best path. There
`plateaus` finds the via paths, `asp` finds the next best path, and `k_shortest` repeats that step.
"""
