"""Qiskit's `EstimatorV2`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from math import prod
from numbers import Real
from typing import Any

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, DataBin, EstimatorPubLike, ObservablesArray, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from distsim.errors import InputError
from distsim.formats import from_qiskit
from distsim.jobs.compiled import compile
from distsim.locks import ProcessLock
from distsim.operators.observable import Observable
from distsim.qiskit.precision import estimate
from distsim.qiskit.primitive import FinishedJob, Primitive, PrimitiveSettings
from distsim.qiskit.sweep import Sweep

_OBSERVABLES_KEPT = 8
_OBSERVABLES_LOCK = ProcessLock()


class Estimator(Primitive, BaseEstimatorV2):  # type: ignore[misc]
    """Expectation values, in place of Qiskit's `StatevectorEstimator`.

    Values are exact, plus Gaussian noise if a precision is asked for. Where measurement, reset or noise make shots
    differ, a value is the mean over shots, and `stds` holds its standard error. Under MPI all ranks make the same
    calls, and all get the same results.

    Args:
        default_precision: The standard deviation to aim for, where `run` is given none.
        seed: A whole number gives each `run` the same draws; a NumPy `Generator` moves on.
        options: Those of `distsim.run`, where `precision` is "double" or "single".

    >>> from qiskit import QuantumCircuit
    >>> circuit = QuantumCircuit(2)
    >>> _ = circuit.x(0)
    >>> Estimator().run([(circuit, ["IZ", "ZI"])]).result()[0].data.evs.tolist()
    [-1.0, 1.0]
    """

    def __init__(
        self, *, default_precision: float | None = 0.0, seed: int | np.random.Generator | None = None, **options: Any
    ) -> None:
        if isinstance(options.get("precision"), Real):
            raise InputError(
                f"for a standard deviation, write Estimator(default_precision={options['precision']}); "
                "the option precision is 'double' or 'single'"
            )
        if default_precision is not None and not (
            isinstance(default_precision, Real) and 0 <= float(default_precision) < np.inf
        ):
            raise InputError(f"default_precision must be a number from 0 up, not {default_precision!r}")
        self.default_precision = default_precision
        settings = PrimitiveSettings(seed, options, "Estimator", "default_precision", ("initial_state",))
        super().__init__(settings, from_qiskit)

    def run(self, pubs: Iterable[EstimatorPubLike], *, precision: float | None = None) -> FinishedJob:
        """Does the work for each `(circuit, observables, values)`, and returns a job that has finished."""
        checked = [self._checked(pub, self.default_precision if precision is None else precision) for pub in pubs]
        generator = self._settings.generator()
        return FinishedJob(self._run_pub(pub, observables, generator) for pub, observables in checked)

    def gradient(self, circuit: QuantumCircuit, observable: Any, values: ArrayLike) -> dict[str, float]:
        """The exact derivatives of one observable's mean at one point, by the name of the parameter."""
        pub, observables = self._checked((circuit, observable, values), 0.0)
        if pub.size != 1:
            raise InputError(f"a gradient takes one observable and one point, not an array of the shape {pub.shape}")
        sweep = Sweep(self._conversions.of(circuit), pub.parameter_values)
        # Where the circuit cannot be converted with its parameters, the second try says why.
        compiled = self._compiled(sweep, observables) or compile(circuit, observables, **self._settings.options)
        _, derivatives = compiled.value_and_gradient(sweep.points[0])
        return dict(zip(sweep.conversion.names, derivatives[0].tolist(), strict=True))

    def _checked(self, given: Any, precision: float | None) -> tuple[EstimatorPub, list[Observable]]:
        """The pub, and its observables as a flat list."""
        if isinstance(given, (tuple, list)) and len(given) > 1 and isinstance(given[1], SparsePauliOp):
            # Qiskit's checks of a large Hamiltonian take longer than its expectation, so they see only its width.
            circuit, operator, *rest = given
            with _OBSERVABLES_LOCK.held():
                observable = _hermitian(operator)
            identity = SparseObservable.identity(operator.num_qubits)
            return EstimatorPub.coerce((circuit, identity, *rest), precision), [observable]
        pub = EstimatorPub.coerce(given, precision)
        labelled = np.asarray(pub.observables).ravel()
        return pub, [Observable(SparseObservable.from_list(list(terms.items()))) for terms in labelled]

    def _run_pub(self, pub: EstimatorPub, observables: list[Observable], generator: np.random.Generator) -> PubResult:
        sweep = Sweep(self._conversions.of(pub.circuit), pub.parameter_values)
        evs, stds, is_exact = np.zeros(pub.size), np.zeros(pub.size), np.ones(pub.size, dtype=bool)
        batches = _batches(pub)
        for chosen, (points, places) in batches.items():
            wanted = [observables[index] for index in chosen]
            # A plan pays if it serves several points, in this call or, as in an optimiser's loop, in the next.
            compiled = self._compiled(sweep, wanted) if len(points) > 1 or len(batches) == 1 else None
            seeds = generator.integers(2**63, size=len(points)).tolist()
            if compiled and self._settings.options.get("noise") is None and sweep.conversion.has_only_gates:
                evs[places] = compiled.expectation(sweep.points[points])
                continue
            for point, row, seed in zip(points, places, seeds, strict=True):
                run = partial(self._run_point, sweep, point, compiled, wanted)
                evs[row], errors = estimate(run, wanted, pub.precision, seed)
                if errors is not None:
                    stds[row], is_exact[row] = errors, False
        if pub.precision:
            evs += is_exact * generator.normal(0, pub.precision, pub.size)
        data = DataBin(evs=evs.reshape(pub.shape), stds=stds.reshape(pub.shape), shape=pub.shape)
        return PubResult(data, metadata={"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata})


def _content(operator: SparsePauliOp) -> tuple[object, ...]:
    paulis = operator.paulis
    return paulis.x.shape, *(part.tobytes() for part in (paulis.x, paulis.z, paulis.phase, operator.coeffs))


@cached(LRUCache(_OBSERVABLES_KEPT), key=_content)
def _hermitian(operator: SparsePauliOp) -> Observable:
    """Qiskit drops the terms below its tolerance before it looks for imaginary parts, so it takes more than we do."""
    try:
        return Observable(operator)
    except InputError:
        with suppress(ValueError, TypeError):
            return Observable(ObservablesArray.coerce_observable(operator))
        raise


def _batches(pub: EstimatorPub) -> dict[tuple[int, ...], tuple[list[int], list[list[int]]]]:
    """The points of a pub, grouped by the observables that they meet, so that each is simulated once.

    For each tuple of observables, by their numbers: the points, and for each point the places of its results.
    """
    observable_at = _flat_indices(pub.observables.shape, pub.shape)
    places_of = defaultdict(list)
    for place, point in enumerate(_flat_indices(pub.parameter_values.shape, pub.shape)):
        places_of[point].append(place)
    batches: dict[tuple[int, ...], tuple[list[int], list[list[int]]]] = {}
    for point, places in places_of.items():
        points, rows = batches.setdefault(tuple([observable_at[place] for place in places]), ([], []))
        points.append(point)
        rows.append(places)
    return batches


def _flat_indices(shape: tuple[int, ...], broadcast: tuple[int, ...]) -> list[int]:
    """For each element of the broadcast array, the number of the element of `shape` that it comes from."""
    indices: list[int] = np.broadcast_to(np.arange(prod(shape)).reshape(shape), broadcast).ravel().tolist()
    return indices
