"""How large a circuit from outside may be. The limit on a file's size is in `text`."""

from __future__ import annotations

from distsim.errors import InputError

MAX_QUBITS = 4096
MAX_CLBITS = 65_536
MAX_PARAMETERS = 1_000_000
# Once definitions are expanded; a loop that is stored once counts once.
MAX_OPERATIONS = 10_000_000
# Of gate definitions, blocks, subroutine calls and includes; well within Python's own limit on recursion.
MAX_NESTING = 64
# Of loops that are stored once, with the rounds of nested loops multiplied.
MAX_ROUNDS = 1_000_000_000


def require_at_most(count: int, limit: int, what: str) -> None:
    """Refuses a `count` of `what` that is over the limit."""
    if count > limit:
        shown = f"{count:,}" if count < 10**24 else "over 10^24"
        raise InputError(f"too many {what}: {shown}, and the limit is {limit:,}")


def require_operations(count: int) -> None:
    require_at_most(count, MAX_OPERATIONS, "gates after expansion")


def require_nesting(depth: int) -> None:
    require_at_most(depth, MAX_NESTING, "levels of nesting")
