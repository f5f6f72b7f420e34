"""What every reader tells its user: progress on the way, and a report at the end."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from manyways.network.model import Network

Progress = Callable[[str, float | None], None]
"""Told the current stage, and the share of it that is done (0 to 1) where that is known."""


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
