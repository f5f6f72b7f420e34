"""GIS files: GeoJSON, GeoPackage and Shapefile, and geometry in the cells of a table.

A file's features become the `Sheet`s that the table reader knows, with shapes beside the cells
(`features`). Their lines give the arcs their bends (`lines`) and their ends (`topology`).
"""
