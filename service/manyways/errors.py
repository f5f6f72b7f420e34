"""The errors that Manyways raises on purpose. Each one says what to do next."""

from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches


class ManywaysError(Exception):
    """A failure that the caller can correct.

    `code` is stable and meant for programs; `detail` is meant for people; `errors` holds messages
    by field, with dotted names such as `arcs.3.costs.time`.
    """

    code = "error"

    def __init__(
        self,
        detail: str,
        *,
        code: str | None = None,
        field: str | None = None,
        errors: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        super().__init__(detail)
        self.detail = detail
        self.code = code or self.code
        self.errors = {name: list(messages) for name, messages in (errors or {}).items()}
        if field is not None:
            self.errors.setdefault(field, []).append(detail)


class InvalidInputError(ManywaysError, ValueError):
    """A query, network or file breaks a rule."""

    code = "invalid_input"


class NotFoundError(ManywaysError, LookupError):
    """The thing asked for does not exist."""

    code = "not_found"


class ConflictError(ManywaysError):
    """The request clashes with what is stored."""

    code = "conflict"


class TooLargeError(ManywaysError):
    """The input is past a stated limit."""

    code = "too_large"


class DeadlineError(ManywaysError):
    """The request's time ran out at a point where it had no answer to give."""

    code = "deadline_exceeded"

    def __init__(self, detail: str = "Out of time or memory. Raise `timeout_ms`, or ask for less."):
        super().__init__(detail)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence that suggests the nearest known name, or nothing when none is near."""
    matches = get_close_matches(name, list(known), n=1)
    return f" Did you mean {matches[0]!r}?" if matches else ""


class UnavailableError(ManywaysError):
    """The database cannot be used at present; the same request may work later."""

    code = "database_unavailable"
