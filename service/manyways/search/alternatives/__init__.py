"""Other paths than the best one: the exact next best, and those that differ from it.

A path that is little dearer than the best stays within an `ellipse` round it. The searches run on a
`region`, which is a small copy of that part of the graph. `asp` finds the next best path there,
`ranking` repeats that step, and `plateaus` finds the paths that make no needless detour.
"""
