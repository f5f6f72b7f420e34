"""What a network is: criteria, locations, arcs, turn rules and timetables, held as arrays.

`model.Network` is what users store. `graph.Graph` is the form that searches run on, with the turn
rules compiled away. Neither changes once built; an update makes a new one.
"""
