"""How much more memory this process may take, before the kernel refuses it or kills the process."""

import math
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

RESERVE_BYTES = 128 << 20
"""Heavy work leaves this much to light requests."""

_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""For version 2 and version 1: the limit, the use, and the prefix of the keys in `memory.stat`."""


def memory_left() -> float:
    """Return the bytes that the machine, a container or service, and the rlimits still allow."""
    return min(psutil.virtual_memory().available, address_space_left(), *_left_in_cgroups())


def address_space_left() -> float:
    """Return what the rlimits allow. They count memory that is reserved, even if it is not used."""
    left = math.inf
    for kind, measure in (resource.RLIMIT_DATA, "data"), (resource.RLIMIT_AS, "vms"):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            left = min(left, limit - getattr(psutil.Process().memory_info(), measure))
    return left


def _left_in_cgroups() -> Iterator[int]:
    """Yield the room under each limit on this process's control groups, or on those above them."""
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            if controller in _CGROUP_FILES:
                own = Path(path.lstrip("/"))
                for group in own, *own.parents:
                    with suppress(OSError, ValueError):  # It is not visible, or has no limit.
                        yield _left_in(_CGROUPS / controller / group, *_CGROUP_FILES[controller])


def _left_in(group: Path, limit: str, used: str, prefix: str) -> int:
    """Count cached files as free, since the kernel drops them before it kills anything."""
    left = int((group / limit).read_text()) - int((group / used).read_text())
    counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
    return left + sum(int(counts.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
