"""The compiled graph against the rules as they are stated."""

import random

import numpy as np

from manyways.network.graph import build_graph
from manyways.network.model import TurnRule
from manyways.network.turns import _dodging_u_turns, _forbidden_by_rules, _Streets
from tests.networks import network_of

LONGEST_WALK = 5


def ruled_network(seed):
    """Make a random network with turn rules, local arcs and terminal locations."""
    rng = random.Random(seed)
    places = [f"n{number}" for number in range(rng.randint(3, 7))]
    arcs = [(rng.choice(places), rng.choice(places), rng.randint(0, 9)) for _ in range(12)]
    rules = []
    for _ in range(rng.randint(0, 5)):
        chain = [rng.randrange(len(arcs))]
        for _ in range(rng.randint(1, 3)):
            onward = [arc for arc in range(len(arcs)) if arcs[arc][0] == arcs[chain[-1]][1]]
            chain += rng.sample(onward, min(1, len(onward)))
        if len(chain) > 1:
            rules.append(TurnRule(tuple(chain), only=rng.random() < 0.3))
    local = [arc for arc in range(len(arcs)) if seed % 2 and rng.random() < 0.3]
    terminal = [place for place in places if rng.random() < 0.1]
    return network_of(["time"], arcs, rules=rules, local=local, terminal=terminal)


def obeys(network, walk, u_turns):
    stretches = {walk[start:end] for end in range(len(walk) + 1) for start in range(end)}
    required = {rule.arcs for rule in network.turn_rules if rule.only}
    banned = {rule.arcs for rule in network.turn_rules if not rule.only} | u_turns
    strays = [one for one in stretches - required for arcs in required if one[:-1] == arcs[:-1]]
    public_part = "".join("l" if network.arcs.local[arc] else "p" for arc in walk).strip("l")
    passes_terminal = network.locations.terminal[network.arcs.head[list(walk[:-1])]].any()
    return not (stretches & banned or strays or "l" in public_part or passes_terminal)


def walks(tail, head, start):
    found = wave = [(arc,) for arc in np.flatnonzero(tail == start).tolist()]
    for _ in range(LONGEST_WALK - 1):
        wave = [
            (*way, arc) for way in wave for arc in np.flatnonzero(tail == head[way[-1]]).tolist()
        ]
        found = found + wave
    return found


def test_the_paths_of_the_graph_are_exactly_the_permitted_routes():
    for seed in range(120):
        network = ruled_network(seed)
        graph, layout = build_graph(network)
        streets = _Streets(network)
        u_turns = _dodging_u_turns(streets, _forbidden_by_rules(streets))
        start = seed % len(network.locations)
        in_graph = walks(graph.tail, graph.head, layout.departure_node[start])
        in_network = walks(network.arcs.tail, network.arcs.head, start)
        assert sorted(tuple(layout.stored_arc[list(walk)].tolist()) for walk in in_graph) == sorted(
            walk for walk in in_network if obeys(network, walk, u_turns)
        ), seed
