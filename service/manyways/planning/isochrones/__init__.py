"""Isochrones: the streets and the area that a place reaches within some cost."""
