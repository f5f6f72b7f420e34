"""Routing from Python, with no server or database."""

import os
import time
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any, Self

from manyways.api.schemas import analysis_serializers  # noqa: F401 (It makes `document()` work.)
from manyways.api.schemas.override_serializers import listed_changes, override_documents
from manyways.api.services import changes
from manyways.errors import InvalidInputError, ManywaysError
from manyways.formats.common.options import ReadOptions
from manyways.formats.common.report import Imported, Report, silent
from manyways.formats.gpx import read_gpx
from manyways.formats.graphs.networkx_graphs import from_networkx
from manyways.formats.json.reader import read_document
from manyways.formats.layers.adding import with_layers
from manyways.formats.layers.sources import LayerSource, criterion_name, layer_sources
from manyways.formats.read import read_network
from manyways.kernels.arrays import Integers
from manyways.network.criteria import Criterion
from manyways.network.geometry import Point
from manyways.network.model import Network
from manyways.network.trace import TracePoint
from manyways.network.vehicle import Vehicle
from manyways.planning.alternatives.plan import AlternativeRoute, plan_alternatives
from manyways.planning.alternatives.query import AlternativesQuery
from manyways.planning.answer import Answer
from manyways.planning.feeds.realtime.update import RealtimeUpdate
from manyways.planning.isochrones.plan import IsochroneAnswer, IsochroneQuery, plan_isochrones
from manyways.planning.learning.plan import LearnedPreferences, PreferencesQuery, plan_preferences
from manyways.planning.matching.plan import MatchAnswer, MatchQuery, plan_match
from manyways.planning.matrix import Matrix, MatrixQuery, plan_matrix
from manyways.planning.one_to_all import OneToAllAnswer, plan_one_to_all
from manyways.planning.pareto import ParetoAnswer, ParetoQuery, plan_pareto
from manyways.planning.query import Avoid, Limit, Place, Query
from manyways.planning.ranking.ahp import Pairwise, Preferences
from manyways.planning.ranking.plan import RankedAnswer, RankedQuery, plan_ranked
from manyways.planning.snapshot import Snapshot
from manyways.planning.stop_order import plan_in_best_order
from manyways.planning.updates.batch import ArcUpdate, LocationUpdate, Update
from manyways.planning.updates.in_memory import ChangingNetwork
from manyways.planning.warmup import compile_kernels
from manyways.planning.watches.in_memory import WatchedTrip
from manyways.planning.watches.plan import WatchQuery

__all__ = [
    "Avoid",
    "Criterion",
    "InvalidInputError",
    "Limit",
    "ManywaysError",
    "Pairwise",
    "Point",
    "Router",
    "TracePoint",
    "Vehicle",
]

TraceOrFile = Sequence[Point] | str | os.PathLike[str]


