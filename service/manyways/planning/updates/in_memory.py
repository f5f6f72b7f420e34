"""A network that changes in this process alone, by the same steps as a stored one."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace

from manyways.kernels.arrays import NO_INDICES, Integers
from manyways.network.criteria import Criterion
from manyways.network.model import Key, Network
from manyways.network.revision import Revision, changed_arcs, revised, with_layer
from manyways.planning.feeds.realtime.update import RealtimeUpdate
from manyways.planning.snapshot import Snapshot
from manyways.planning.updates.apply import apply_changes, expire
from manyways.planning.updates.edited import EditedNetwork
from manyways.planning.updates.layers import apply_layer, layer_receipt
from manyways.planning.updates.live import live_overrides
from manyways.planning.updates.overrides import ChangeBuilder, Override, Receipt
from manyways.planning.updates.refresh import ChangeReport, carry_over
from manyways.planning.watches.history import SnapshotHistory


class ChangingNetwork:
    """A network with its overrides, which threads may share. Reading `history` never waits."""

    def __init__(self, network: Network) -> None:
        self.history = SnapshotHistory(Snapshot.prepare(network))
        self._edited = EditedNetwork.untouched(network)
        self._changed = threading.Condition()

    def change(self, build: ChangeBuilder) -> Receipt:
        """Make the next version, or none if the change names nothing or is refused."""
        with self._changed:
            now = time.time()
            self._tidy(now)
            network, known = self._edited.network, self._edited.overrides
            changes, receipt = build(network, now)
            if receipt["changed"]:
                overrides = {key: known[key].copy() for key in changes.keys & known.keys()}
                revision = apply_changes(network, changes, overrides, now=now)
                self._advance(revision, dict.fromkeys(changes.removed) | overrides)
            return {"version": self.history.snapshot.version, **receipt}

    def put_layer(self, sample: Callable[[Network], tuple[Criterion, Integers]]) -> Receipt:
        """Add or renew the criterion whose units `sample` works out."""
        with self._changed:
            network, version = self._edited.network, self.history.snapshot.version + 1
            criterion, units = sample(network)
            overrides = {key: each.copy() for key, each in self._edited.overrides.items()}
            revision = apply_layer(network, criterion, units, overrides, now=time.time())
            receipt = {"version": version, **layer_receipt(network, revision)}
            if receipt["created"]:
                later = revised(with_layer(network, criterion, units), revision)
                self.history = SnapshotHistory(Snapshot.prepare(later, version))
                self._edited = replace(self._edited, network=later, overrides=overrides)
                self._changed.notify_all()
            else:
                self._advance(revision, dict(overrides))
            return receipt

    def put_realtime(self, update: RealtimeUpdate) -> Receipt:
        """Make the next version of a feed, under a further realtime message."""
        with self._changed:
            snapshot = self.history.snapshot
            messages, receipt = update.applied(snapshot, time.time())
            later = replace(snapshot.with_realtime(messages), version=snapshot.version + 1)
            self.history = self.history.then(later, NO_INDICES)
            self._changed.notify_all()
            return {"version": later.version, **receipt}

    def refresh(self, imported: Snapshot) -> ChangeReport:
        """Go on with a newer network, to which the changes are carried over."""
        with self._changed:
            edited, _, revision, report = carry_over(
                self.edited(), imported.network, now=time.time()
            )
            version = self.history.snapshot.version + 1
            snapshot = imported.updated(edited.network, version, revision.arcs.positions)
            self._edited, self.history = edited, SnapshotHistory(snapshot)
            self._changed.notify_all()
            return report

    def edited(self) -> EditedNetwork:
        """Return the latest version with all of its overrides."""
        edited = self._edited
        return replace(edited, overrides=edited.overrides | live_overrides(edited.network))

    def wait(self, version: int, timeout_s: float) -> None:
        """Sleep until there is a later version, or the time has run out."""
        with self._changed:
            self._changed.wait_for(lambda: self.history.snapshot.version > version, timeout_s)

    def _tidy(self, now: float) -> None:
        """Drop what has expired. No answer depends on that, but it would pile up."""
        network, known = self._edited.network, self._edited.overrides
        due = {
            key: known[key].copy()
            for key in network.timed
            if min(known[key].expiries, default=now + 1) <= now
        }
        if due or (network.live_speeds["expires"] <= now).any():
            self._advance(expire(network, due, now), dict(due))

    def _advance(self, revision: Revision, overrides: dict[Key, Override | None]) -> None:
        snapshot = self.history.snapshot
        network = revised(snapshot.network, revision)
        arcs = changed_arcs(
            snapshot.network, network, revision.arcs.positions, has_layers=bool(revision.layers)
        )
        history = self.history.then(snapshot.updated(network, snapshot.version + 1, arcs), arcs)
        kept = {key: each for key, each in (self._edited.overrides | overrides).items() if each}
        self._edited, self.history = replace(self._edited, network=network, overrides=kept), history
        self._changed.notify_all()
