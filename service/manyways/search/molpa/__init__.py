"""MOLPA*, a Pareto search that keeps its labels and repairs them when arcs change.

The source is Wei, Ouyang, Lü and Yin's "A Multiobjective Incremental Heuristic Search Algorithm".
`update` is the paper's UPDATE step, `expand` its COMPUTESOLUTIONS, and `labels` what is kept
between versions. `graph_diff` compares two versions, and `change_filter` proves changes harmless.
After closures and rises, `detours` fills the gaps in a front of two sums, and repairs no label.
`driver` decides whether to do nothing, repair, or start afresh.
"""
