"""How coefficients are spelt in text, and how a message says where in the text reading stopped."""

from __future__ import annotations

import re

REAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?"
# 0.5, 2j, (0.5+0j) or np.complex128(0.5+0j).
NUMBER = rf"(?:(?:np\.\w+)?\(\s*[-+]?{REAL}j?(?:\s*[-+]\s*{REAL}j)?\s*\)|{REAL}j?)"


def number_value(text: str) -> complex:
    """Of text that matches `NUMBER`."""
    return complex(re.sub(r"np\.\w+|\s", "", text))


def place_in(text: str, start: int) -> str:
    if "\n" not in text and len(text) <= 200:
        return f"{text!r} at character {start + 1}"
    rest = text[start:].lstrip("+ \t\r\n")
    line = text.count("\n", 0, len(text) - len(rest)) + 1
    return f"on line {line:,}, at {rest[:60].partition(chr(10))[0]!r}"
