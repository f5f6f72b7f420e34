"""Journeys on a GTFS feed, from door to door.

`prepared` is what a snapshot holds for a feed: its patterns, the `streets` and `ways` that lead to
its stops, and `realtime` information. `query` fits a request to that, `ends` joins its places to
stops, `searches` runs RAPTOR, `departures` chooses the next sensible journeys, `journeys` writes
out their legs, and `planner` answers for them all.
"""
