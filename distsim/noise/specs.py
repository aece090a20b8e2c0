"""Noise as it is typed after `--noise`: a kind and its numbers, such as `rotation:0.01:pi/4`."""

from __future__ import annotations

from math import pi

from distsim.errors import InputError
from distsim.noise.channels import KINDS, checked_probability
from distsim.noise.rules import ChannelRule, ReadoutRule

_FORMS = {name: kind.form for name, kind in KINDS.items() if kind.form} | {"readout": "P[:P10]"}
FORMS_TEXT = ", ".join(f"{name}:{form}" for name, form in _FORMS.items()) + " or @FILE"


def parse_spec(spec: str) -> tuple[ChannelRule | ReadoutRule, str | None]:
    """The rule, and its specification written in one fixed way. That is None if the rule does nothing."""
    kind, *words = (word.strip() for word in spec.lower().split(":"))
    form = _FORMS.get(kind, "")
    if not form or not form.partition("[")[0].count(":") < len(words) <= form.count(":") + 1:
        raise InputError(f"noise must be {FORMS_TEXT}, not {spec!r}")
    numbers = [_number(word, spec) for word in words]
    rule: ChannelRule | ReadoutRule
    try:
        if kind == "readout":
            chances = [checked_probability("the probability", number) for number in numbers]
            rule = ReadoutRule(chances[0], chances[-1])
        else:
            rule = ChannelRule(KINDS[kind].make(*numbers))
            numbers = list(rule.channel.parameters.values())[: form.count(":") + 1]
    except InputError as error:
        raise InputError(f"in the noise {spec!r}, {error}") from None
    acts = numbers[0] if kind == "rotation" else any(numbers)
    return rule, ":".join([kind, *map(repr, numbers)]) if acts else None


def _number(word: str, spec: str) -> float:
    """A decimal, or a multiple or fraction of pi such as 3*pi/8."""
    above, slash, below = word.replace("π", "pi").partition("/")
    above = above.rstrip()
    times = above.removesuffix("pi").rstrip("* ")
    try:
        value = float(times + "1" * (times in ("", "-"))) * pi if above.endswith("pi") else float(above)
        return value / float(below) if slash else value
    except (ValueError, ZeroDivisionError):
        raise InputError(f"{word!r} in the noise {spec!r} is not a number such as 0.01 or pi/8") from None
