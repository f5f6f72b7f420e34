"""The parts of the JSON document that flat rows have no column for, so that no export loses any.

CSV, GraphML and GeoJSON give an arc one more field, an object. Under `arc` it holds the arc's other
fields. Under `lists` it holds entries of the document's other lists, by position: the turn rules
that begin at the arc, and what the rows cannot say of locations. Any other key is of the header.
Each row carries its own share, so rows can be sorted or removed, and no cell grows very long.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import cycle
from typing import Any

from manyways.errors import InvalidInputError
from manyways.formats.common.report import Report
from manyways.formats.json.reader import read_document
from manyways.formats.json.writer import Entry, arc_entries, document_lists, header_entry
from manyways.network.model import Network

_ARC, _LISTS = "arc", "lists"
_ADVICE = "Export the network again, or remove the field manyways."


def arcs_with_extras(
    network: Network, arc_fields: Collection[str], location_fields: Collection[str]
) -> Iterator[tuple[Entry, Entry]]:
    """Yield the fields of each arc that a format has columns for, and the arc's extras."""
    shares = _shares_of_lists(network, location_fields)
    for entry in arc_entries(network):
        extras = {_ARC: _beyond(entry, arc_fields), _LISTS: shares.pop(entry["id"], None)}
        held = {name: value for name, value in entry.items() if name in arc_fields}
        yield held, {key: part for key, part in extras.items() if part}


def _beyond(entry: Entry, held: Collection[str]) -> Entry:
    """Return the fields that have no column, and a name that a table would trim."""
    return {
        field: value
        for field, value in entry.items()
        if field not in held or (field == "name" and value != value.strip())
    }


def _shares_of_lists(network: Network, location_fields: Collection[str]) -> dict[str, Entry]:
    arcs, lists = network.arcs, document_lists(network)
    del lists["arcs"]
    rows = (~arcs.removed).nonzero()[0]
    ids, arc_at = arcs.ids.take(rows), dict[str, str]()
    for ends in (arcs.head, arcs.tail):
        arc_at.update(zip(network.locations.ids.take(ends[rows]), ids, strict=True))
    shares: dict[str, Entry] = defaultdict(lambda: defaultdict(dict))
    any_arc = cycle(ids or [""])
    for name, entries in lists.items():
        for position, entry in enumerate(entries):
            carrier = entry["arcs"][0] if "arcs" in entry else None
            if name == "locations" and (carrier := arc_at.get(entry["id"])):
                if not (rest := _beyond(entry, location_fields)):
                    continue
                entry = {"id": entry["id"]} | rest
            shares[carrier or next(any_arc)][name][str(position)] = entry
    return shares


def header_in(extras: Iterable[Entry | None]) -> Entry:
    """Return what the extras of the rows say of the whole network."""
    return {
        key: value
        for own in filter(None, extras)
        for key, value in own.items()
        if key not in (_ARC, _LISTS)
    }


def with_extras(
    network: Network, extras: Mapping[str, Any], source: str, report: Report
) -> Network:
    """Complete a network that was read from flat rows with the extras of its arcs, by their ids."""
    if not any(own and (_ARC in own or _LISTS in own) for own in extras.values()):
        return network
    document = header_in(extras.values()) | header_entry(network)
    document |= {name: list(entries) for name, entries in document_lists(network).items()}
    try:
        _merge(document, extras, report)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise damaged_extras(source) from None
    try:
        return read_document(document)
    except InvalidInputError as error:
        detail = f"{source} does not fit its field manyways: {error.detail} {_ADVICE}"
        raise InvalidInputError(detail, errors=error.errors) from None


def damaged_extras(source: str) -> InvalidInputError:
    """Return the error for extras that are not as an export writes them."""
    return InvalidInputError(f"The field manyways of {source} is damaged. {_ADVICE}")


def _merge(document: Entry, extras: Mapping[str, Any], report: Report) -> None:
    lists: dict[str, dict[int, Entry]] = defaultdict(dict)
    for arc in document["arcs"]:
        own = extras.get(arc["id"]) or {}
        arc.update(own.get(_ARC, {}))
        for name, entries in own.get(_LISTS, {}).items():
            lists[name].update((int(position), entry) for position, entry in entries.items())
    locations = {entry["id"]: entry for entry in document["locations"]}
    for _, entry in sorted(lists.pop("locations", {}).items()):
        locations.setdefault(entry["id"], {}).update(entry)
    document["locations"] = list(locations.values())
    arc_ids = {arc["id"] for arc in document["arcs"]}
    for name, entries in lists.items():
        whole = [at for at in sorted(entries) if arc_ids.issuperset(entries[at].get("arcs", ()))]
        document[name] = [entries[position] for position in whole]
        if lost := len(entries) - len(whole):
            report.skipped[f"{name.replace('_', ' ')} whose arcs are no longer there"] = lost
