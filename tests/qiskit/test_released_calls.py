"""Calls that earlier releases took, and so all must."""

import copy
import pickle

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp

import distsim
from distsim.qiskit import Backend, Estimator, Sampler

COPIERS = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


def rotation():
    circuit = QuantumCircuit(1)
    circuit.ry(2 * Parameter("a"), 0)
    return circuit


@pytest.mark.parametrize("copied", COPIERS)
@pytest.mark.parametrize("noise", [None, "damping:0.1"])
def test_a_copy_made_after_a_run_gives_the_same(copied, noise):
    measured, binds = rotation().measure_all(inplace=False), [{"a": [0.3, 0.5]}]
    device = Backend.from_backend(GenericBackendV2(2, seed=1), noise_model=noise, seed_simulator=1)
    for runner, arguments, read in (
        (Estimator(seed=1, noise=noise), ([(rotation(), SparsePauliOp("Z"), [0.3])],), lambda got: got[0].data.evs),
        (Sampler(seed=1, noise=noise), ([(measured, [0.3])],), lambda got: got[0].data.meas.get_counts()),
        (Backend(seed_simulator=1, noise_model=noise), (measured, binds), lambda got: got.get_counts()),
        (device, (measured, binds), lambda got: got.get_counts()),
    ):
        job = runner.run(*arguments)
        assert read(copied(runner).run(*arguments).result()) == read(job.result()) == read(copied(job).result())


def test_none_as_a_default():
    measured = rotation().measure_all(inplace=False)
    results = Sampler(default_shots=None).run([(measured, [0], 7), (measured, [0])]).result()
    assert [result.data.meas.num_shots for result in results] == [7, 1024]
    data = Estimator(default_precision=None).run([(rotation(), "Z", [0.5])]).result()[0].data
    assert (data.evs, data.stds) == (pytest.approx(np.cos(1)), 0)


def test_the_estimator_takes_the_imaginary_parts_that_qiskit_takes():
    nearly = SparsePauliOp(["Z", "X", "Y", "Y"], [2, 5e-9j, 1j, -1j])
    for observables in nearly, [nearly]:
        assert Estimator().run([(rotation(), observables, [0.5])]).result()[0].data.evs == pytest.approx(2 * np.cos(1))
    with pytest.raises(ValueError, match="Hermitian"):
        Estimator().run([(rotation(), SparsePauliOp(["Z", "X"], [1, 1e-3j]), [0.5])])


def test_keywords_of_run_as_options(tmp_path):
    one, measured = distsim.simulate(distsim.Circuit(1).x(0)), rotation().measure_all(inplace=False)
    found = Estimator(initial_state=one).run([(rotation(), "Z", [[0.5], [0]])]).result()[0].data.evs
    assert found == pytest.approx([-np.cos(1), -1])
    for options in {}, {"save_state": tmp_path / "end.h5"}:
        shots = Sampler(initial_state=one, **options).run([(measured, [0])], shots=5).result()[0].data.meas
        assert shots.get_counts() == {"1": 5}
    assert distsim.load_state(tmp_path / "end.h5").expectation("Z0") == pytest.approx(-1)
    with pytest.warns(UserWarning, match="expect has no effect"):
        Sampler(expect="Z0")
