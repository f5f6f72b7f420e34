"""Layers: a raster or polygons, such as a noise map, as a criterion.

An arc's cost is the layer's value times the metres travelled in it. The arcs' segments are cut
wherever the value can change (`raster`, `polygons`), and each piece takes the value at its middle
(`sampling`), so the result is exact. `sources` names a layer's files, and packs them for keeping.
"""
