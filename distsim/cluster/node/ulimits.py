"""The limits that `ulimit` puts on this process's memory. They count what is mapped, whether or not it is touched."""

from __future__ import annotations

import re
import resource
from pathlib import Path
from typing import NamedTuple

# Each limit, and the line of /proc/self/status that it bounds.
_LIMITS = {"ulimit -v": (resource.RLIMIT_AS, b"VmSize"), "ulimit -d": (resource.RLIMIT_DATA, b"VmData")}
# What glibc gives a thread where `ulimit -s` is unlimited.
_DEFAULT_STACK_BYTES = 2 << 20


class Ulimit(NamedTuple):
    free: int
    name: str


def tightest_ulimit() -> Ulimit | None:
    """The limit that leaves this process least, if any is set."""
    limits = [
        Ulimit(max(0, most - _mapped_bytes(line)), name)
        for name, (kind, line) in _LIMITS.items()
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY
    ]
    return min(limits, default=None)


def stack_bytes() -> int:
    """What a new thread maps for its stack."""
    most = resource.getrlimit(resource.RLIMIT_STACK)[0]
    return _DEFAULT_STACK_BYTES if most == resource.RLIM_INFINITY else most


def _mapped_bytes(line: bytes) -> int:
    try:
        found = re.search(rb"^%b:\s*(\d+) kB" % line, Path("/proc/self/status").read_bytes(), re.MULTILINE)
    except OSError:
        return 0
    return 1024 * int(found[1]) if found else 0
