"""The function that continues each kind of checkpointed job, given the arguments that it stored."""

from __future__ import annotations

from collections.abc import Callable

from distsim.algorithms.extremum import find_minimum
from distsim.algorithms.grover import grover
from distsim.algorithms.rsa import break_rsa
from distsim.algorithms.shor import factor
from distsim.algorithms.table_search import search_rows
from distsim.report import Report

JOBS: dict[str, Callable[..., Report]] = {
    "shor": factor,
    "rsa": break_rsa,
    "grover": grover,
    "minimum": find_minimum,
    "search": search_rows,
}
