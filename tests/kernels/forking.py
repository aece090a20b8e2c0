"""The program of test_fork.py. Its arguments are the name of a case and the path of a compiled module."""

import ctypes
import multiprocessing
import os
import signal
import sys
from functools import cache
from math import cos, isclose


def in_a_child(work):
    def limited():
        signal.alarm(90)
        work()

    child = multiprocessing.get_context("fork").Process(target=limited)
    child.start()
    child.join()
    assert child.exitcode == 0, child.exitcode


def chain(qubits, angle):
    """Z on the last qubit has the mean cos(angle)^qubits."""
    import distsim

    circuit = distsim.Circuit(qubits)
    for qubit in range(qubits):
        circuit.ry(angle, qubit)
    for qubit in range(qubits - 1):
        circuit.cx(qubit, qubit + 1)
    return circuit


@cache
def compiled(qubits):
    import distsim

    return distsim.compile(chain(qubits, distsim.Parameter("a")), f"Z{qubits - 1}", threads=2)


def use_every_kernel():
    """Each of these is large enough for a second thread."""
    import distsim

    for qubits, method in (18, "statevector"), (16, "paths"):
        result = distsim.run(chain(qubits, 0.3), expect=f"Z{qubits - 1}", method=method, threads=2)
        assert result.threads == 2 and isclose(result.expectations[0], cos(0.3) ** qubits)
    for qubits in 6, 18:
        assert all(isclose(mean, cos(0.3) ** qubits) for mean in compiled(qubits).expectation([[0.3]] * 4))
    measured = distsim.Circuit(2, 2).h(0).measure(0, 0).cx(0, 1).h(0).measure(1, 1)
    assert set(distsim.run(measured, shots=2000, seed=1, threads=2).counts) == {"00", "11"}


def use_openmp_as_another_package():
    """Runs a team on the OpenMP library that the kernels are linked to, without importing distsim."""
    team = set()
    body = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: team.add(openmp.omp_get_thread_num()))
    openmp = ctypes.CDLL(sys.argv[2])
    openmp.GOMP_parallel(body, None, 2, 0)
    assert team == {0, 1}


def also_in_a_grandchild():
    use_every_kernel()
    in_a_child(use_every_kernel)


def after_our_threads():
    def with_a_new_pool():
        also_in_a_grandchild()
        use_openmp_as_another_package()
        assert len(os.listdir("/proc/self/task")) > 1

    use_every_kernel()
    in_a_child(with_a_new_pool)
    use_every_kernel()


def with_a_library_that_cannot_pause():
    from distsim.kernels.cpu import _core
    from distsim.kernels.paths import _paths
    from distsim.kernels.shots import _shots

    for module in _core, _paths, _shots:
        module.release_thread_pool = lambda: False
    use_every_kernel()
    in_a_child(also_in_a_grandchild)


def before_our_import():
    use_openmp_as_another_package()
    assert "distsim" not in sys.modules
    in_a_child(also_in_a_grandchild)


globals()[sys.argv[1]]()
