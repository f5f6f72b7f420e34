"""The multi-criteria label search on a network that has a timetable.

`moves` lists what a traveller can do next, and `labels` keeps the partial routes that no other
dominates. `expand` is the loop over the two, and `driver` sets it up and reads its results.
"""
