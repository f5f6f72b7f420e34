"""Turn-by-turn steps.

`junctions` finds the roads that meet a leg, and `geometry` lays the leg out along them.
`manoeuvres` decides which junctions need an instruction, `collapsing` joins those that a traveller
takes as one, `lanes` says which lanes to be in, and `wording` puts it into English. `step` joins
them all. Types and modifiers are named as in OSRM, which navigation apps know.
"""
