"""A script with a checkpointed `Simulation`, run again, ends with the numbers of an undisturbed run."""

import signal
import sys
import warnings

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, Simulation
from tests.checkpoint.jobs import checkpoints, flip_bit, signal_at
from tests.kernels.gpu.conftest import gpu, shim  # noqa: F401
from tests.launch import Job, wait_until
from tests.methods.test_conformance import options  # noqa: F401
from tests.random_circuits import random_circuit

STEP = random_circuit(4, 4, 1, wide=False).reflect(range(4)).record("z", expect="Z1").swap(0, 3).x(2).rx(0.3, 0)


def script(steps=3, between=lambda: None, step=STEP, **given):
    """Every kind of call, with one copy that is held throughout and others that are let go."""
    found = []
    with (
        warnings.catch_warnings(action="ignore", category=distsim.TrajectoryWarning),
        Simulation(Circuit(4).h(0).cx(0, 2), **{"seed": 7, **given}) as sim,
    ):
        first = sim.copy()
        for _ in range(steps):
            before = sim.copy()
            found.append(sim.apply(step).expectation("Z0 + X1 Y3"))
            between()
            found += [sim.fidelity(first), before.fidelity(sim), *before.probabilities([2]), int(sim.measure([1]))]
            between()
            with pytest.raises(InputError, match="impossible"):
                sim.project([1], 1 - found[-1])
            found += [sim.apply(Circuit(4).ry(1, 3)).project([3], 0), sim.sample(50).get("0000", 0)]
        found += sim.records["z"].ravel().tolist()
    return [*found, first.expectation("X0 X2")]


def stopped_again_and_again(**given):
    """Each run is signalled at its second safe point inside a circuit."""
    for runs in range(1, 100):
        try:
            return script(progress=signal_at(2), **given), runs
        except distsim.Stopped:
            pass
    raise AssertionError("the script never ends")


@pytest.mark.mpi(ranks=(1, 2))
def test_stops_inside_circuits(options, world, tmp_path):  # noqa: F811
    given = {"noise": "damping:0.05", "steps": 2, **options}
    found, runs = stopped_again_and_again(checkpoint=world.broadcast(tmp_path), **given)
    assert runs > 3
    assert found == pytest.approx(script(**given), abs=1e-10)


@pytest.mark.mpi(ranks=(1, 4))
@pytest.mark.parametrize("method", ["statevector", "paths", "density"])
def test_a_signal_between_calls_is_honoured_and_any_ranks_go_on(method, world, tmp_path):
    from mpi4py import MPI

    expected = script(method=method)
    for place in range(1, 7, 2):
        folder = world.broadcast(tmp_path) / str(place)
        # Only the last rank hears of it.
        send = signal_at(place if world.rank == world.size - 1 else 0)
        with pytest.raises(distsim.Stopped):
            script(between=lambda send=send: send(None), checkpoint=folder, method=method)
        found = world.on_root(lambda folder=folder: script(checkpoint=folder, method=method, comm=MPI.COMM_SELF))
        assert found == pytest.approx(expected, abs=1e-10)


def test_a_finished_script_does_no_work_and_a_longer_one_goes_on(tmp_path):
    first, progress = script(checkpoint=tmp_path), []
    assert script(checkpoint=tmp_path, seed=None, progress=progress.append) == first
    assert not progress
    assert script(5, checkpoint=tmp_path) == pytest.approx(script(5), abs=1e-10)


def test_the_folder_does_not_grow_with_the_steps(tmp_path):
    listings = []
    script(6, lambda: listings.append(sorted(tmp_path.rglob("shard-*"))), checkpoint=tmp_path, checkpoint_every=0)
    # Two states, the first copy, and this step's copy with the one before it.
    assert max(map(len, listings)) <= 5
    assert len(checkpoints(tmp_path)) == 2


