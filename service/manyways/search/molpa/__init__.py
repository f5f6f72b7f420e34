"""MOLPA*, a Pareto search that keeps its labels, and repairs its front when arcs change.

The source is Wei, Ouyang, Lü and Yin's "A Multiobjective Incremental Heuristic Search Algorithm".
`label_repair` follows the paper, for any objectives. `two_sums` keeps labels from both ends of the
trip, which is far quicker for two sums. `graph_diff` compares two versions, and `change_filter`
proves changes harmless. `driver` decides whether to repair or to start afresh.
"""
