"""Jobs under mpiexec on several hosts, some of which fail."""

import json
import sys

import numpy as np
import pytest

import distsim
from tests.launch import DISTSIM, has_ended, launch, launcher_is_mpich, wait_until

pytestmark = pytest.mark.hosts

# Runs a circuit file. At its third safe point it makes the file `paused`, and waits there for the file `go`.
PAUSING = """
import itertools, pathlib, time, distsim
points = itertools.count(1)

def pause(progress):
    if next(points) == 3:
        pathlib.Path("paused").touch()
        while not pathlib.Path("go").exists():
            time.sleep(0.01)

distsim.run(distsim.load("circuit.qasm"), seed=5, checkpoint="saved", checkpoint_every=0, progress=pause)
"""


@pytest.fixture
def circuit(tmp_path):
    """In circuit.qasm: 16 entangled qubits, with a measurement in the middle."""
    angles = iter(np.random.default_rng(1).uniform(0, 3, 64))
    layer = "".join(f"ry({{}}) q[{qubit}]; cx q[{qubit}], q[{(qubit + 5) % 16}];\n" for qubit in range(16))
    first, second, third = (layer.format(*(next(angles) for _ in range(16))) for _ in range(3))
    head = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[16]; creg m[1]; creg c[16];\n'
    text = f"{head}{first}{second}measure q[15] -> m[0]; if (m == 1) x q[0];\n{third}measure q -> c;\n"
    (tmp_path / "circuit.qasm").write_text(text)
    return distsim.load(tmp_path / "circuit.qasm")


def printed(lab, *words, **how):
    with lab.job(*DISTSIM, *words, "--json", **how) as job:
        done = job.finish()
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_hosts_are_nodes_of_their_own(lab):
    facts = printed(lab, "doctor", hosts=2, ranks_per_host=2)
    assert (facts["ranks"], facts["nodes"]) == (4, 2) and facts["exchange_bytes_per_second"] > 0


def test_the_counts_are_those_of_one_process(lab, circuit, tmp_path):
    result = printed(lab, "run", "circuit.qasm", "--seed", 5, hosts=4, cwd=tmp_path)
    assert result["counts"] == distsim.run(circuit, seed=5).counts and result["ranks"] == 4


def test_a_killed_host_ends_the_job_which_resumes_on_another_shape(lab, circuit, tmp_path):
    with lab.job(sys.executable, "-c", PAUSING, hosts=2, cwd=tmp_path, env={"DISTSIM_WAIT_LIMIT": "10"}) as job:
        job.wait_for((tmp_path / "paused").exists, "the run paused")
        ranks = job.rank_processes()
        lab.hosts[1].kill_everything()
        (tmp_path / "go").touch()
        # Open MPI 5's launcher says that it lost a host, exits with 0, and leaves the other rank to end itself.
        assert job.finish(60).returncode or (not launcher_is_mpich() and "host2" in job.stdout + job.stderr)
        wait_until(lambda: all(map(has_ended, ranks)), "the other rank to end", timeout=40)
    result = printed(lab, "resume", "saved", hosts=2, ranks_per_host=2, cwd=tmp_path)
    assert result["counts"] == distsim.run(circuit, seed=5).counts and result["resumed_at"] > 0


def test_a_cut_link_is_named_and_ends_the_job_which_resumes(lab, circuit, tmp_path):
    env = {"DISTSIM_WAIT_WARNING": "2", "DISTSIM_WAIT_LIMIT": "6"}
    with lab.job(sys.executable, "-c", PAUSING, hosts=2, cwd=tmp_path, env=env) as job:
        job.wait_for((tmp_path / "paused").exists, "the run paused")
        ranks = job.rank_processes()
        with lab.link_cut(lab.hosts[1]):
            (tmp_path / "go").touch()
            wait_until(lambda: all(map(has_ended, ranks)), "the ranks to end", timeout=60)
            # Open MPI's launcher goes on waiting for its daemon on the lost host.
            assert not launcher_is_mpich() or job.finish(60).returncode == 69
        assert "rank 0 on host1 has waited 2 s for rank 1 on host2" in job.stderr and "ends the job" in job.stderr
    resumed = distsim.resume(tmp_path / "saved")
    assert resumed.counts == distsim.run(circuit, seed=5).counts and resumed.resumed_at > 0


def test_a_folder_on_each_hosts_own_disk_is_refused_though_earlier_jobs_used_it(lab, circuit, tmp_path):
    folder = lab.local / "saved"
    for host in lab.hosts[:2]:
        launch(*host.enter(), "sh", "-c", 'mkdir "$0" && touch "$0/distsim.lock"', folder)
    with lab.job(*DISTSIM, "run", "circuit.qasm", "--checkpoint", folder, hosts=2, cwd=tmp_path) as job:
        done = job.finish()
    assert done.returncode == 2 and "rank 1 does not see the files of rank 0" in done.stderr
    assert launch(*lab.hosts[0].enter(), "ls", folder).stdout == "distsim.lock\n"


def test_a_job_reports_the_bytes_on_the_wire_and_its_exchanges_overlap_rightly(lab, tmp_path):
    layers = "".join(f"ry(0.{q + 1}) q[{q}]; cx q[{q}], q[{(q + 5) % 21}];" for q in range(21))
    (tmp_path / "wide.qasm").write_text(f'OPENQASM 2.0; include "qelib1.inc"; qreg q[21]; {3 * layers}')
    before = [host.bytes_sent() for host in lab.hosts]
    result = printed(lab, "run", "wide.qasm", "--seed", 5, "--shots", 20_000, hosts=2, cwd=tmp_path)
    on_wire = max(host.bytes_sent() - start for host, start in zip(lab.hosts, before, strict=True))
    assert result["stats"]["bytes_sent"] == pytest.approx(on_wire, rel=0.15)
    assert result["counts"] == distsim.run(distsim.load(tmp_path / "wide.qasm"), 20_000, seed=5).counts


def test_the_bytes_that_a_rank_counts_are_those_on_the_wire(lab):
    script = """
import json, pathlib
import numpy as np
from distsim.cluster.world import get_world
world, block = get_world(), np.ones(2**20)

def on_wire():
    world.barrier()
    [line] = [line for line in pathlib.Path("/proc/self/net/dev").read_text().splitlines() if "eth0:" in line]
    return int(line.partition(":")[2].split()[8])

calls = {
    "sum": lambda: world.sum(block),
    "broadcast": lambda: world.broadcast(block),
    "allgather": lambda: world.allgather(block),
    "alltoallv": lambda: world.alltoallv(block, [len(block) // world.size] * world.size),
}
busiest = {}
for name, call in calls.items():
    before = world.bytes_sent, on_wire()
    call()
    busiest[name] = world.maximum(world.bytes_sent - before[0]), world.maximum(on_wire() - before[1])
if world.rank == 0:
    print(json.dumps(busiest))
"""
    for hosts in (2, 4):
        with lab.job(sys.executable, "-c", script, hosts=hosts) as job:
            done = job.finish()
        assert done.returncode == 0, done.stderr
        ratios = {name: counted / on_wire for name, (counted, on_wire) in json.loads(done.stdout).items()}
        if hosts > 2:
            # The root sends once or twice, as the library chooses a chain or a tree.
            assert 0.85 < ratios.pop("broadcast") < 2.15
        assert ratios == pytest.approx(dict.fromkeys(ratios, 1), abs=0.15)