@pytest.mark.mpi(ranks=(1, 2))
def test_a_changed_script_is_refused_and_the_folder_stays_good(world, tmp_path):
    folder = world.broadcast(tmp_path)
    expected = script(checkpoint=folder)
    changes = {
        "this is `apply`, and the journal has it with other arguments": {"step": STEP.copy().t(0)},
        "the journal goes on with `copy`": {"steps": 2},
        "its seed is 7, not 8": {"seed": 8},
    }
    for message, change in changes.items():
        with pytest.raises(InputError, match=message):
            script(checkpoint=folder, **change)
    with pytest.raises(InputError, match="this is `expectation`, and the journal has `copy`"):
        Simulation(Circuit(4).h(0).cx(0, 2), checkpoint=folder).expectation("Z0")
    with pytest.raises(InputError, match="they differ in 'circuit'"):
        Simulation(4, checkpoint=folder)
    with pytest.raises(InputError, match="run that script again"):
        distsim.resume(folder)
    assert script(checkpoint=folder) == expected


def test_what_could_not_be_replayed_is_refused_at_once(tmp_path):
    with (
        Simulation(Circuit(30).h(0), checkpoint=tmp_path / "a") as sim,
        Simulation(30, checkpoint=tmp_path / "b") as other,
    ):
        with pytest.raises(InputError, match="`to_numpy` would take 16 GiB"):
            sim.to_numpy()
        with pytest.raises(InputError, match="cannot start another job"):
            distsim.run(Circuit(30), initial_state=sim.copy())
        with pytest.raises(InputError, match="cannot join two simulations"):
            sim.overlap(other)
        last = sim.copy()
    assert distsim.run(Circuit(30).h(0), 5, initial_state=last).counts == {"0" * 30: 5}


@pytest.mark.parametrize("fault", [lambda sim: sim.expectation("Z9"), lambda sim: sim.project(1, 1), lambda sim: 1 / 0])
def test_a_fault_late_in_a_script_does_not_cost_its_work(fault, tmp_path):
    with pytest.raises((InputError, ZeroDivisionError)), Simulation(2, checkpoint=tmp_path) as sim:
        fault(sim.apply(Circuit(2).h(0)))
    progress = []
    with Simulation(2, checkpoint=tmp_path, progress=progress.append) as sim:
        assert sim.apply(Circuit(2).h(0)).expectation("X0") == pytest.approx(1)
    assert not progress


def test_an_answer_may_be_changed_and_a_start_may_be_an_array(tmp_path):
    for _ in range(2):
        with Simulation([0.6, 0.8], checkpoint=tmp_path) as sim:
            probabilities = sim.probabilities()
            assert probabilities == pytest.approx([0.36, 0.64])
            probabilities[:] = 0
    with pytest.raises(InputError, match="differ in their initial states"):
        Simulation([0.8, 0.6], checkpoint=tmp_path)


def test_a_damaged_copy_is_never_used(tmp_path):
    script(checkpoint=tmp_path)
    flip_bit(tmp_path / "copy-000001" / "shard-00000.h5", -1)
    with pytest.raises(InputError, match="copy-000001"):
        script(checkpoint=tmp_path)


def test_a_simulation_that_is_dropped_frees_its_folder_and_the_signals(tmp_path):
    before = signal.getsignal(signal.SIGUSR1)
    for _ in range(2):
        Simulation(1, checkpoint=tmp_path).apply(Circuit(1).h(0))
    assert signal.getsignal(signal.SIGUSR1) == before


LOOP = """
import sys, time, distsim
from tests.random_circuits import random_circuit
step = random_circuit(8, 6, 1)
with distsim.Simulation(8, checkpoint=sys.argv[1], checkpoint_every=0) as sim:
    for number in range(12):
        sim.apply(step).expectation("Z0")
        if number == 5:
            print("at 5", flush=True)
            time.sleep(600)
"""


def test_a_script_that_is_killed_goes_on_on_other_ranks(tmp_path):
    step, progress = random_circuit(8, 6, 1), []
    with Job(sys.executable, "-c", LOOP, tmp_path, ranks=2) as job:
        wait_until(lambda: job.stdout.count("at 5") == 2, "the sixth step")
    with Simulation(8, checkpoint=tmp_path, progress=progress.append) as sim:
        series = [sim.apply(step).expectation("Z0") for _ in range(6)]
        assert not progress
        series += [sim.apply(step).expectation("Z0") for _ in range(6)]
    assert np.allclose(series, distsim.run(step.record("z", expect="Z0").repeat(12)).records["z"].ravel())
