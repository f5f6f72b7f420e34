"""Turn-by-turn steps.

`geometry` lays a leg out, and `junctions` finds the roads that meet it. `manoeuvres` decides which
junctions need an instruction, and `collapsing` joins those that a traveller takes as one. All that
is compiled. `lanes` then says which lanes to be in, `wording` puts it into English, and `step`
joins them all. Types and modifiers are named as in OSRM, which navigation apps know.
"""