class Router:
    """Answers queries on one network. Threads may share it.

    A place is a location's id or a `Point`. The `options` of a query are the fields of the HTTP
    request of the same name, with `Limit`, `Avoid` and `Vehicle` for those fields.
    """

    def __init__(self, network: Network) -> None:
        _compile_once()  # Otherwise the first query would spend its time on compiling.
        self._network = ChangingNetwork(network)
        self._layers: dict[str, tuple[LayerSource, ReadOptions]] = {}

    @property
    def _snapshot(self) -> Snapshot:
        return self._network.history.snapshot

    @classmethod
    def from_files(cls, *paths: str | os.PathLike[str], **options: Any) -> Self:
        """Read whatever `manyways import` reads, with its options, such as `profile="bike"`."""
        chosen = ReadOptions(**options)
        router = cls(read_network([Path(path) for path in paths], chosen).network)
        router._layers = {each.criterion: (each, chosen) for each in layer_sources(chosen.layers)}
        return router

    @classmethod
    def from_networkx(
        cls,
        graph: Any,
        *,
        criteria: Sequence[str | Criterion] | None = None,
        profile: str | os.PathLike[str] | None = None,
    ) -> Self:
        """Take a NetworkX or osmnx graph. By default each numeric edge attribute is a criterion."""
        return cls(from_networkx(graph, criteria=criteria, profile=profile))

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> Self:
        """Take the JSON document of a network, as `PUT` does."""
        return cls(read_document(document))

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        """What routes can be judged by."""
        return self._snapshot.network.offered_criteria

    def ranked(
        self,
        origin: Place,
        destination: Place,
        preferences: Sequence[str] | Mapping[str, float] | Pairwise | None = None,
        *,
        rates: Mapping[str, float] | None = None,
        optimize_via: bool = False,
        **options: Any,
    ) -> RankedAnswer:
        """Rank routes by an order of criteria, weights, pairwise judgements, or `rates`."""
        options["preferences"] = _preferences(preferences, rates)
        query = RankedQuery(origin=origin, destination=destination, **options)
        return (plan_in_best_order if optimize_via else plan_ranked)(self._snapshot, query)

    def pareto(
        self, origin: Place, destination: Place, criteria: Sequence[str], **options: Any
    ) -> ParetoAnswer:
        """Find every best trade-off between `criteria`."""
        names = _names(criteria)
        query = ParetoQuery(origin=origin, destination=destination, criteria=names, **options)
        return plan_pareto(self._snapshot, query)

    def pareto_to_all(
        self,
        origin: Place,
        criteria: Sequence[str],
        *,
        limits: Mapping[str, Limit] | None = None,
        timeout_ms: float = 60_000,
        **options: Any,
    ) -> OneToAllAnswer:
        """Find the front from `origin` to every location, by label correcting."""
        query = Query(
            origin=origin, destination=origin, limits=limits or {}, timeout_ms=timeout_ms, **options
        )
        return plan_one_to_all(self._snapshot, query, _names(criteria))

    def alternatives(
        self, origin: Place, destination: Place, **options: Any
    ) -> Answer[AlternativeRoute]:
        """Find other ways to go: a few that really differ, or the `k` shortest."""
        query = AlternativesQuery(origin=origin, destination=destination, **options)
        return plan_alternatives(self._snapshot, query)

    def matrix(
        self, sources: Sequence[Place], targets: Sequence[Place] | None = None, **options: Any
    ) -> Matrix:
        """Find every criterion's value on the best route from each source to each target."""
        return plan_matrix(self._snapshot, MatrixQuery(sources=sources, targets=targets, **options))

    def isochrones(
        self, origin: Place | None = None, contours: Sequence[float] = (), **options: Any
    ) -> IsochroneAnswer:
        """Find what lies within each cost of `origin`, or of the option `destination`."""
        query = IsochroneQuery(origin=origin, contours=contours, **options)
        return plan_isochrones(self._snapshot, query)

    def match(self, points: TraceOrFile, **options: Any) -> MatchAnswer:
        """Find the way that a trace took. It is a list of points, or the path of a GPX file."""
        return plan_match(self._snapshot, MatchQuery(points=_points(points), **options))

    def preferences(
        self,
        criteria: Sequence[str],
        routes: Sequence[Sequence[str]] = (),
        traces: Sequence[TraceOrFile] = (),
        **options: Any,
    ) -> LearnedPreferences:
        """Find the rates that best explain some routes, given as arc ids, or some traces."""
        points = [_points(trace) for trace in traces]
        query = PreferencesQuery(criteria=_names(criteria), routes=routes, traces=points, **options)
        return plan_preferences(self._snapshot, query)

    def watch(
        self,
        origin: Place,
        destination: Place,
        criteria: Sequence[str],
        *,
        preferences: Sequence[str] | Mapping[str, float] | Pairwise | None = None,
        rates: Mapping[str, float] | None = None,
        **options: Any,
    ) -> WatchedTrip:
        """Keep the trade-offs between `criteria` current, through changes and as time passes."""
        options |= {"criteria": _names(criteria), "preferences": _preferences(preferences, rates)}
        return WatchedTrip(
            self._network, WatchQuery(origin=origin, destination=destination, **options)
        )

    def update_arcs(
        self,
        *updates: Mapping[str, Any],
        add: Sequence[Mapping[str, Any]] = (),
        remove: Sequence[str] = (),
    ) -> dict[str, Any]:
        """Apply a batch of changes to arcs, all of it or none. Later queries see it."""
        return self._network.change(changes.arc_batch(_batch(ArcUpdate, updates, add, remove)))

    def update_locations(
        self,
        *updates: Mapping[str, Any],
        add: Sequence[Mapping[str, Any]] = (),
        remove: Sequence[str] = (),
    ) -> dict[str, Any]:
        """Apply a batch of changes to locations, all of it or none."""
        return self._network.change(
            changes.location_batch(_batch(LocationUpdate, updates, add, remove))
        )

    def set_speeds(
        self,
        rows: Iterable[Sequence[float]] | str | bytes,
        *,
        starts_at: datetime | str | None = None,
        expires_at: datetime | str | None = None,
        during: str | None = None,
        note: str | None = None,
    ) -> dict[str, Any]:
        """Apply a feed: rows of two OpenStreetMap nodes and a km/h, or the text of a CSV."""
        if not isinstance(rows, str | bytes):
            rows = "\n".join(",".join(map(str, row)) for row in rows)
        given = {"starts_at": starts_at, "expires_at": expires_at, "during": during, "note": note}
        timing = {name: value for name, value in given.items() if value is not None}
        content = rows.encode() if isinstance(rows, str) else rows
        return self._network.change(
            changes.speed_feed(content, changes.from_python(timing, Update, field=""))[0]
        )

    def set_layer(
        self,
        criterion: str,
        path: str | os.PathLike[str],
        *,
        field: str | None = None,
        crs: str | None = None,
    ) -> dict[str, Any]:
        """Add a criterion from a raster or polygons, or renew it."""
        from manyways.formats.layers.sampling import sample_layer

        source = LayerSource(criterion_name(criterion), Path(path), field)
        options, report, found = ReadOptions(crs=crs), Report("layer"), {}

        def sample(network: Network) -> tuple[Criterion, Integers]:
            sampled = sample_layer(network, source, options, report)
            found["coverage"] = round(sampled.coverage, 4)
            return sampled.criterion, sampled.units

        receipt = self._network.put_layer(sample)
        self._layers[source.criterion] = source, options
        return receipt | found | {"notes": report.notes}

    def set_realtime(self, message: bytes, **options: Any) -> dict[str, Any]:
        """Apply a GTFS Realtime message. The `options` are `feed` and `expires_at`."""
        return self._network.put_realtime(RealtimeUpdate(content=bytes(message), **options))

    def overrides(self) -> list[dict[str, Any]]:
        """List the changes to arcs that hold now, or will later."""
        edited, now = self._network.edited(), time.time()
        return override_documents(edited, listed_changes(edited, now), now, "none")

    def refresh(self, newer: "Router") -> dict[str, Any]:
        """Go on with the network of a `newer` router, and carry this one's changes over to it."""
        if newer._snapshot.version > 1:
            raise InvalidInputError(
                "The newer router has changes of its own. Give one that has none."
            )
        imported = Imported(newer._snapshot.network, Report("layer"))
        for name, (source, options) in self._layers.items():
            if name not in newer._layers:
                imported = with_layers(imported, [source], options, silent)
        is_same = imported.network is newer._snapshot.network
        changes = self._network.refresh(
            newer._snapshot if is_same else Snapshot.prepare(imported.network)
        )
        self._layers |= newer._layers
        return changes.document()


