"""Finds the parameters of operations, and gives them their values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from distsim.circuit.operations import Block, Composite, Gate, If, Operation, PauliRotation, Repeat, While
from distsim.circuit.parameters import Angle, Call, ParameterExpression, parameter_names, substituted
from distsim.circuit.transforms import walk
from distsim.errors import InputError

# A number for each parameter, in their order or by parameter or name.
Values: TypeAlias = ArrayLike | Mapping[Any, Any]
_NAMES_SHOWN = 6


def angles_of(operation: Operation) -> tuple[Angle, ...]:
    if type(operation) is Gate:
        return operation.params
    return (operation.angle,) if type(operation) is PauliRotation else ()


def has_parameters(operation: Operation) -> bool:
    """Whether the operation itself has any; those inside a block do not count."""
    return any(isinstance(angle, ParameterExpression) for angle in angles_of(operation))


def names_in(operations: Iterable[Operation]) -> list[str]:
    """The names of all parameters, in order of first use."""
    expressions = [angle for each in walk(operations) for angle in angles_of(each) if type(angle) is not float]
    return parameter_names(expressions)


def bound(operations: Iterable[Operation], values: Mapping[str, Angle]) -> Block:
    """The operations with the named parameters replaced."""
    results: dict[Call, Angle] = {}

    def value(angle: Angle) -> Angle:
        return substituted(angle, values, results)

    def bind_all(block: Iterable[Operation]) -> Block:
        return tuple(map(bind, block))

    def bind(operation: Operation) -> Operation:
        match operation:
            case Gate(name, targets, params, controls, negated, older_name) if has_parameters(operation):
                return Gate(name, targets, tuple(map(value, params)), controls, negated, older_name)
            case PauliRotation(ParameterExpression() as angle):
                return replace(operation, angle=value(angle))
            case If(condition, body, otherwise):
                return If(condition, bind_all(body), bind_all(otherwise))
            case While() | Repeat() | Composite():
                return replace(operation, body=bind_all(operation.body))
        return operation

    return bind_all(operations)


def values_by_name(values: Values, names: Sequence[str]) -> dict[str, Angle]:
    """One point. A mapping may leave parameters out, and may give expressions in other parameters."""
    if not isinstance(values, Mapping):
        return dict(zip(names, checked_points(values, names, several=False).tolist(), strict=True))
    given = _by_name(values, names)
    numeric = [name for name, value in given.items() if not isinstance(value, ParameterExpression)]
    return given | values_by_name([given[name] for name in numeric], numeric)


def checked_points(values: Values, names: Sequence[str], several: bool = True) -> NDArray[np.float64]:
    """A value for every parameter: one row, or with `several` an array that may have a row for each point."""
    try:
        points = _points_of_mapping(values, names) if isinstance(values, Mapping) else np.asarray(values)
    except InputError:
        raise
    except ValueError:
        points = np.array(None)
    if points.dtype.kind not in "fiub":
        raise InputError(f"the values of parameters must be real numbers, not {repr(values)[:200]}")
    points = np.ascontiguousarray(points, dtype=np.float64)
    if points.ndim > 1 + several or points.shape[-1] != len(names):
        found = (
            f"{len(points)} value(s) were given" if points.ndim == 1 else f"the values have the shape {points.shape}"
        )
        raise InputError(f"the circuit has {len(names)} parameter(s){_listed(names)}, but {found}")
    if not np.isfinite(points).all():
        where = tuple(np.argwhere(~np.isfinite(points))[0])
        raise InputError(f"the value of the parameter {names[where[-1]]!r} must be finite, not {points[where]}")
    return points


def require_no_parameters(names: Sequence[str]) -> None:
    if names:
        raise InputError(
            f"{len(names)} parameter(s){_listed(names)} of the circuit have no value. Give each one: with --set "
            "NAME=VALUE on the command line, or in Python with `circuit.bind` or `distsim.compile`."
        )


def _points_of_mapping(values: Mapping[Any, Any], names: Sequence[str]) -> NDArray[Any]:
    """An array for a parameter is its value at each point, so a column. A number holds at all of them."""
    given = _by_name(values, names)
    require_no_parameters([name for name in names if name not in given])
    columns = [np.asarray(given[name]) for name in names]
    shapes = {column.shape for column in columns} - {()}
    if len(shapes) > 1:
        raise InputError(f"the parameters must have equally many values, and theirs have the shapes {sorted(shapes)}")
    shape = next(iter(shapes), ())
    return np.stack([np.broadcast_to(each, shape) for each in columns], axis=-1) if shape else np.array(columns)


def _named_values(key: Any, value: Any) -> Iterable[tuple[Any, Any]]:
    """Qiskit's parameters have a name too, and its `ParameterVector` takes a value for each of its elements."""
    if not hasattr(key, "params"):
        return [(getattr(key, "name", key), value)]
    if np.shape(value) != (len(key),):
        raise InputError(
            f"the vector {key.name!r} has {len(key)} parameter(s), but its values have the shape {np.shape(value)}"
        )
    return [(element.name, each) for element, each in zip(key, value, strict=True)]


def _by_name(values: Mapping[Any, Any], names: Sequence[str]) -> dict[str, Any]:
    pairs = [pair for key, value in values.items() for pair in _named_values(key, value)]
    given = dict(pairs)
    if len(given) < len(pairs):
        raise InputError("a parameter is given two values: one by itself, and one by its name")
    if unknown := given.keys() - set(names):
        raise InputError(
            f"the circuit has no parameter named {min(map(str, unknown))!r}: it has {len(names)}{_listed(names)}"
        )
    return given


def _listed(names: Sequence[str]) -> str:
    shown = ", ".join(map(repr, names[:_NAMES_SHOWN])) + ", …" * (len(names) > _NAMES_SHOWN)
    return f" ({shown})" if names else ""
