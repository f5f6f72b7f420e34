"""Graphs whose nodes and edges carry free-form data, as in NetworkX, osmnx and GraphML.

Both readers give a `plain.PlainGraph`, and `conversion` makes a network of it.
"""
