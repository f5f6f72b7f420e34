"""What a process may still take, under the limits of control groups and under its rlimits."""

import resource

import psutil
import pytest

from manyways.kernels import headroom
from manyways.kernels.workspace import Workspace

MB = 1 << 20


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            "0::/slice/service\n",
            {
                "slice/service/memory.max": "max",
                "slice/memory.max": 100 * MB,
                "slice/memory.current": 90 * MB,
                "slice/memory.stat": f"anon 5\nactive_file {3 * MB}\ninactive_file {7 * MB}",
            },
        ),
        (
            "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1\n",
            {
                "memory/memory.limit_in_bytes": 100 * MB,
                "memory/memory.usage_in_bytes": 90 * MB,
                "memory/memory.stat": f"inactive_file 1\ntotal_inactive_file {10 * MB}",
            },
        ),
    ],
)
def test_a_control_group_s_limit_counts_and_its_cached_files_are_free(
    tmp_path, monkeypatch, own, files
):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(headroom, "_CGROUPS", tmp_path)
    monkeypatch.setattr(headroom, "_OWN_CGROUPS", tmp_path / "own")
    assert headroom.memory_left() == 20 * MB


def test_a_trip_of_many_legs_leaves_some_of_an_rlimit_to_other_requests():
    usual, space = resource.getrlimit(resource.RLIMIT_DATA), Workspace()
    for _ in range(50):
        space.empty("u1", 1)
    cap = psutil.Process().memory_info().data + 2 * headroom.RESERVE_BYTES
    resource.setrlimit(resource.RLIMIT_DATA, (cap, usual[1]))
    try:
        with pytest.raises(MemoryError):
            [space.empty("u1", MB) for _ in range(1000)]
        assert len(bytearray(headroom.RESERVE_BYTES // 2))
    finally:
        resource.setrlimit(resource.RLIMIT_DATA, usual)
