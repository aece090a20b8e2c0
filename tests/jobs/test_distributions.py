"""Questions about all outcomes, against dense NumPy and closed forms."""

from fractions import Fraction
from math import comb, log, log2

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, Observable, Simulation
from tests import reference
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.methods.test_conformance import options  # noqa: F401
from tests.random_circuits import random_circuit

# Qubit 1 is idle, and qubit 6 is never allocated.
CIRCUIT = Circuit(7).append(random_circuit(5, 16, 2, wide=False), [4, 0, 2, 5, 3]).x(6).ry(0.9, 0).rx(1.3, 5).x(2)
# In tenths, so that equal values are sums that round differently.
TENTHS = {(0,): 1, (2,): 2, (3,): 3, (1, 4): -3, (0, 5, 6): 7, (6,): 4, (): 11, (3, 5): 1}


def cost_of(weights):
    return Observable([(weight, dict.fromkeys(qubits, "Z")) for qubits, weight in weights.items()])


def values_of(weights, qubits):
    signs = 1 - 2 * (np.arange(2**qubits)[:, None] >> np.arange(qubits) & 1)
    return sum(weight * signs[:, list(string)].prod(axis=1) for string, weight in weights.items())


def true_cvar(values, probabilities, alpha):
    order = values.argsort()
    return np.diff(np.minimum(probabilities[order].cumsum(), alpha), prepend=0) @ values[order] / alpha


def uniform(qubits):
    circuit = Circuit(qubits)
    for qubit in range(qubits):
        circuit.h(qubit)
    return circuit


@pytest.mark.mpi(ranks=(1, 3, 4))
@pytest.mark.parametrize(("precision", "error"), [("single", 2e-5), ("double", 1e-12)])
def test_every_question_matches_numpy(options, precision, error, set_thresholds):  # noqa: F811
    set_thresholds(fetched_amplitudes=4, cost_bins=64)
    exact = abs(reference.statevector(CIRCUIT)) ** 2
    state, possible = distsim.simulate(CIRCUIT, precision=precision, **options), exact > 1e-20

    found, order = state.most_likely(5), np.argsort(-exact.round(12), kind="stable")[:5]
    assert list(found) == [f"{index:07b}" for index in order]
    assert list(found.values()) == pytest.approx(exact[order], abs=error)
    assert len(state.most_likely(10**9)) == possible.sum() == 32

    tenths, cost = values_of(TENTHS, 7), cost_of({string: weight / 10 for string, weight in TENTHS.items()})
    distinct, places = np.unique(tenths[possible], return_inverse=True)
    values, probabilities = state.distribution(cost)
    assert values == pytest.approx(distinct / 10, abs=1e-14)
    assert probabilities == pytest.approx(np.bincount(places, exact[possible]), abs=error)
    for alpha in 0.05, 1:
        assert state.cvar(cost, alpha) == pytest.approx(true_cvar(tenths / 10, exact, alpha), abs=20 * error)

    assert state.shannon_entropy() == pytest.approx(-exact[possible] @ np.log2(exact[possible]), abs=error)
    samples = np.random.default_rng(0).integers(128, size=50)
    assert state.xeb(samples) == pytest.approx(128 * exact[samples].mean() - 1, abs=error)


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("precision", ["single", "double"])
def test_ties_go_to_the_lowest_indices(precision, set_thresholds):
    """All but qubit 2 are even, and phases make their probabilities round differently."""
    set_thresholds(fetched_amplitudes=8)
    circuit = Circuit(7).append(uniform(6), [0, 1, 3, 4, 5, 6]).ry(2.0, 2).swap(0, 6).x(5)
    for qubit in range(6):
        circuit.rzz(0.3 + qubit, qubit, qubit + 1).rz(qubit**0.5, qubit)
    state = distsim.simulate(circuit, precision=precision)
    assert len(set(abs(state.to_numpy()))) > 2
    ranking = sorted(range(128), key=lambda index: not index & 4)
    for count in 1, 9, 64, 70:
        found = state.most_likely(count)
        assert [int(bits, 2) for bits in found] == ranking[:count]
        assert len(set(found.values())) == 1 + (count > 64)


