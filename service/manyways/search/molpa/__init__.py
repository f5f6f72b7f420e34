"""A Pareto search that outlives its answer, and is repaired when arcs change.

The method is MOLPA*, from Wei, Ouyang, Lü and Yin's "A Multiobjective Incremental Heuristic Search
Algorithm". `labels` is what is kept between versions and, with `waking`, the paper's UPDATE.
`molpa` is its COMPUTESOLUTIONS, `repair` runs that, and `sweep` tests dominance. `difference`
compares two graphs, `carrying` moves labels between them, and `screen` proves changes harmless.
`search` decides whether to do nothing, repair, or start afresh.
"""
