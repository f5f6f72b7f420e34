"""A customizable contraction hierarchy, from which exact lower bounds are read lazily.

The method is Dibbelt, Strasser and Wagner's "Customizable Contraction Hierarchies". `order` ranks
the nodes by nested dissection, `contraction` adds the shortcuts, which depend on no cost, and
`customization` gives them costs, anew after each update. `query`, `many_to_many` and the potentials
all stand on the search in `upward`.
"""