@pytest.mark.mpi(ranks=(1, 2))
def test_cvar_takes_a_cost_with_more_values_than_a_distribution(set_thresholds):
    set_thresholds(most_cost_values=200, cost_bins=256)
    rng, circuit = np.random.default_rng(3), uniform(8).append(random_circuit(8, 20, 4, wide=False))
    weights = {tuple(rng.permutation(8)[: 1 + number % 3]): rng.normal() for number in range(30)}
    state, exact = distsim.simulate(circuit), abs(reference.statevector(circuit)) ** 2
    with pytest.raises(InputError, match="more than 200 distinct values"):
        state.distribution(cost_of(weights))
    for alpha in 1e-300, 0.1, Fraction(2, 3), 1.0:
        expected = true_cvar(values_of(weights, 8), exact, float(alpha))
        assert state.cvar(cost_of(weights), alpha) == pytest.approx(expected, abs=1e-11)


def test_values_merge_only_within_rounding():
    state = distsim.simulate(uniform(10))
    values, probabilities = state.distribution(" + ".join(f"Z{qubit}" for qubit in range(10)))
    assert values.tolist() == list(range(-10, 11, 2))
    assert probabilities == pytest.approx([comb(10, ones) / 1024 for ones in range(11)])
    assert state.distribution("0.1*Z0 + 0.2*Z1 + 0.3*Z2")[0].tolist()[3] == 0
    assert len(state.distribution("1e3*Z0 + 1e-8*Z1 + 1e4")[0]) == 4
    for constant, value in ([], 0), ("Z0 - Z0 + 0*X1 + 1e-20", 1e-20):
        assert [each.tolist() for each in state.distribution(constant)] == [[value], [1]]
        assert state.cvar(constant, 0.5) == value
    # The tail ends exactly where a value does.
    assert state.cvar("Z0 + 2*Z1", 0.5) == pytest.approx(-2)


def test_porter_thomas():
    """A random state's probabilities are exponential. Each bound is about five standard deviations."""
    rng, qubits = np.random.default_rng(1), 16
    vector = rng.normal(size=2**qubits) + 1j * rng.normal(size=2**qubits)
    state = distsim.simulate(Circuit(qubits), initial_state=vector / np.linalg.norm(vector), seed=1)
    assert state.shannon_entropy() == pytest.approx(qubits - (1 - np.euler_gamma) / log(2), abs=0.02)
    assert state.xeb(state.sample(20_000)) == pytest.approx(1, abs=0.07)
    assert state.xeb(rng.integers(2**qubits, size=20_000)) == pytest.approx(0, abs=0.04)
    hundredth = min(state.most_likely(100).values())
    assert 2**qubits * hundredth == pytest.approx(log(2**qubits / 100), abs=0.5)


def test_the_forms_of_samples():
    state, indices = distsim.simulate(Circuit(3).x(0).h(1)), [1, 3, 3, 4]
    strings = [f"{index:03b}" for index in indices]
    counts = {"0 01": 1, "0 11": 2, "1 00": 1}, {1: 0.25, 3: 0.5, 4: 0.25}
    for samples in indices, iter(indices), np.array(indices, np.uint8), strings, np.array(strings), *counts:
        assert state.xeb(samples) == pytest.approx(2)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("method", ["statevector", "paths"])
def test_states_wider_than_a_word(method):
    """As paths, 70 qubits are in the state. As a vector, they are idle."""
    circuit, ones = Circuit(80).ry(1.0, 0).h(75), range(1, 70) if method == "paths" else [69]
    for qubit in ones:
        circuit.cx(0, qubit)
    state, rare = distsim.simulate(circuit, method=method), np.sin(0.5) ** 2
    flipped = sum(1 << qubit for qubit in (0, *ones))
    assert list(state.most_likely(3)) == [f"{index:080b}" for index in (0, 1 << 75, flipped)]
    values, probabilities = state.distribution("Z69 Z79 + 0.5*Z75")
    assert values.tolist() == [-1.5, -0.5, 0.5, 1.5]
    assert probabilities == pytest.approx([rare / 2, rare / 2, (1 - rare) / 2, (1 - rare) / 2])
    assert state.shannon_entropy() == pytest.approx(1 - rare * log2(rare) - (1 - rare) * log2(1 - rare))
    assert state.xeb([f"{flipped:080b}", "1" * 80]) == pytest.approx(2.0**78 * rare)


