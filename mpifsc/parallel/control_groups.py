"""The memory and processor limits of the Linux control groups, v1 or v2, above this process."""

import re
from pathlib import Path, PurePosixPath

# cgroup v1 writes a number near 2**63 for "no limit".
_UNLIMITED = 2**60


def read_system_file(path: Path) -> str:
    """Its text, or nothing where the system has no such file."""
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def memory_limits(root: Path) -> dict[str, float]:
    """Bytes still free under each limit, by the group's folder. File cache counts as free."""
    free = {}
    for folder in _folders(root, "memory"):
        limits = [_number(folder / name) for name in ("memory.max", "memory.limit_in_bytes")]
        limit = min((value for value in limits if value is not None), default=_UNLIMITED)
        if limit >= _UNLIMITED:
            continue
        used = _number(folder / "memory.current") or _number(folder / "memory.usage_in_bytes") or 0
        counts = dict(re.findall(r"(\w+) (\d+)", read_system_file(folder / "memory.stat")))
        cache = sum(
            int(counts.get(f"total_{kind}", counts.get(kind, 0)))
            for kind in ("active_file", "inactive_file")
        )
        free[str(folder)] = float(max(limit - max(used - cache, 0), 0))
    return free


def core_limits(root: Path) -> dict[str, float]:
    """The cores' worth of time that each quota allows, by the group's folder."""
    cores = {}
    for folder in _folders(root, "cpu"):
        words = read_system_file(folder / "cpu.max").split() or [
            read_system_file(folder / f"cpu.cfs_{name}_us").strip() for name in ("quota", "period")
        ]
        if len(words) == 2 and all(word.isdigit() and int(word) > 0 for word in words):
            cores[str(folder)] = int(words[0]) / int(words[1])
    return cores


def _folders(root: Path, controller: str) -> list[Path]:
    """This process's group and its ancestors: Slurm limits the job, two levels above a task."""
    own = {}
    for line in read_system_file(root / "proc/self/cgroup").splitlines():
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if not controllers:
            own["cgroup2"] = PurePosixPath(path)
        elif controller in controllers.split(","):
            own["cgroup"] = PurePosixPath(path)
    folders = []
    for line in read_system_file(root / "proc/self/mountinfo").splitlines():
        mount, source = (part.split() for part in line.partition(" - ")[::2])
        if len(mount) < 5 or len(source) < 3 or source[0] not in own:
            continue
        if source[0] == "cgroup" and controller not in source[2].split(","):
            continue
        # A container sees only part of the hierarchy, mounted as if it were the top.
        group, top = own[source[0]], root / mount[4].lstrip("/")
        inside = group.relative_to(mount[3]) if group.is_relative_to(mount[3]) else PurePosixPath()
        folders += [top / part for part in (inside, *inside.parents)]
    return folders


def _number(path: Path) -> int | None:
    text = read_system_file(path).strip()
    return int(text) if text.isdigit() else None
