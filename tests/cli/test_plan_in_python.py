"""`distsim.plan` beside `run` and the command, and the rates of its model."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import distsim
from distsim import Circuit, InputError, NoiseModel, Parameter
from distsim.noise import bitflip
from distsim.timing import PHASES

NOISE = "depolarizing:0.05"
MEMORY, ADDS, NETWORK = "memory_bytes_per_second", "multiply_adds_per_second", "network_bytes_per_second"


def chain(qubits, angle=1.0):
    circuit = Circuit(qubits)
    for qubit in 2 * list(range(qubits)):
        circuit.ry(angle, qubit).cx(qubit, (qubit + 1) % qubits)
    return circuit


@pytest.mark.mpi(ranks=(1, 3))
@pytest.mark.parametrize(
    ("circuit", "asked"),
    [
        (chain(8), {}),
        (chain(8), {"expect": "Z0 X7"}),
        (chain(8), {"amplitudes": [3]}),
        (chain(8), {"initial_state": np.full(256, 1 / 16)}),
        (chain(8).record("m", expect=["Z0"]).record("p", probabilities=[0, 7]).h(7), {}),
        (chain(8, Parameter("a")), {"expect": ["Z0", "X7"], "values": {"a": 1}, "gradient": True, "shots": 9}),
        (chain(4), {"noise": NOISE}),
        (chain(4), {"noise": NOISE, "shots": 3}),
        (chain(4), {"noise": NOISE, "method": "automatic"}),
        (chain(4), {"noise": NOISE, "method": "automatic", "amplitudes": [0], "shots": 40}),
        (chain(4).measure_all(), {"noise": NoiseModel().add(bitflip(0.1), "measure"), "shots": 50, "expect": "Z0"}),
        (chain(50, np.pi), {"method": "automatic"}),
    ],
)
def test_a_plan_takes_the_arguments_of_a_run_and_agrees_with_it(circuit, asked):
    plan, result = distsim.plan(circuit, **asked), distsim.run(circuit, **asked)
    for key in "qubits", "ranks", "threads", "method", "route", "route_reason":
        assert getattr(plan, key) == getattr(result, key)
    if plan.method == "paths":
        assert plan.stats is plan.bytes_per_rank is plan.seconds_estimate is None and not plan.times
        return
    assert tuple(plan.times) == PHASES and plan.seconds_estimate == sum(plan.times.values())
    if "noise" not in asked:
        counts = [(each.gates, each.sweeps, each.exchanges) for each in (plan.stats, result.stats)]
        assert counts[0] == counts[1]


@pytest.mark.parametrize(
    ("circuit", "asked"),
    [
        (chain(3), {"shots": 0}),
        (chain(3), {"shots": 10**9}),
        (chain(3), {"expect": "Z3"}),
        (chain(3), {"amplitudes": [0], "method": "density"}),
        (chain(3), {"initial_state": [1, 0]}),
        (chain(3), {"precison": "single"}),
        (chain(3, Parameter("a")), {}),
        (chain(3, Parameter("a")), {"values": [1], "gradient": True}),
        (chain(3, Parameter("a")), {"values": [1], "gradient": True, "expect": "Z0", "noise": NOISE}),
        (chain(3, Parameter("a")), {"values": [1], "gradient": True, "expect": "Z0", "method": "paths"}),
        ("bell.qasm", {}),
    ],
)
def test_a_plan_refuses_what_a_run_does(circuit, asked):
    with pytest.raises(InputError) as of_run:
        distsim.run(circuit, **asked)
    with pytest.raises(InputError) as of_plan:
        distsim.plan(circuit, ranks=4, **asked)
    assert str(of_plan.value) == str(of_run.value)


def test_the_command_prints_the_same_plan(cli, qasm):
    path = qasm(40, "h q; cx q[39], q[0]; h q;")
    plan = distsim.plan(distsim.to_qiskit(distsim.load(path)), ranks=64, rates={NETWORK: 5e9})
    printed = cli.json("plan", "--ranks", 64, "--rates", f"{NETWORK}=5e9", "run", path)
    assert printed == asdict(plan) | {"stats": plan.stats.counts()}
    assert plan.bytes_per_rank == 16 * 2**34 and plan.times["exchanges"] == plan.stats.bytes_sent / 5e9 > 0


def test_parallel_shots_split_nothing_and_share_out_their_time():
    few, many = (distsim.plan(chain(12), 960, ranks=ranks, noise=NOISE, threads=4) for ranks in (3, 48))
    assert (many.route, many.stats.exchanges, many.stats.bytes_sent, many.checkpoint_bytes) == ("shots", 0, 0, 0)
    assert few.bytes_per_rank == many.bytes_per_rank == 4 * 2 * 16 * 2**12
    assert few.times["sweeps"] == pytest.approx(16 * many.times["sweeps"])


def test_a_record_of_a_wide_state_is_planned_without_its_rows():
    assert distsim.plan(chain(40).record("p", probabilities=range(20)), ranks=64).times["sweeps"] > 0


def test_checkpoints_take_time_only_if_they_fall_due(tmp_path):
    options = {"ranks": 4, "checkpoint": tmp_path / "saved", "rates": {"disk_bytes_per_second": 2**30}}
    plain = distsim.plan(chain(34), **options)
    stored = distsim.plan(chain(34), checkpoint_every=plain.seconds_estimate / 2.5, **options)
    assert (plain.times["checkpoints"], stored.times["checkpoints"]) == (0, 2 * 64) and not any(tmp_path.iterdir())


def test_the_rates_of_doctor_are_fitted_to_the_job(cli, tmp_path):
    report = cli.json("doctor")
    (path := tmp_path / "doctor.json").write_text(json.dumps(report))
    measured = report["rates"]
    assert set(measured) == {MEMORY, ADDS}

    def model(**options):
        return distsim.plan(chain(30), **options).model

    assert measured.items() <= model(rates=path).items() == model(rates=report).items()
    scaled = model(rates=path, precision="single", threads=3 * report["threads"])
    assert (scaled[MEMORY], scaled[ADDS]) == (3 * measured[MEMORY], 6 * measured[ADDS])
    assert model(rates=path, device="gpu") == model(device="gpu")
    printed = cli.json("plan", "--rates", path, "--rates", f"{ADDS}=7e9", "shor", 15)["model"]
    assert (printed[MEMORY], printed[ADDS]) == (measured[MEMORY], 7e9)


@pytest.mark.parametrize("rate", [0, -1, 1e-300, float("nan"), float("inf"), 10**400, True, "fast", None])
def test_a_bad_rate_is_refused(rate):
    with pytest.raises(InputError, match=f"the rate {MEMORY} must be a number from 1 to"):
        distsim.plan(chain(3), rates={MEMORY: rate})


def test_bad_rates_on_the_command_line_are_refused(cli, tmp_path):
    (tmp_path / "text").write_text("distsim  0.3.0")
    (tmp_path / "list").write_text("[1]")
    causes = {
        "text": "text is not JSON",
        "@list": "in list must be numbers by their names",
        "gone": "cannot read gone",
        "memory=1e9": f"no rate 'memory'; the rates are {MEMORY}",
        f"{MEMORY}=12GB": "'12GB' is not a number",
    }
    for word, cause in causes.items():
        assert cause in cli.refusal("plan", "--rates", word, "shor", 15)
