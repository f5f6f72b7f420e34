"""What every reader tells its user: its progress, the faults of the input, and a final report."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from reprlib import Repr

from manyways.errors import InvalidInputError
from manyways.network.model import Network

Progress = Callable[[str, float | None], None]
"""This is told the current stage, and the share of it that is done (0 to 1) if that is known."""
MAX_FAULTS = 20

_SHORT = Repr()
_SHORT.maxstring = _SHORT.maxother = 60
_SHORT.maxlevel = 2


def silent(stage: str, done: float | None) -> None:
    """Show no progress."""


@dataclass
class Report:
    """Counts of what a reader kept and skipped, each under a phrase that a user can read."""

    format: str
    kept: Counter[str] = field(default_factory=Counter)
    skipped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Imported:
    """A network that has been read, with its report."""

    network: Network
    report: Report


class Faults:
    """The faults of an input are gathered by place, so that one answer can tell of many."""

    def __init__(self) -> None:
        self._found: list[tuple[tuple[int, int], str, str]] = []
        self._parts = 0

    def __bool__(self) -> bool:
        return bool(self._found)

    def new_part(self) -> int:
        """Return the number of a further list or file, whose faults follow the earlier ones'."""
        self._parts += 1
        return self._parts

    def add(self, place: str, message: str, order: tuple[int, int] = (0, 0)) -> None:
        """Note a fault. `order` is its part and row."""
        self._found.append((order, place.encode(errors="backslashreplace").decode(), message))

    def check(self) -> None:
        """Raise one error that holds the first faults, if there are any."""
        if not self._found:
            return
        first = sorted(self._found, key=lambda fault: fault[0])[:MAX_FAULTS]
        errors = defaultdict(list)
        for _, place, message in first:
            errors[place].append(message)
        detail = f"{first[0][1]}: {first[0][2]}"
        if len(first) == MAX_FAULTS:
            detail += f" The first {MAX_FAULTS} faults are listed."
        elif len(first) > 1:
            detail += f" All {len(first)} faults are listed."
        raise InvalidInputError(detail, errors=errors)


def ids_alike(ids: list[str]) -> list[str]:
    """Return a note if some ids of locations differ only in case, as they may be meant as one."""
    first: dict[str, str] = {}
    pairs = [
        (one, each) for each in ids if (one := first.setdefault(each.casefold(), each)) != each
    ]
    listed = ", ".join(f"{shown(one)} and {shown(other)}" for one, other in pairs[:5])
    more = f", and {len(pairs) - 5:,} more" if len(pairs) > 5 else ""
    advice = "They are separate locations. If they are meant as one, spell them alike."
    return [f"Some ids differ only in case: {listed}{more}. {advice}"] if pairs else []


def shown(value: object) -> str:
    """Return a value as a message quotes it: short, and safe to print."""
    if value is None or isinstance(value, bool):
        return {None: "null", True: "true", False: "false"}[value]
    try:
        return _SHORT.repr(value)
    except ValueError:
        return "a number of thousands of digits"