def _points(trace: TraceOrFile) -> Sequence[Point]:
    return read_gpx(Path(trace).read_bytes()) if isinstance(trace, str | os.PathLike) else trace


def _preferences(
    given: Sequence[str] | Mapping[str, float] | Pairwise | None, rates: Mapping[str, float] | None
) -> Preferences | None:
    if rates is not None and given is not None:
        raise InvalidInputError("Give `preferences` or `rates`, not both.", field="preferences")
    if rates is not None:
        return Preferences(rates=rates)
    if isinstance(given, Pairwise):
        return Preferences(pairwise=given)
    if isinstance(given, Mapping):
        return Preferences(weights=given)
    return None if given is None else Preferences(order=_names(given))


def _batch(
    kind: type[Update],
    updates: Sequence[Mapping[str, Any]],
    add: Sequence[Mapping[str, Any]],
    remove: Sequence[str],
) -> dict[str, Any]:
    checked = [
        changes.from_python(each, kind, field=f"updates.{number}")
        for number, each in enumerate(updates)
    ]
    return {"updates": checked, "add": list(add), "remove": list(map(str, _names(remove)))}


def _names(criteria: Sequence[str]) -> list[str]:
    return [criteria] if isinstance(criteria, str) else list(criteria)


@cache
def _compile_once() -> None:
    compile_kernels(silent)
