"""Turn-by-turn steps.

`geometry` lays a leg out as the junctions that a traveller comes to, `manoeuvres` decides which
need an instruction, and `wording` puts those into English. `step` joins the three. Types and
modifiers are named as in OSRM, which navigation apps know.
"""
