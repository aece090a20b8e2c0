"""Keeps BLAS and LAPACK to a rank's own threads. Left alone, each rank of a node would start one for every core."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from threadpoolctl import ThreadpoolController


@contextmanager
def blas_threads(threads: int) -> Iterator[None]:
    """Inside the block NumPy's and SciPy's linear algebra has so many threads."""
    with _libraries().limit(limits=threads, user_api="blas"):
        yield


@cache
def _libraries() -> ThreadpoolController:
    # SciPy may bring a BLAS of its own, and only those that are loaded can be found.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
