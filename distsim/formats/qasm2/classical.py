"""The classical statements that pytket, PennyLane and Cirq add to OpenQASM 2.

They assign to bits, as in `a = b ^ 3;`, and test more than a whole register for equality, as in `if(c[0]==1)` or
`if(a>=2)`. Qiskit's parser knows neither, so each is replaced by a call of the gate `MARK`, which keeps its place.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable
from functools import reduce

from distsim.circuit.classical import Apply, Bits, Expression
from distsim.circuit.operations import Assign, If, Operation
from distsim.errors import InputError
from distsim.formats.limits import require_at_most, require_nesting
from distsim.formats.qasm2.survey import Survey
from distsim.formats.source import LineError

MARK = "classical_statement_"
# Arithmetic on registers wraps at this many bits, the widest that pytket writes.
WORD_BITS = 64
MAX_EXPONENT = 64

_ANY = re.compile(r"(?<![=!<>])=(?!=)|\bif\s*+\((?!\s*+\w++\s*+==\s*+[0-9]++\s*+\)\s*+(?!barrier\b))")
_STATEMENT = re.compile(r"\s*+([^;{}]*+)([;{}]|\Z)")
_CONDITIONAL = re.compile(r"if\s*+\(((?:[^()]|\([^()]*+\))*+)\)(.*)", re.DOTALL)
_ASSIGNMENT = re.compile(r"\s*+([\w\s,\[\]]++)=(?!=)(.*)", re.DOTALL)
# Stands after the one statement that a condition governs.
_END = Assign((), 0)
_SYMBOLS: dict[type, str] = {
    **{ast.BitAnd: "&", ast.BitOr: "|", ast.BitXor: "^", ast.LShift: "<<", ast.RShift: ">>"},
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%"},
    **{ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="},
    **{ast.And: "&&", ast.Or: "||"},
}


class ClassicalStatements:
    """`code` is the program with marks, and `MARK(k)` stands for operations[k]."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.operations: list[Operation] = [_END]
        self._inside_gate = False
        code = survey.source.code
        self.code = _STATEMENT.sub(self._marked, code) if _ANY.search(code) else code

    def nested(self, operations: Iterable[Operation]) -> list[Operation]:
        """The circuit's operations, with those between a condition and its end moved into it."""
        conditions = {operation for operation in self.operations if isinstance(operation, If)}
        result: list[Operation] = []
        start = 0
        for operation in operations:
            if operation is _END:
                head, *body = result[start:]
                assert isinstance(head, If)
                result[start:] = [If(head.condition, tuple(body))]
            else:
                start = len(result) if operation in conditions else start
                result.append(operation)
        return result

    def _marked(self, statement: re.Match[str]) -> str:
        if statement[2] != ";":
            self._inside_gate = statement[2] == "{"
        # In the body of a gate they are errors, which Qiskit's parser reports.
        if statement[2] != ";" or self._inside_gate or not _ANY.search(statement[1]):
            return statement[0]
        try:
            code = self._replacement(statement[1])
        except InputError as error:
            raise LineError(self._survey.source.line_at(statement.start(1)), error) from None
        indent = statement[0][: statement.start(1) - statement.start()]
        return indent + code + "\n" * (statement[1].count("\n") - code.count("\n"))

    def _replacement(self, text: str) -> str:
        if conditional := _CONDITIONAL.fullmatch(text):
            head = self._mark(If(self._expression(conditional[1]), ()))
            return f"{head} {self._unconditional(conditional[2])} {MARK}(0);"
        return self._unconditional(text)

    def _unconditional(self, text: str) -> str:
        if re.match(r"\s*+(?:if|gate|opaque|qreg|creg|extern)\b", text):
            raise InputError(f"cannot read the statement {text.strip()!r}")
        assignment = _ASSIGNMENT.fullmatch(text)
        if assignment is None:
            return f"{text};"
        value, target = self._expression(assignment[2]), self._expression(assignment[1])
        if not isinstance(target, Bits):
            raise InputError(f"only a register or one of its bits can be assigned, not {assignment[1].strip()!r}")
        return self._mark(Assign(target.clbits, value))

    def _mark(self, operation: Operation) -> str:
        self.operations.append(operation)
        return f"{MARK}({len(self.operations) - 1});"

    def _expression(self, text: str) -> Expression:
        """pytket's operators and their precedence are Python's, so Python's parser reads them."""
        # A leading underscore keeps a register's name from being one of Python's keywords.
        python = re.sub(r"\b(?=[A-Za-z_])", "_", " ".join(text.split()))
        python = re.sub("!(?!=)", " not ", python).replace("&&", " and ").replace("||", " or ")
        try:
            tree = ast.parse(python.strip(), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"cannot read the classical expression {text.strip()!r}") from None
        value, _ = self._value(tree, 0)
        return value

    def _value(self, node: ast.expr, depth: int) -> tuple[Expression, int]:
        """The value, and its width: 1 for a single bit, and otherwise a word's."""
        require_nesting(depth)
        operands = [self._value(child, depth + 1) for child in _operands(node)]
        values = tuple(value for value, _ in operands)
        width = max((width for _, width in operands), default=WORD_BITS)
        ones = 2**width - 1
        match node:
            case ast.Constant(int(number)):
                return number, 1 if number < 2 else WORD_BITS
            case ast.Name(name):
                return Bits(tuple(self._survey.clbits(name[1:]))), WORD_BITS
            case ast.Subscript(ast.Name(name), ast.Constant(int(index))):
                clbits = self._survey.clbits(name[1:])
                if index >= len(clbits):
                    raise InputError(f"index {index} is out of range: {name[1:]} has {len(clbits)} bit(s)")
                return Bits((clbits[index],)), 1
            case ast.UnaryOp(ast.Invert()):
                return Apply("^", (values[0], ones)), width
            case ast.UnaryOp(ast.USub()):
                return _wrapped(Apply("-", (0, values[0]))), WORD_BITS
            case ast.UnaryOp(ast.Not()):
                return Apply("!", values), 1
            case ast.BinOp(op=ast.Pow()):
                return _power(*values), WORD_BITS
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.BitXor() as symbol):
                return Apply(_SYMBOLS[type(symbol)], values), width
            case ast.BinOp(op=symbol) if type(symbol) in _SYMBOLS:
                return _wrapped(Apply(_SYMBOLS[type(symbol)], values)), WORD_BITS
            case ast.Compare(ops=[test]) if type(test) in _SYMBOLS:
                return Apply(_SYMBOLS[type(test)], values), 1
            case ast.BoolOp(joint):
                require_nesting(depth + len(values))
                return reduce(lambda *pair: Apply(_SYMBOLS[type(joint)], pair), values), 1
            case ast.Call(ast.Name(name)):
                raise InputError(f"the external function {name[1:]!r} is not supported: it has no definition to run")
        raise InputError("this classical expression is not supported")


def _operands(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, (ast.UnaryOp, ast.BinOp, ast.Compare, ast.BoolOp)):
        return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]
    return []


def _wrapped(value: Expression) -> Expression:
    return Apply("&", (value, 2**WORD_BITS - 1))


def _power(base: Expression, exponent: Expression) -> Expression:
    if base == 2:
        return _wrapped(Apply("<<", (1, exponent)))
    if not isinstance(exponent, int) or isinstance(base, Apply):
        raise InputError("a classical power must be of 2, or else of a register or number to a fixed exponent")
    require_at_most(exponent, MAX_EXPONENT, "factors in a classical power")
    product: Expression = 1
    for _ in range(exponent):
        product = Apply("*", (product, base))
    return _wrapped(product)
