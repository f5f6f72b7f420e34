"""Measurements. Run one with `python -m benchmarks.NAME`, or the main table with `make bench`."""
