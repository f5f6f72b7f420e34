"""Adding layers to a network that is being imported."""

from collections.abc import Sequence

from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Imported, Progress
from manyways.formats.layers.sources import LayerSource
from manyways.network.revision import with_layer


def with_layers(
    imported: Imported, sources: Sequence[LayerSource], options: ReadOptions, progress: Progress
) -> Imported:
    """Give the network a criterion for each layer, and say in its report what each covers."""
    network, report = imported.network, imported.report
    for source in sources:
        from manyways.formats.layers.sampling import sample_layer  # This loads PROJ, slowly.

        progress(f"Adding the layer {source.criterion}", None)
        criterion, units, _ = sample_layer(network, source, options, report)
        if criterion in network.criteria:
            report.notes.append(f"The layer replaces the costs that {criterion.name} had.")
        network = with_layer(network, criterion, units)
    return Imported(network, report)
