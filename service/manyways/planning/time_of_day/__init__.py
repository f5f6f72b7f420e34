"""A network at a given time, worked out from its snapshot alone.

`index` knows which periods hold at a moment, and what arcs are like then. `snapshots` keeps a
snapshot for each set of periods in force. `arrival` plans a trip again if an arc on it would be
shut by the time that the traveller gets there.
"""
