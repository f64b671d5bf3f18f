"""lincure inside a container."""

from types import SimpleNamespace

import pytest

from lincure import DataError
from lincure._support import memory

V1_MOUNTS = (
    "30 25 0:26 {0} /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n"
    "31 25 0:27 {0} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory\n"
    "32 25 0:28 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"
)
V2_MOUNTS = "22 1 8:1 / / rw - ext4 /dev/sda1 rw\n30 22 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw"


def room(root, groups, mounts, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n", encoding="utf-8")
    return memory.container_room(root)


def test_cached_files_are_free_but_shared_memory_is_not(tmp_path):
    stat = "anon 300\nfile 600\nshmem 100\nactive_file 200\ninactive_file 300"
    assert room(tmp_path, "0::/", V2_MOUNTS, {"memory.max": 1000, "memory.current": 900, "memory.stat": stat}) == 600


@pytest.mark.parametrize(("own", "left"), [("max", 300), (800, 300), (250, 150), (50, 0)])
def test_the_tightest_of_nested_groups_holds(tmp_path, own, left):
    files = {"a/memory.max": 1000, "a/memory.current": 700, "a/b/memory.max": own, "a/b/memory.current": 100}
    assert room(tmp_path, "0::/a/b", V2_MOUNTS, files | {"other/memory.max": 1}) == left


@pytest.mark.parametrize(("top", "folder"), [("/", "memory/docker/x"), ("/docker/x", "memory"), ("/else", "memory")])
def test_version_1_on_the_host_and_in_a_container(tmp_path, top, folder):
    files = {"limit_in_bytes": 1000, "usage_in_bytes": 900, "stat": "inactive_file 1\ntotal_inactive_file 400"}
    files = {f"{folder}/memory.{name}": text for name, text in files.items()}
    assert room(tmp_path, "5:cpu:/y\n4:memory:/docker/x\n0::/", V1_MOUNTS.format(top), files) == 500


def test_no_limit(tmp_path):
    assert memory.container_room(tmp_path) is None
    assert room(tmp_path, "0::/", V2_MOUNTS, {"memory.max": "max", "memory.current": 5}) is None
    assert room(tmp_path, "4:memory:/", V1_MOUNTS.format("/"), {"memory/memory.limit_in_bytes": 2**63 - 4096}) is None
    assert room(tmp_path, "nonsense", "more nonsense", {}) is None


def test_the_guard_takes_the_smaller_of_machine_and_container(monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=4e9))
    for left, message in ((10**9, r"1\.0 GB is free under the container's"), (10**10, r"4\.0 GB is free\. Use")):
        monkeypatch.setattr(memory, "container_room", lambda left=left: left)
        memory.require_memory(10**8, "This", "Use less.")
        with pytest.raises(DataError, match=message):
            memory.require_memory(10**9, "This", "Use less.")
