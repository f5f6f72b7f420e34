"""GTFS Schedule feeds as a timetabled network, and GTFS Realtime messages.

`feed` opens a feed's tables. `stops` become locations, and `trips` get their calendars. `calls`
orders and times the stops of each trip, `runs` makes an arc of each hop between two of them,
`shapes` bends those arcs, and `walks` joins stops on foot. `transfers`, `pathways` and `fares` give
the feed's rules. `reader` puts one feed together, `joining` adds further feeds and a map, and
`importing` is the way in.
"""
