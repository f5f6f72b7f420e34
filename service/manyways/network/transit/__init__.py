"""Timetables: when arcs run, and the walks between stops."""
