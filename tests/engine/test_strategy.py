"""The method and route that a report names are those of the plan, and each has its reason."""

import pytest

import distsim
from distsim import Circuit, InputError, Parameter
from distsim.jobs.forecasts.forecast import forecast
from distsim.timing import PHASES
from tests.methods.paths.circuits import ghz


def rounds(count):
    circuit = Circuit(3, count).h(0)
    for number in range(count):
        circuit.cx(0, 2).cx(1, 2).measure(2, number).reset(2)
    return circuit


NOISY = {"noise": "depolarizing:0.01"}
AUTOMATIC = {"method": "automatic"}


@pytest.mark.parametrize(
    ("circuit", "shots", "options", "method", "route", "reason"),
    [
        (ghz(4), 100, {}, "statevector", "split", "One state serves all shots."),
        (ghz(4), 100, NOISY, "statevector", "shots", "Shots differ"),
        (ghz(4), 5, NOISY, "statevector", "split", "too few"),
        (ghz(4).multiply(2, 5, range(3)), 20, NOISY, "statevector", "split", "a modular multiplication"),
        (ghz(4), 100, AUTOMATIC, "statevector", "split", "A state vector fits"),
        (ghz(4), 100, NOISY | AUTOMATIC, "density", "split", "holds the noise of all shots"),
        (ghz(8), 100, NOISY | AUTOMATIC, "statevector", "shots", "A state vector fits"),
        (rounds(15), 100, NOISY | AUTOMATIC, "statevector", "shots", "shots differ"),
    ],
)
def test_a_run_and_its_plan_agree(circuit, shots, options, method, route, reason):
    result, plan = distsim.run(circuit, shots, **options), forecast(circuit, 1, shots, **options)
    assert (result.method, result.route) == (plan.method, plan.route) == (method, route)
    assert reason in result.route_reason == plan.route_reason


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("qubits", [45, 100])
def test_what_no_state_vector_holds_is_summed_over_paths(qubits):
    result = distsim.run(ghz(qubits), 50, method="automatic")
    assert (result.method, set(result.counts)) == ("paths", {"0" * qubits, "1" * qubits})
    with pytest.raises(InputError, match="qubits"):
        distsim.run(ghz(qubits).rx(Parameter("a"), 0), values=[1], expect="Z0", gradient=True, method="automatic")


def test_the_automatic_method_through_every_entry_point(tmp_path):
    turn = Circuit(2).ry(Parameter("a"), 0)
    assert distsim.compile(turn, "Z0", method="automatic").run([1.0]).route == "points"
    assert distsim.compile(turn, "Z0", **NOISY, **AUTOMATIC).run([1.0]).method == "density"
    assert distsim.compile(turn, "Z0", **AUTOMATIC).value_and_gradient([0.0])[0] == 1
    assert distsim.simulate(ghz(70), **AUTOMATIC).report.method == "paths"
    assert distsim.grover(5, marked=[3], seed=1, **AUTOMATIC).solutions == [3]
    for _ in range(2):
        factored = distsim.factor(2021, seed=1, checkpoint=tmp_path, **AUTOMATIC)
        assert (factored.factors, factored.method) == ([43, 47], "paths")


@pytest.mark.mpi(ranks=(3,))
def test_a_report_says_when_ranks_are_spare():
    assert "split over 2 of the 3 ranks" in distsim.run(ghz(8)).route_reason
    assert "of the 3" not in distsim.run(ghz(8), **NOISY).route_reason


@pytest.mark.mpi(ranks=(1, 2))
def test_a_report_says_where_the_time_went(world, tmp_path):
    result = distsim.run(ghz(8).h(0).h(7), checkpoint=world.broadcast(tmp_path))
    assert tuple(result.times) == PHASES
    assert {name for name, seconds in result.times.items() if not seconds} == (
        {"exchanges"} if world.size == 1 else set()
    )
    assert sum(result.times.values()) <= result.seconds
    assert world.allgather(result.times) == [result.times] * world.size
