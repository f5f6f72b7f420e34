"""OSRM's v1 `route`, `nearest` and `table` services, so that its clients work unchanged.

`options` reads a request, `services` hands it to planning, and `answers` writes the
result as OSRM would. Nothing here searches.
"""
