"""Turn-by-turn steps.

`course` lays a route out as the junctions that a traveller comes to. `manoeuvres` judges each
junction by itself, `collapsing` joins the manoeuvres that a traveller takes as one, and `wording`
puts them into English. Types and modifiers are named as in OSRM, which navigation apps know.
"""
