"""Making the next version of a network: its rows, its overrides and its log entry, all at once."""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from manyways.network.model import Network
from manyways.network.revision import Revision
from manyways.planning.updates.apply import ChangeSet, apply_changes, expire
from manyways.planning.updates.overrides import Key, Override
from manyways.storage import log, revisions, versions
from manyways.storage.log import Receipt, Request
from manyways.storage.versions import Head

Drafter = Callable[[Network, float], tuple[ChangeSet, Receipt]]
"""Checks a change against a network at a time. The receipt lacks only its `version`."""

MAX_AUDITED = 1000
"""Of each list in a request, the log keeps this many entries."""
_MAX_EXPIRIES_APART = 100
"""When more moments than this are due at once, as after a long stop, the rest share a version."""


class Step(NamedTuple):
    """How one version led to the next."""

    parent: Head
    head: Head
    revision: Revision


@dataclass
class Writer:
    """Writes versions of a network whose row this transaction has locked at `head`."""

    connection: sa.Connection
    name: str
    head: Head
    network: Network
    changes_kept: int
    reshaped: bool = False
    last_step: Step | None = None

    def change(self, request: Request, drafter: Drafter, now: float) -> Receipt:
        """Make the change that is asked for, unless it was made before or names nothing."""
        if earlier := log.earlier_receipt(self.connection, self.head, request):
            return earlier
        versions.check_version(self.head, request.if_version)
        draft, receipt = drafter(self.network, now)
        if not receipt["changed"]:
            return {"version": self.head.version, **receipt}
        keys = draft.keys
        overrides = revisions.read_overrides(self.connection, self._load_id, keys)
        revision = apply_changes(self.network, draft, overrides)
        return self._write(revision, keys, overrides, request, receipt)

    def expire(self, now: float) -> None:
        """Make a version for each moment up to `now` at which some value ends."""
        due = revisions.due_overrides(self.connection, self._load_id, now)
        ending: defaultdict[float, set[Key]] = defaultdict(set)
        for key, override in due.items():
            for _, expires in override.passing.values():
                if expires <= now:
                    ending[expires].add(key)
        moments = sorted(ending)
        for moment in moments[_MAX_EXPIRIES_APART - 1 : -1]:
            ending[moments[-1]] |= ending.pop(moment)
        for moment, keys in sorted(ending.items()):
            overrides = {key: due[key] for key in keys}
            revision = expire(self.network, overrides, moment)
            request = Request(kind="expiry", summary=self._expired(revision, moment))
            changed = len(revision.arcs.positions) or len(keys)
            self._write(revision, keys, overrides, request, {"changed": changed})

    @property
    def _load_id(self) -> int:
        assert self.head.load_id is not None
        return self.head.load_id

    def _write(
        self,
        revision: Revision,
        keys: Collection[Key],
        overrides: dict[Key, Override],
        request: Request,
        receipt: Receipt,
    ) -> Receipt:
        connection, parent, places = self.connection, self.head, revision.locations
        revisions.write_revision(connection, self._load_id, self.network, revision)
        next_expiry = revisions.write_overrides(connection, self._load_id, keys, overrides)
        self.head = versions.advance(connection, self.name, self._load_id, next_expiry)
        before = self.network.locations.coordinates[places.positions]
        moves = not np.array_equal(before, places.coordinates, equal_nan=True)
        reshapes = bool(moves or revision.additions.arcs or revision.additions.locations)
        self.reshaped |= reshapes
        self.last_step = Step(parent, self.head, revision)
        receipt = {"version": self.head.version, **receipt}
        log.append(
            connection,
            parent,
            revision,
            request,
            receipt,
            reshapes=reshapes,
            kept=self.changes_kept,
        )
        return receipt

    def _expired(self, revision: Revision, moment: float) -> dict[str, Any]:
        network = self.network
        return abridged(
            {
                "expires_at": datetime.fromtimestamp(moment, UTC).isoformat(),
                "arcs": network.arcs.ids.take(revision.arcs.positions),
                "locations": network.locations.ids.take(revision.locations.positions),
            }
        )


def abridged(request: dict[str, Any]) -> dict[str, Any]:
    """Return a request as the log keeps it."""
    long = {
        name: entries[:MAX_AUDITED]
        for name, entries in request.items()
        if isinstance(entries, list) and len(entries) > MAX_AUDITED
    }
    return request | long | ({"truncated": True} if long else {})