def test_a_mixture():
    state = distsim.simulate(Circuit(2).x(1), noise="damping:0.25", method="density")
    assert state.most_likely() == pytest.approx({"10": 0.75, "00": 0.25})
    assert state.cvar("-Z1", 0.5) == pytest.approx(0)
    assert state.xeb(["00", "01"]) == pytest.approx(-0.5)


@pytest.mark.mpi(ranks=(1, 3, 4))
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_local_chunks_hold_each_amplitude_once(device, world, request, set_thresholds):
    if device == "gpu":
        request.getfixturevalue("gpu")
    set_thresholds(fetched_amplitudes=4)
    for circuit in CIRCUIT, Circuit(7).x(3):
        state, vector = distsim.simulate(circuit, device=device), np.zeros(128, complex)
        for indices, amplitudes in state.local_chunks():
            assert len(indices) <= 4
            np.add.at(vector, indices, amplitudes)
            indices[:], amplitudes[:] = 0, 9
        assert world.sum(vector) == pytest.approx(reference.statevector(circuit))
        assert state.to_numpy() == pytest.approx(reference.statevector(circuit))
        if world.rank == 0:
            assert list(state.local_chunks())


@pytest.mark.parametrize(
    "change", [lambda sim: sim.apply(uniform(3)), lambda sim: sim.project(0, 1), lambda sim: sim.close()]
)
def test_local_chunks_notice_a_change(change):
    sim = Simulation(uniform(3))
    chunks = sim.local_chunks()
    change(sim)
    with pytest.raises(InputError, match="inside the loop over `local_chunks`"):
        next(chunks)


def test_a_journal_answers_all_but_local_chunks(tmp_path):
    def script():
        with Simulation(CIRCUIT, checkpoint=tmp_path) as sim:
            values, probabilities = pair = sim.distribution("Z0 + Z2")
            found = [type(pair), *values, *probabilities, *sim.most_likely(3).items(), sim.cvar("Z0", 0.7)]
            found += [sim.xeb({"1000101": 2}), sim.shannon_entropy()]
            copy = sim.apply(uniform(7)).copy()
            for state in sim, copy:
                with pytest.raises(InputError, match="with a checkpoint has no `local_chunks`"):
                    state.local_chunks()
        assert list(copy.local_chunks())
        return found

    assert script() == script()


@pytest.mark.mpi(ranks=(2,))
def test_refusals(world):
    state = distsim.simulate(Circuit(3).h(0))
    for message, ask in [
        ("at least 1", lambda: state.most_likely(0)),
        ("whole number", lambda: state.most_likely(2.5)),
        ("at most 4,194,304", lambda: distsim.simulate(Circuit(30)).most_likely(10**8)),
        ("must be diagonal.* X2", lambda: state.distribution("Z0 + X2")),
        ("must be diagonal.* Y0", lambda: state.cvar("Y0", 0.5)),
        ("overflow", lambda: state.cvar("1e308*Z0 + 1e308*Z1", 0.5)),
        ("out of range", lambda: state.distribution("Z3")),
        *(("alpha is", lambda alpha=alpha: state.cvar("Z0", alpha)) for alpha in (0, 1.5, np.nan, "0.1")),
        *(("no samples", lambda none=none: state.xeb(none)) for none in ([], {"000": 0})),
        *(("flat list", lambda bad=bad: state.xeb(bad)) for bad in ("010", 3, np.zeros((2, 3), int))),
        *(("as many 0s and 1s", lambda bad=bad: state.xeb(["000", bad])) for bad in ("01", "0_1", "012", 3)),
        *(("count of a sample", lambda bad=bad: state.xeb({"000": bad})) for bad in (-1, np.inf, "2")),
        *(("an index into 3 qubits", lambda bad=bad: state.xeb([1, bad])) for bad in (8, -1, 1.5)),
        ("disagree on the samples", lambda: state.xeb([world.rank])),
        ("needs the method 'statevector'", distsim.simulate(Circuit(3).h(0), method="density").local_chunks),
        ("needs the method 'statevector'", distsim.simulate(Circuit(3).h(0), method="paths").local_chunks),
        ("would have to list 1 × 2.50 outcomes", distsim.simulate(uniform(50), method="paths").shannon_entropy),
    ]:
        with pytest.raises(InputError, match=message):
            ask()
