"""The declarations and the size of an OpenQASM 2 program, found before it is parsed."""

from __future__ import annotations

import re
from collections.abc import Callable

from distsim.errors import InputError
from distsim.formats.limits import MAX_CLBITS, MAX_QUBITS, require_at_most, require_nesting, require_operations
from distsim.formats.source import LineError, Source

# Qiskit's memory grows with the square of this.
MAX_DEFINITIONS = 10_000
_STATEMENT = re.compile(r"\s*+(?:if\s*+\([^(){};]*+\)\s*+)?(\w*+)([^;{}]*+)([;{}]|\Z)")
_NAME_AND_SIZE = re.compile(r"\s*+(\w*+)(?:\s*+\[\s*+([0-9]++))?")
_WHOLE_REGISTER = re.compile(r"\b(\w++)\s*+(?:,|->|\Z)")
# Qiskit's parser panics on an index beyond 64 bits.
_HUGE_INDEX = re.compile(r"(?:\[|OPENQASM)[\s.]*+[0-9.]{19}")


class Survey:
    """A glance at each statement, to hold the limits before Qiskit allocates anything. Qiskit checks the syntax."""

    def __init__(self, source: Source, is_known: Callable[[str], bool]) -> None:
        self.source = source
        self._is_known = is_known
        # Where in the code each register and gate is declared.
        self.declared: dict[str, int] = {}
        self._registers: dict[str, int] = {}
        self._bits = {"qreg": 0, "creg": 0}
        # The number of classical bits before each register.
        self._first_clbits: dict[str, int] = {}
        self._opaque: set[str] = set()
        # For each gate, and for the program under the name "": its size when expanded, and its depth.
        self._costs = {"": (0, 0)}
        self._inside = ""
        if huge := _HUGE_INDEX.search(source.code):
            raise LineError(source.line_at(huge.end()), f"this number is too large: there may be {MAX_QUBITS:,} qubits")
        for statement in _STATEMENT.finditer(source.code):
            try:
                self._note(statement[1], statement[2], statement.start(1))
            except InputError as error:
                raise LineError(source.line_at(statement.start(1)), error) from None
            if statement[3] == "}":
                self._inside = ""

    def clbits(self, name: str) -> range:
        """The classical bits of a register."""
        if name not in self._first_clbits:
            raise InputError(f"{name!r} is not a classical register")
        return range(self._first_clbits[name], self._first_clbits[name] + self._registers[name])

    def _note(self, word: str, rest: str, offset: int) -> None:
        if word in ("qreg", "creg", "gate", "opaque"):
            self._declare(word, rest, offset)
        elif word in self._opaque:
            raise InputError(f"the gate {word!r} is opaque: with no definition it cannot be simulated")
        elif word and word != "OPENQASM":
            size, depth = self._costs.get(word, (1, 0))
            if not self._inside and word != "barrier" and rest.count("[") <= rest.count(","):
                size = max(size, 1) * max(
                    (self._registers.get(name, 1) for name in _WHOLE_REGISTER.findall(rest)), default=1
                )
            total, deepest = self._costs[self._inside]
            self._costs[self._inside] = total + max(size, 1), max(deepest, depth + 1)
            if not self._inside:
                require_operations(total + size)
                require_nesting(depth)

    def _declare(self, kind: str, rest: str, offset: int) -> None:
        parts = _NAME_AND_SIZE.match(rest)
        if parts is None or not parts[1]:
            return
        name = parts[1]
        if kind == "opaque":
            if not self._is_known(name):
                self._opaque.add(name)
        else:
            self.declared[name] = offset
        if kind == "creg":
            self._first_clbits[name] = self._bits["creg"]
        if kind in self._bits:
            self._registers[name] = int(parts[2] or 0)
            self._bits[kind] += self._registers[name]
            require_at_most(self._bits["qreg"], MAX_QUBITS, "qubits")
            require_at_most(self._bits["creg"], MAX_CLBITS, "classical bits")
        elif kind == "gate":
            self._inside, self._costs[name] = name, (0, 0)
            require_at_most(len(self._costs) - 1, MAX_DEFINITIONS, "gate definitions")
