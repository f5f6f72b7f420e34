"""GTFS Realtime: `matching` fits messages to a feed, and `overlay` lays them over its timetable."""
