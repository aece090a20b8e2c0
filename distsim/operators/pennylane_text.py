"""Reads an operator as PennyLane prints it: `0.5 * (Z(0) @ Z(1)) + -1.25 * X(3)`. Wire k is qubit k."""

from __future__ import annotations

import re

from distsim.errors import InputError
from distsim.operators.coefficients import NUMBER, number_value, place_in
from distsim.operators.terms import ComplexTerm, pauli_masks, product_of_terms

# X(0), I([0, 1]) or PauliX(wires=[0]).
_OPERATOR = r"(?:qml\.)?(?:Pauli)?(?P<letter>[IXYZ])(?:dentity)?\((?:wires=)?\[?(?P<wires>[^()\[\]]*+)\]?\)"
_FACTOR = re.compile(rf"\s*+(?:{_OPERATOR}|(?P<identity>I\b)|(?P<number>{NUMBER})|(?P<bracket>\())")
_SIGNS = re.compile(r"(?:\s*+[-+])*+")
_TIMES = re.compile(r"\s*+[*@]")
_CLOSE = re.compile(r"\s*+\)")
_MARK = re.compile(r"\b(?:(?:Pauli)?[IXYZ]|Identity)\(")
_MOST_BRACKETS = 64
_MOST_PRODUCT_TERMS = 2**20


def is_pennylane_text(text: str) -> bool:
    return bool(_MARK.search(text))


def terms_of_pennylane_text(text: str) -> list[ComplexTerm]:
    return _Parser(text).whole()


class _Parser:
    """A sum of products, whose factors are numbers, Pauli operators, or sums in brackets."""

    def __init__(self, text: str) -> None:
        self._text, self._position = text, 0

    def whole(self) -> list[ComplexTerm]:
        terms = self._sum(0)
        if self._text[self._position :].strip():
            raise self._unreadable()
        return terms

    def _sum(self, depth: int) -> list[ComplexTerm]:
        terms = self._product(depth)
        while (signs := _SIGNS.match(self._text, self._position)) and signs[0]:
            terms += self._product(depth)
        return terms

    def _product(self, depth: int) -> list[ComplexTerm]:
        terms = self._signed_factor(depth)
        while self._take(_TIMES):
            factor = self._signed_factor(depth)
            if len(terms) * len(factor) > _MOST_PRODUCT_TERMS:
                raise InputError(f"a product of sums in the observable has over {_MOST_PRODUCT_TERMS:,} terms")
            terms = [product_of_terms(left, right) for left in terms for right in factor]
        return terms

    def _signed_factor(self, depth: int) -> list[ComplexTerm]:
        signs = self._take(_SIGNS)
        terms = self._factor(depth)
        return [(-size, x, z) for size, x, z in terms] if signs and signs[0].count("-") % 2 else terms

    def _factor(self, depth: int) -> list[ComplexTerm]:
        if not (found := self._take(_FACTOR)):
            raise self._unreadable()
        if found["number"]:
            return [(number_value(found["number"]), 0, 0)]
        if found["identity"] or found["letter"] == "I":
            return [(1 + 0j, 0, 0)]
        if found["letter"]:
            if not re.fullmatch(r"\s*[0-9]{1,9}\s*", found["wires"]):
                raise InputError(
                    f"the wires of an observable must be whole numbers from 0, not {found['wires'][:40]}; "
                    "renumber them with qml.map_wires"
                )
            return [(1 + 0j, *pauli_masks([(int(found["wires"]), found["letter"])]))]
        if depth == _MOST_BRACKETS:
            raise InputError(f"the observable has brackets over {_MOST_BRACKETS} deep")
        terms = self._sum(depth + 1)
        if not self._take(_CLOSE):
            raise self._unreadable()
        return terms

    def _take(self, token: re.Pattern[str]) -> re.Match[str] | None:
        if found := token.match(self._text, self._position):
            self._position = found.end()
        return found

    def _unreadable(self) -> InputError:
        return InputError(
            f"cannot read the observable {place_in(self._text, self._position)}: in PennyLane's form it is a sum of "
            'products of numbers, I, X, Y and Z, like "0.5 * (Z(0) @ Z(1)) + X(3)"'
        )
