"""Layers of stored networks: renewing one, and keeping them all through a refresh."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from manyways.errors import InvalidInputError
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Imported, Report, silent
from manyways.formats.layers.adding import with_layers
from manyways.formats.layers.sources import MAX_KEPT_MB, LayerSource, layer_sources
from manyways.network.model import Network
from manyways.planning.updates.overrides import Receipt
from manyways.storage.changelog import ChangeRequest
from manyways.storage.layer_rows import KeptLayer, LayerRenewedError
from manyways.storage.store import SavedNetwork, Store
from manyways.storage.writer import LayerChange

_REFRESH_ATTEMPTS = 3


def put_layer(
    store: Store,
    name: str,
    source: LayerSource,
    options: ReadOptions,
    preconditions: Callable[[object], dict[str, Any]] = lambda sent: {},
) -> Receipt:
    """Add a layer to a stored network, or renew it, as one version."""
    from manyways.formats.layers.sampling import sample_layer  # This loads PROJ, slowly.

    def change_for(network: Network) -> LayerChange:
        report = Report("layer")
        criterion, units, coverage = sample_layer(network, source, options, report)
        notes = [*report.notes, *(f"Skipped {what}: {n:,}." for what, n in report.skipped.items())]
        receipt = {"coverage": round(coverage, 4), "notes": notes + _if_not_kept(kept)}
        return LayerChange(criterion, units, kept, receipt)

    # The slow work is done before other writers must wait, and again only if they reshape the arcs.
    seen, kept = store.catch_up(name).snapshot.network, _kept(source, options)
    prepared = change_for(seen)
    digest = hashlib.sha256()
    for path in source.files:
        with path.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    summary = {"criterion": source.criterion, "field": source.field, "sha256": digest.hexdigest()}
    request = ChangeRequest(kind="layer", summary=summary, **preconditions([summary, options.crs]))
    return store.put_layer(
        name, request, lambda network: prepared if _alike(network, seen) else change_for(network)
    )


def save_with_layers(
    store: Store, name: str, imported: Imported, options: ReadOptions, *, refresh: bool, **more: Any
) -> SavedNetwork:
    """Save a network with the files of its layers. A refresh first lays the old ones over it."""
    given = [_kept(source, options) for source in layer_sources(options.layers)]
    notes, attempt = imported.report.notes, 1
    notes += [note for layer in given for note in _if_not_kept(layer)]
    own_notes = len(notes)
    while True:
        version, stored = store.kept_layers(name) if refresh else (0, [])
        network, kept = imported.network, list(given)
        for layer in stored:
            if all(layer.criterion != each.criterion for each in given):
                try:
                    network = _laid_again(Imported(network, imported.report), layer, options)
                    kept.append(layer)
                except InvalidInputError as error:
                    notes.append(
                        f"The layer {layer.criterion} was not carried over. {error.detail}"
                    )
        try:
            return store.save(
                name, network, refresh=refresh, layers=kept, layers_as_of=version, **more
            )
        except LayerRenewedError:
            if (attempt := attempt + 1) > _REFRESH_ATTEMPTS:
                raise
            del notes[own_notes:]


def _kept(source: LayerSource, options: ReadOptions) -> KeptLayer:
    crs = options.crs and str(options.crs)
    return KeptLayer(source.criterion, source.field, crs, source.packed())


def _if_not_kept(layer: KeptLayer) -> list[str]:
    if layer.files is not None:
        return []
    return [f"{layer.criterion} is over {MAX_KEPT_MB} MB, so give it again with each refresh."]


def _laid_again(imported: Imported, layer: KeptLayer, options: ReadOptions) -> Network:
    if layer.files is None:
        raise InvalidInputError("Its file was too large to keep. Give it again with --layer.")
    with TemporaryDirectory(prefix="manyways-") as folder:
        (path := Path(folder, "layer.zip")).write_bytes(layer.files)
        source = LayerSource(layer.criterion, path, layer.field)
        own = replace(ReadOptions(crs=layer.crs), max_expanded_mb=options.max_expanded_mb)
        return with_layers(imported, [source], own, silent).network


def _alike(one: Network, other: Network) -> bool:
    """Say whether a layer gives two networks the same costs."""
    ours: list[Any] = [*one.lines, one.arcs.removed]
    theirs: list[Any] = [*other.lines, other.arcs.removed]
    return one.criteria == other.criteria and all(
        own is another or np.array_equal(own, another, equal_nan=True)
        for own, another in zip(ours, theirs, strict=True)
    )
