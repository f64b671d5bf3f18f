"""Refuse, before starting, work whose arrays cannot fit in memory."""

from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from lincure.errors import DataError

# By the type of the mount: a control group's limit, its use, and the prefix of the totals in memory.stat.
_FILES = {
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
    "cgroup2": ("memory.max", "memory.current", ""),
}


def require_memory(numbers: int, what: str, remedy: str) -> None:
    """Raise unless `numbers` floating-point numbers fit in the memory that is free now."""
    needed = 8 * int(numbers)
    if needed <= 2**27:
        return
    import psutil  # most programs never get here, and need not wait for this import

    free, where = psutil.virtual_memory().available, ""
    if (room := container_room()) is not None and room < free:
        free, where = room, " under the container's or job's limit"
    if needed > free:
        raise DataError(f"{what} would take {needed / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB is free{where}. {remedy}")


def container_room(root: Path = Path("/")) -> int | None:
    """The bytes left under the tightest limit of this process's control groups, or None without a limit."""
    rooms = []
    for folder, kind in _groups(root):
        limit_file, use_file, prefix = _FILES[kind]
        limit = _number(folder / limit_file)
        if limit is None or limit >= 2**62:  # version 1 writes "no limit" as a huge number
            continue
        stat = {row[0]: row[-1] for row in map(str.split, _lines(folder / "memory.stat")) if row}
        # Cached files count as used, but the kernel gives them up before it kills. Shared memory is in neither list.
        cached = [stat.get(prefix + name, "") for name in ("active_file", "inactive_file")]
        used = (_number(folder / use_file) or 0) - sum(int(size) for size in cached if size.isdecimal())
        rooms.append(max(limit - max(used, 0), 0))
    return min(rooms, default=None)


def _groups(root: Path) -> Iterator[tuple[Path, str]]:
    """The folder of the process's memory group and of each visible group above it, with the type of their mount."""
    paths = {}
    for row in (line.split(":", 2) for line in _lines(root / "proc/self/cgroup")):
        if len(row) == 3 and (not row[1] or "memory" in row[1].split(",")):
            paths["cgroup" if row[1] else "cgroup2"] = PurePosixPath(row[2])
    for line in _lines(root / "proc/self/mountinfo"):
        mount, _, system = (part.split() for part in line.partition(" - "))
        if len(mount) < 5 or not system or (kind := system[0]) not in paths:
            continue
        if kind == "cgroup" and "memory" not in system[-1].split(","):
            continue
        # A container mounts its own group as the top, while the process's path may still be the host's.
        path = paths[kind]
        below = path.relative_to(mount[3]) if path.is_relative_to(mount[3]) and ".." not in path.parts else Path()
        for group in (below, *below.parents):
            yield root / mount[4].lstrip("/") / group, kind


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape").splitlines()
    except OSError:
        return []


def _number(path: Path) -> int | None:
    text = "".join(_lines(path)).strip()
    return int(text) if text.isdecimal() else None
