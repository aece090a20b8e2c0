"""Read-out errors: the qubit is measured rightly, and its bit is recorded wrongly."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distsim.draws import Shots, uniforms
from distsim.noise.rules import ReadoutRule, Rule


class ReadoutError(NamedTuple):
    """A read-out rule. Its `position` among all rules and its `number` among read-out rules key its draws."""

    rule: ReadoutRule
    position: int
    number: int

    def applied(self, bits: NDArray[Any], key: int, shots: Shots) -> NDArray[Any]:
        """The shots' bits as they are recorded."""
        chances = np.where(bits, self.rule.one_as_zero, self.rule.zero_as_one)
        return np.asarray(bits ^ (uniforms(key, shots) < chances))


def readout_errors_in(rules: Sequence[Rule]) -> tuple[ReadoutError, ...]:
    found = [(rule, position) for position, rule in enumerate(rules) if isinstance(rule, ReadoutRule)]
    return tuple(ReadoutError(rule, position, number) for number, (rule, position) in enumerate(found))


def readout_errors_of(qubit: int, readout_errors: Iterable[ReadoutError]) -> list[ReadoutError]:
    """Those that act on this qubit, in order."""
    found = [each for each in readout_errors if each.rule.qubits is None or qubit in each.rule.qubits]
    is_named = any(each.rule.qubits is not None and not each.rule.fallback for each in found)
    return [each for each in found if not (each.rule.fallback and is_named)]


def recording_matrix(readout_errors: Iterable[ReadoutError]) -> NDArray[np.float64]:
    """Entry [r, m] is the probability that the outcome m is recorded as r."""
    matrix = np.eye(2)
    for each in readout_errors:
        up, down = each.rule.zero_as_one, each.rule.one_as_zero
        matrix = np.array([[1 - up, down], [up, 1 - down]]) @ matrix
    return matrix
