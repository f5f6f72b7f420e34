"""A GTFS Schedule feed as a timetabled network.

`feed` opens its tables. `stops` become locations, and `trips` get their calendars. `calls` orders
and times the stops of each trip, `runs` makes an arc of each hop between two of them, `shapes`
bends those arcs, and `walks` joins stops on foot. `reader` puts it all together.
"""
