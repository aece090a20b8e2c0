"""Loading the compiled core."""

import os
import shutil
import sys

import pytest

from tests.launch import ROOT, launch, launch_script


@pytest.mark.parametrize("imports", ["qiskit_aer, distsim", "distsim, qiskit_aer"])
def test_another_packages_openmp_does_not_cost_us_our_cpus(imports):
    cpus = os.sched_getaffinity(0)
    if len(cpus) < 2:
        pytest.skip("needs two CPUs")
    script = f"""
        import os, {imports}
        from distsim.cluster.launcher import CPUS_AT_START
        distsim.grover(18, marked=[1], iterations=1, threads=len(CPUS_AT_START))
        used = set().union(*(os.sched_getaffinity(int(thread)) for thread in os.listdir("/proc/self/task")))
        print(len(CPUS_AT_START), len(used))
    """
    done = launch_script(script, env={"OMP_PROC_BIND": "true"})
    assert done.stdout.split() == [str(len(cpus))] * 2


def test_source_without_its_compiled_core_says_what_to_do(tmp_path):
    shutil.copytree(ROOT / "distsim", tmp_path / "distsim", ignore=shutil.ignore_patterns("*.so", "src"))
    # Without site's hooks, which in an editable install would find the real one.
    env = {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    done = launch(sys.executable, "-S", "-m", "distsim", "shor", 15, cwd=tmp_path, env=env, status=2)
    assert "pip install -e ." in done.stderr and "Traceback" not in done.stderr
