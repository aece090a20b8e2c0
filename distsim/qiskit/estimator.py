"""Qiskit's `EstimatorV2`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from math import ceil, prod
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.primitives import BaseEstimatorV2, DataBin, EstimatorPubLike, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from distsim import api
from distsim.engine.results import DEFAULT_SHOTS
from distsim.engine.settings import MAX_SHOTS
from distsim.errors import InputError
from distsim.formats import from_qiskit
from distsim.jobs.compiled import compile
from distsim.operators.observable import Observable
from distsim.qiskit.conversions import Conversions
from distsim.qiskit.plans import Plans
from distsim.qiskit.primitive import FinishedJob, Settings
from distsim.qiskit.recent import Recent
from distsim.qiskit.sweep import Sweep

_OBSERVABLES_KEPT = 8


class Estimator(BaseEstimatorV2):  # type: ignore[misc]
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
        self, *, default_precision: float = 0.0, seed: int | np.random.Generator | None = None, **options: Any
    ) -> None:
        if isinstance(options.get("precision"), Real):
            raise InputError(
                f"for a standard deviation, write Estimator(default_precision={options['precision']}); "
                "the option precision is 'double' or 'single'"
            )
        if not isinstance(default_precision, (int, float, np.number)) or not 0 <= default_precision < np.inf:
            raise InputError(f"default_precision must be a number from 0 up, not {default_precision!r}")
        self.default_precision = default_precision
        self._settings = Settings(seed, options, "Estimator", "default_precision")
        self._plans = Plans(self._settings.options)
        self._conversions = Conversions(from_qiskit)
        self._observables: Recent[Observable] = Recent(_OBSERVABLES_KEPT)

    @property
    def seed(self) -> int | np.random.Generator | None:
        """As it was given."""
        return self._settings.seed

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
        compiled = self._plans.compiled(sweep, observables) or compile(circuit, observables, **self._settings.options)
        _, derivatives = compiled.value_and_gradient(sweep.points[0])
        return dict(zip(sweep.conversion.names, derivatives[0].tolist(), strict=True))

    def _checked(self, given: Any, precision: float) -> tuple[EstimatorPub, list[Observable]]:
        """The pub, and its observables as a flat list."""
        if isinstance(given, (tuple, list)) and len(given) > 1 and isinstance(given[1], SparsePauliOp):
            # Qiskit's checks of a large Hamiltonian take longer than its expectation, so they see only its width.
            circuit, operator, *rest = given
            paulis = operator.paulis
            key = paulis.x.shape, *(part.tobytes() for part in (paulis.x, paulis.z, paulis.phase, operator.coeffs))
            observable = self._observables.get(key, lambda: Observable(operator))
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
            compiled = self._plans.compiled(sweep, wanted) if len(points) > 1 or len(batches) == 1 else None
            seeds = generator.integers(2**63, size=len(points)).tolist()
            if compiled and self._settings.options.get("noise") is None and sweep.conversion.has_only_gates:
                evs[places] = compiled.expectation(sweep.points[points])
                continue
            for point, row, seed in zip(points, places, seeds, strict=True):
                run = partial(self._plans.run, sweep, point, compiled, wanted)
                result = _to_precision(run, pub.precision, seed)
                evs[row] = result.expectations
                if result.standard_errors is not None:
                    stds[row], is_exact[row] = result.standard_errors, False
        if pub.precision:
            evs += is_exact * generator.normal(0, pub.precision, pub.size)
        data = DataBin(evs=evs.reshape(pub.shape), stds=stds.reshape(pub.shape), shape=pub.shape)
        return PubResult(data, metadata={"target_precision": pub.precision, "circuit_metadata": pub.circuit.metadata})


def _to_precision(run: Callable[[int | None, int], api.Result], precision: float, seed: int) -> api.Result:
    """`run` takes the shots and a seed. Where shots differ, a first run tells how many the precision takes."""
    result = run(None, seed)
    error = max(result.standard_errors or [0.0])
    if not precision or error <= precision:
        return result
    shots = DEFAULT_SHOTS * (error / precision) * (error / precision)
    if shots > MAX_SHOTS:
        raise InputError(f"the precision {precision} takes about {shots:.2g} shots, and the limit is {MAX_SHOTS:,}")
    return run(ceil(shots), seed + 1)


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
