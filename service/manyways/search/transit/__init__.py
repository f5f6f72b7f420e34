"""Searches that grow a tree of partial routes, on networks with a timetable or without.

`moves` lists what a traveller can do next, and `labels` keeps the partial routes that no other
beats. `growth` is the loop over the two: best first and exact, or in the order of a `beam`.
"""
