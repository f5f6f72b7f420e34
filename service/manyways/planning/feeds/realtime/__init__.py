"""GTFS Realtime: `matching` fits messages to a feed, and `live_patterns` adds their runs to it."""
