from manyways.network.geometry import distance_m


def gap_m(network, one, other):
    locations = network.locations
    return float(distance_m(*locations.coordinates[[locations.find(one), locations.find(other)]]))


def nearest_ids(network, ids, destination):
    return sorted(ids, key=lambda each: gap_m(network, each, destination))
