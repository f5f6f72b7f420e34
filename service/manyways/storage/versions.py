"""Names and versions: the one row of a network that every read checks and every write locks."""

import re
import uuid
from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import insert

from manyways.errors import ConflictError, InvalidInputError
from manyways.storage.schema import networks

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")

NOW = "extract(epoch FROM clock_timestamp())::float8"

_HEAD = sa.select(networks.c.version, networks.c.stamp, networks.c.load_id)


class Head(NamedTuple):
    """The current version of a network. `load_id` is None once it has been deleted."""

    version: int
    stamp: str
    load_id: int | None


class StaleVersionError(ConflictError):
    """The write was meant for another version than the current one."""

    code = "precondition_failed"


def check_version(head: Head, wanted: Collection[int] | None) -> None:
    """Refuse a write that is only for other versions."""
    if wanted is not None and (head.load_id is None or head.version not in wanted):
        state = "does not exist" if head.load_id is None else f"is at version {head.version}"
        raise StaleVersionError(
            f"The network {state}, which is not what If-Match says. "
            "Read it again, and decide whether the change still applies."
        )


def check_name(name: str) -> None:
    """Refuse a name that could not stand in a URL and in a file name as it is."""
    if not NAME.fullmatch(name):
        raise InvalidInputError(
            f"{name[:80]!r} cannot name a network. Use up to 64 letters, digits, '-', '_' and '.', "
            "beginning with a letter or digit.",
            field="name",
        )


def live_names(connection: sa.Connection) -> list[str]:
    """Return the names of the networks that exist, in order."""
    named = sa.select(networks.c.name).where(networks.c.load_id.is_not(None))
    return sorted(connection.scalars(named))


def read_head(connection: sa.Connection, name: str, *, lock: bool = False) -> Head | None:
    """Return a name's current version, if it has one. `lock` makes other writers wait."""
    query = _HEAD.where(networks.c.name == name)
    row = connection.execute(query.with_for_update(key_share=True) if lock else query).first()
    return Head._make(row) if row else None


def try_lock(connection: sa.Connection, name: str) -> bool:
    """Lock a name for this transaction, unless another has it."""
    query = _HEAD.where(networks.c.name == name).with_for_update(key_share=True, skip_locked=True)
    return connection.execute(query).first() is not None


def read_clock(connection: sa.Connection, name: str) -> tuple[float, bool]:
    """Return the database's time, which all replicas share, and whether an expiry is due by it."""
    query = sa.select(sa.literal_column(NOW, sa.Double), networks.c.next_expiry).where(
        networks.c.name == name
    )
    now, next_expiry = connection.execute(query).one()
    return now, next_expiry is not None and next_expiry <= now


def claim_name(connection: sa.Connection, name: str) -> Head:
    """Lock a name for this transaction, whether or not it has been used before."""
    unused = insert(networks).values(name=name, version=0, stamp=str(uuid.uuid4()))
    connection.execute(unused.on_conflict_do_nothing())
    head = read_head(connection, name, lock=True)
    assert head is not None
    return head


def advance(
    connection: sa.Connection, name: str, load_id: int | None, next_expiry: float | None = None
) -> Head:
    """Give a locked name its next version, which is held by `load_id`."""
    update = networks.update().where(networks.c.name == name)
    update = update.values(
        version=networks.c.version + 1,
        stamp=str(uuid.uuid4()),
        load_id=load_id,
        next_expiry=next_expiry,
        updated_at=sa.func.now(),
    )
    return Head._make(connection.execute(update.returning(*_HEAD.selected_columns)).one())
