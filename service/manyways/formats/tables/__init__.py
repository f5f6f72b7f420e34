"""Tables of arcs and locations: CSV, TSV and Excel workbooks, however they were saved.

A file becomes `Sheet`s of text (`sheet`, `workbook`), whose headers are recognised (`headers`)
and whose cells are given types (`cells`, `numbers`). They are then checked as the JSON document is.
"""
