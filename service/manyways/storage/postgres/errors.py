"""The ways in which a database that is up can still refuse."""

from manyways.errors import UnavailableError


class ReadOnlyError(UnavailableError):
    """The database answers reads and refuses writes, as a standby or a full one does."""

    code = "database_read_only"


class BusyError(UnavailableError):
    """A transaction ran into one of its time limits, or no connection came free."""

    code = "database_busy"
