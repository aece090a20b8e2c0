"""The limits that Linux control groups, version 1 or 2, put on this process. SLURM and containers set them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

# Version 1 writes "no limit" as a number near 2^63.
_UNLIMITED = 1 << 60


@dataclass(frozen=True)
class MemoryLimit:
    folder: Path
    limit: int
    usage_file: str
    stat_prefix: str

    def free(self) -> int:
        """File cache counts as free, since the kernel drops it before it kills: a checkpoint leaves plenty."""
        words = _words(self.folder / "memory.stat")
        stat = dict(zip(words[::2], words[1::2], strict=False))
        cache = sum(int(stat.get(self.stat_prefix + name, 0)) for name in ("active_file", "inactive_file"))
        used = (_number(self.folder / self.usage_file) or 0) - cache
        return max(0, self.limit - max(0, used))


def memory_limits(root: Path = Path("/")) -> list[MemoryLimit]:
    return [
        MemoryLimit(folder, limit, usage_file, stat_prefix)
        for folder in _groups("memory", root)
        for limit_file, usage_file, stat_prefix in (
            ("memory.max", "memory.current", ""),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
        )
        if (limit := _number(folder / limit_file)) is not None and limit < _UNLIMITED
    ]


def cpu_quotas(root: Path = Path("/")) -> dict[Path, float]:
    """How many CPUs' worth of time each group with a quota may use."""
    quotas = {}
    for folder in _groups("cpu", root):
        words = _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us") + _words(folder / "cpu.cfs_period_us")
        if len(words) == 2 and words[0].isdecimal():
            quotas[folder] = int(words[0]) / int(words[1])
    return quotas


def _groups(controller: str, root: Path) -> list[Path]:
    """This process's groups and all above them. In a container only the top one may exist."""
    folders = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controllers and controller)
            own = Path(path.lstrip("/"))
            folders += [mount / group for group in (own, *own.parents)]
    return folders


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""


def _words(path: Path) -> list[str]:
    return _text(path).split()


def _number(path: Path) -> int | None:
    text = _text(path).strip()
    return int(text) if text.isdecimal() else None
