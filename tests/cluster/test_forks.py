"""What a forked process inherits besides threads: MPI, signal handlers and locks. tests/kernels has the threads."""

import pytest

from tests.launch import launch_script


@pytest.mark.on_ranks
def test_a_worker_of_a_rank_runs_alone_and_leaves_the_ranks_undisturbed():
    script = """
        import math, multiprocessing, os, sys
        import distsim

        circuit = distsim.Circuit(3).ry(0.7, 0).cx(0, 2)

        def ranks_of_a_run(_=None):
            result = distsim.run(circuit, expect="Z2")
            assert math.isclose(result.expectations[0], math.cos(0.7))
            return result.ranks

        def refusal(name):
            try:
                calls[name]()
            except distsim.InputError as error:
                return str(error)

        def in_workers(work, inputs):
            with multiprocessing.get_context("fork").Pool(2) as pool:
                return pool.map(work, inputs)

        assert in_workers(ranks_of_a_run, range(2)) == [1, 1]
        state, compiled = distsim.simulate(circuit), distsim.compile(circuit, "Z2")
        from mpi4py import MPI
        calls = {
            "state": state.to_numpy,
            "compiled": compiled.expectation,
            "comm": lambda: distsim.run(circuit, comm=MPI.COMM_WORLD),
        }
        assert in_workers(ranks_of_a_run, range(2)) == [1, 1]
        assert all("forked from a rank" in message for message in in_workers(refusal, calls))
        if not os.fork():
            sys.excepthook(ValueError, ValueError("in the child"), None)
            os._exit(0)
        assert os.wait()[1] == 0
        assert ranks_of_a_run() == 2 and math.isclose(compiled.expectation(), math.cos(0.7))
    """
    launch_script(script, ranks=2)


def test_a_worker_can_be_ended_while_its_parent_catches_signals():
    script = """
        import multiprocessing, signal, time
        from distsim.cluster import signals

        context = multiprocessing.get_context("fork")
        started = context.Event()
        with signals.catching():
            worker = context.Process(target=lambda: started.set() or time.sleep(30))
            worker.start()
            started.wait()
            worker.terminate()
            worker.join()
        assert worker.exitcode == -signal.SIGTERM
    """
    launch_script(script)


def test_a_worker_can_use_a_compiled_circuit_that_another_thread_was_using():
    script = """
        import math, multiprocessing, signal, threading
        import distsim

        compiled = distsim.compile(distsim.Circuit(1).ry(distsim.Parameter("a"), 0), ["Z0"])
        inside, forked = threading.Event(), threading.Event()

        def slow_weights():
            inside.set()
            forked.wait()
            yield 1.0

        def work():
            signal.alarm(30)
            assert math.isclose(compiled.expectation([0.7])[0], math.cos(0.7))

        threading.Thread(target=compiled.weighted_gradient, args=([0.1], slow_weights())).start()
        inside.wait()
        worker = multiprocessing.get_context("fork").Process(target=work)
        worker.start()
        forked.set()
        worker.join()
        assert worker.exitcode == 0
    """
    launch_script(script)
