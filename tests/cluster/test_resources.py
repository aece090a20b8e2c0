"""Shares of CPUs and memory, with control groups laid out in a scratch folder as the kernel lays them out."""

import resource
from contextlib import contextmanager

import psutil
import pytest

import distsim
from distsim import InputError
from distsim.cluster.node import resources
from distsim.cluster.node.cgroups import cpu_quotas, memory_limits
from distsim.cluster.sizes import parse_size, size_text
from distsim.cluster.world import World
from tests.random_circuits import all_active

GIB = 2**30


def lay_out(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return root


def test_version_2_limits_above_the_own_group_count_and_file_cache_is_free(tmp_path):
    files = {
        "proc/self/cgroup": "0::/job_7/step_0",
        "sys/fs/cgroup/job_7/step_0/memory.max": "max",
        "sys/fs/cgroup/job_7/step_0/cpu.max": "max 100000",
        "sys/fs/cgroup/job_7/cpu.max": "250000 100000",
        "sys/fs/cgroup/job_7/memory.max": 8 * GIB,
        "sys/fs/cgroup/job_7/memory.current": 7 * GIB,
        "sys/fs/cgroup/job_7/memory.stat": f"anon {2 * GIB}\nactive_file {GIB}\ninactive_file {4 * GIB}",
    }
    root = lay_out(tmp_path, files)
    assert [limit.free() for limit in memory_limits(root)] == [6 * GIB]
    assert list(cpu_quotas(root).values()) == [2.5]


def test_version_1_in_a_container_that_shows_only_its_own_group(tmp_path):
    files = {
        "proc/self/cgroup": "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 4 * GIB,
        "sys/fs/cgroup/memory/memory.usage_in_bytes": 3 * GIB,
        "sys/fs/cgroup/memory/memory.stat": f"inactive_file 0\ntotal_inactive_file {GIB}",
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": 300000,
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
    }
    root = lay_out(tmp_path, files)
    assert [limit.free() for limit in memory_limits(root)] == [2 * GIB]
    assert list(cpu_quotas(root).values()) == [3]


def test_unlimited_and_absent_groups_set_no_limit(tmp_path):
    assert memory_limits(tmp_path) == []
    files = {
        "proc/self/cgroup": "4:memory:/\n2:cpu:/",
        "sys/fs/cgroup/memory/memory.limit_in_bytes": 9223372036854771712,
        "sys/fs/cgroup/cpu/cpu.cfs_quota_us": -1,
        "sys/fs/cgroup/cpu/cpu.cfs_period_us": 100000,
    }
    root = lay_out(tmp_path, files)
    assert (memory_limits(root), cpu_quotas(root)) == ([], {})


@pytest.fixture
def machine(monkeypatch):
    """A node of 16 CPUs and 23 GiB free, with no control groups."""
    for name in ("OMP_NUM_THREADS", "SLURM_CPUS_PER_TASK"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("os.cpu_count", lambda: 16)
    monkeypatch.setattr(resources, "CPUS_AT_START", range(16))
    monkeypatch.setattr(resources, "available_memory", lambda: 23 * GIB)
    monkeypatch.setattr(resources, "cpu_quotas", dict)
    monkeypatch.setattr(resources, "memory_limits", list)
    # The caches are bypassed, so that nothing of this machine is remembered.
    for name in ("threads_per_rank", "_shared_memory_limits"):
        monkeypatch.setattr(resources, name, getattr(resources, name).__wrapped__)
    return monkeypatch


@pytest.mark.mpi(ranks=(1, 4))
def test_ranks_share_the_cpus_that_they_have_in_common(world, machine):
    assert resources.threads_per_rank(world) == 16 // world.size
    machine.setattr(resources, "CPUS_AT_START", range(3 * world.rank, 3 * world.rank + 3))
    assert resources.threads_per_rank(world) == 3
    machine.setenv("SLURM_CPUS_PER_TASK", "2")
    assert resources.threads_per_rank(world) == 2
    machine.setattr(resources, "cpu_quotas", lambda: {"job": 1.5})
    assert resources.threads_per_rank(world) == 1
    machine.setenv("OMP_NUM_THREADS", "5")
    assert resources.threads_per_rank(world) == 5


@pytest.mark.mpi(ranks=(4,))
def test_a_rank_on_its_own_leaves_cpus_for_the_others(machine):
    assert resources.threads_per_rank(World()) == 4


@pytest.mark.mpi(ranks=(1, 4))
def test_the_tightest_memory_limit_on_any_rank_holds_for_all(world, machine, tmp_path):
    assert resources.free_memory_per_rank(world) == 23 * GIB // world.size
    root = lay_out(tmp_path / str(world.rank), {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": GIB})
    if world.rank == world.size - 1:
        machine.setattr(resources, "memory_limits", lambda: memory_limits(root))
    assert resources.free_memory_per_rank(world) == GIB


@pytest.mark.mpi(ranks=(2,))
def test_a_state_too_large_is_refused_with_the_nodes_that_would_do(world, machine):
    resources.require_memory(world, 30, "double", 8 * GIB)
    with pytest.raises(InputError) as refusal:
        resources.require_memory(world, 34, "double", 128 * GIB)
    assert str(refusal.value) == (
        "34 qubits in double precision need 128 GiB on each of 2 ranks; this node has 23 GiB free.\n"
        "Use at least 16 nodes like it, or 8 with --precision single."
    )


@pytest.mark.mpi(ranks=(3,))
def test_spare_ranks_take_no_share_of_the_memory(world, machine, tmp_path):
    resources.require_memory(world, 30, "double", 11 * GIB, ranks=2)
    with pytest.raises(InputError, match="need 16 GiB on each of 2 ranks; this node has 23 GiB free"):
        resources.require_memory(world, 31, "double", 16 * GIB, ranks=2)
    root = lay_out(tmp_path / str(world.rank), {"proc/self/cgroup": "0::/", "sys/fs/cgroup/memory.max": GIB})
    if world.rank == 2:
        machine.setattr(resources, "memory_limits", lambda: memory_limits(root))
    assert (resources.free_memory_per_rank(world, 2), resources.free_memory_per_rank(world)) == (23 * GIB // 2, GIB)


@pytest.mark.parametrize(
    ("qubits", "precision", "remedy"),
    [
        (31, "double", "Use at least 2 nodes like it, or --precision single."),
        (33, "single", "Use at least 4 nodes like it."),
        (5000, "double", "No cluster holds that; use fewer qubits."),
    ],
)
def test_the_remedy_suits_the_size(machine, qubits, precision, remedy):
    with pytest.raises(InputError) as refusal:
        resources.require_memory(World(), qubits, precision, (16 if precision == "double" else 8) << qubits)
    assert str(refusal.value).endswith(f"free.\n{remedy}")


def test_many_threads_count_against_the_memory(machine):
    resources.require_memory(World(), 30, "double", 22 * GIB, threads=16)
    with pytest.raises(InputError, match="21.5 GiB free"):
        resources.require_memory(World(), 30, "double", 22 * GIB, threads=384)


@contextmanager
def ulimit(flag, room, applies=True):
    """Leaves this process so many bytes more than it has mapped."""
    mapped = psutil.Process().memory_info()
    kind, used = (resource.RLIMIT_AS, mapped.vms) if flag == "-v" else (resource.RLIMIT_DATA, mapped.data)
    before = resource.getrlimit(kind)
    resource.setrlimit(kind, (used + room, before[1]) if applies else before)
    try:
        yield
    finally:
        resource.setrlimit(kind, before)


@pytest.mark.mpi(ranks=(1, 2))
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_ulimit_on_one_rank_refuses_a_state_on_all(world, flag):
    distsim.simulate(all_active(4))
    with ulimit(flag, GIB // 4, applies=world.rank == world.size - 1):
        assert GIB // 8 < resources.free_memory_per_rank(world) < GIB // 3
        with pytest.raises(InputError, match=rf"26 qubits in double .* `ulimit {flag}` leaves a process 2\d\d"):
            distsim.simulate(all_active(26))
        assert distsim.simulate(all_active(18)).num_qubits == 18


def test_the_stacks_of_threads_count_against_a_ulimit(machine):
    machine.setattr(resources, "stack_bytes", lambda: GIB // 8)
    with ulimit("-v", 2 * GIB):
        resources.require_memory(World(), 26, "double", GIB, threads=4)
        with pytest.raises(InputError, match="ulimit -v"):
            resources.require_memory(World(), 26, "double", GIB, threads=16)


@pytest.mark.mpi(ranks=(1, 2))
def test_an_allocation_that_fails_on_one_rank_is_an_error_on_all(world, monkeypatch):
    monkeypatch.setattr(resources, "tightest_ulimit", lambda: None)
    distsim.simulate(all_active(4))
    with (
        ulimit("-v", GIB // 4, applies=world.rank == world.size - 1),
        pytest.raises(InputError, match="refused .* MiB"),
    ):
        distsim.simulate(all_active(26))


@pytest.mark.mpi(ranks=(2,))
def test_a_second_buffer_that_one_rank_cannot_get_is_an_error_on_all(world, monkeypatch):
    monkeypatch.setattr(resources, "tightest_ulimit", lambda: None)
    distsim.simulate(all_active(6).h(0).h(1).multiply(2, 15, range(4)))
    circuit = all_active(25).h(0).h(1).multiply(2, 15, range(4))
    with ulimit("-v", 3 * GIB // 8, applies=world.rank == 1), pytest.raises(InputError, match="refused 256 MiB"):
        distsim.simulate(circuit)


def test_sizes_are_read_and_written():
    assert [parse_size(text) for text in ("4096", "512M", "1.5gb", " 8 GiB")] == [4096, GIB // 2, 1.5 * GIB, 8 * GIB]
    assert [size_text(size) for size in (512, 3 << 19, GIB, 1 << 99)] == ["512 B", "1.5 MiB", "1 GiB", "2^99 bytes"]
    for wrong in ("", "0", "-1G", "8 gigs", "1e9", "9" * 400):
        with pytest.raises(InputError, match="is not a size"):
            parse_size(wrong)
