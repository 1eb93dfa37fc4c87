"""How many cores this process may really use: ``os.cpu_count`` counts the whole machine's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

CGROUP_ROOT = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")


def usable_cores() -> int:
    """The fewer of the cores that the affinity mask allows and that a cgroup's quota pays for."""
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    else:
        cores = os.cpu_count() or 1
    for folder in _cgroup_folders():
        quota = _quota(folder)
        if quota is not None:
            cores = min(cores, math.ceil(quota))
    return max(cores, 1)


def _cgroup_folders() -> Iterator[Path]:
    """This process's cgroups and their ancestors, since a quota on any of them binds."""
    for line in _text(OWN_CGROUPS).splitlines():
        _, controllers, name = line.split(":", 2)
        # Version 2 names no controller; version 1 mounts each in a folder of its own.
        if controllers == "":
            mount = CGROUP_ROOT
        elif "cpu" in controllers.split(","):
            mount = CGROUP_ROOT / "cpu"
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        for ancestor in (group, *group.parents):
            yield mount / ancestor


def _quota(folder: Path) -> float | None:
    """The cores' worth of time that one cgroup allows, or None if it sets no limit."""
    fields = _text(folder / "cpu.max").split()
    if not fields:
        fields = [_text(folder / "cpu.cfs_quota_us"), _text(folder / "cpu.cfs_period_us")]
    try:
        allowed, period = (int(field) for field in fields)
    except ValueError:
        return None
    if allowed <= 0 or period <= 0:
        return None
    return allowed / period


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
