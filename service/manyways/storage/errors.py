"""The ways in which storage itself can fail."""

from manyways.errors import ManywaysError


class UnavailableError(ManywaysError):
    """The database cannot be used at present; the same request may work later."""

    code = "database_unavailable"
