"""A GTFS Schedule feed as a timetabled network.

`feed` opens its tables. `stops` become locations and `services` calendars. `calls` orders and times
the stops of each trip, `rides` makes an arc of each hop between two of them, `shapes` bends those
arcs, and `walks` joins stops on foot. `reader` puts it all together.
"""
