"""A network as one JSON object, for comparing networks."""

from manyways.formats.json.writer import arc_entries, header_entry, location_entries, rule_entries


def write_document(network):
    """Return the document that `read_document` turns back into the same network."""
    document = header_entry(network)
    document["locations"] = list(location_entries(network))
    document["arcs"] = list(arc_entries(network))
    if rules := list(rule_entries(network)):
        document["turn_rules"] = rules
    return document
